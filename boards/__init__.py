"""The Yosys and nextpnr flow."""

from .synthesis import Synthesis, synthesise

__all__ = ["Synthesis", "synthesise"]
