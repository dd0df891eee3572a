"""Amaranth designs as Verilog-2005 that a person can read and a linter accepts.

Amaranth's own route, through Yosys, gives each operator a numbered wire and operands of unequal widths.
Here `netlist` takes the elaborated design from Amaranth, `hierarchy` finds what each module needs and
gives, and `text` writes it down. Nothing is optimised, beyond leaving out what is constant, repeated or dead.
"""

import re
from collections.abc import Mapping

import amaranth
from amaranth.lib import wiring

from ecgate.model import EcgateError

from .hierarchy import connect
from .text import Attributes, write

# The writer reads Amaranth's private netlist. Widen this and pyproject.toml once the proofs pass.
AMARANTH_FROM, AMARANTH_BELOW = (0, 5, 10), (0, 6)


def _check_amaranth() -> None:
    found = tuple(map(int, re.findall(r"\d+", amaranth.__version__)[:3]))
    if not AMARANTH_FROM <= found < AMARANTH_BELOW:
        lowest, limit = (".".join(map(str, version)) for version in (AMARANTH_FROM, AMARANTH_BELOW))
        raise EcgateError(
            f"ecgate cannot write Verilog with Amaranth {amaranth.__version__}; "
            f"pip install 'amaranth>={lowest},<{limit}'"
        )


def convert(top: wiring.Component, name: str, attributes: Mapping[str, Attributes] | None = None) -> str:
    """Write any Amaranth component as Verilog-2005, within the limits that docs/cores.md names.

    Args:
        top: The component.
        name: The top module's name.
        attributes: For a port's name, the Verilog attributes to put on it.

    Returns:
        The text of one file.
    """
    _check_amaranth()
    # With another Amaranth even this import may fail.
    from .netlist import lower

    design = lower(top)
    connect(design)
    return "`timescale 1ns / 1ps\n" + write(design, name, attributes or {})
