"""Vendor-neutral Amaranth cores, the filter catalogue, and Verilog export."""

from typing import TYPE_CHECKING

from ecgate.model.host.lazy import import_on_use

if TYPE_CHECKING:
    from ecgate.model.catalogue import parse_filter

    from .axi.register_map import RegisterMap
    from .catalogue import CATALOGUE, make_core
    from .core import Core
    from .export import to_verilog

__all__ = ["CATALOGUE", "Core", "RegisterMap", "make_core", "parse_filter", "to_verilog"]

import_on_use(__name__)
