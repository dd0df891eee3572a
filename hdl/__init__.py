"""Vendor-neutral Amaranth cores, the filter catalogue, and Verilog export."""

from .catalogue import CATALOGUE, make_core, parse_filter
from .core import Core
from .export import to_verilog

__all__ = ["CATALOGUE", "Core", "make_core", "parse_filter", "to_verilog"]
