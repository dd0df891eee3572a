"""Amaranth designs as Verilog-2005 that a person can read and a linter accepts.

Amaranth's own route, through Yosys, gives each operator a numbered wire and operands of unequal widths.
Here `netlist` takes the elaborated design from Amaranth, `hierarchy` finds what each module needs and
gives, and `text` writes it down. Nothing is optimised, beyond leaving out what is constant, repeated or dead.
"""

from collections.abc import Mapping

from amaranth.lib import wiring

from .hierarchy import connect
from .netlist import lower
from .text import Attributes, write


def convert(top: wiring.Component, name: str, attributes: Mapping[str, Attributes] | None = None) -> str:
    """Write any Amaranth component as Verilog-2005, within the limits that docs/cores.md names.

    Args:
        top: The component.
        name: The top module's name.
        attributes: For a port's name, the Verilog attributes to put on it.

    Returns:
        The text of one file.
    """
    design = lower(top)
    connect(design)
    return "`timescale 1ns / 1ps\n" + write(design, name, attributes or {})
