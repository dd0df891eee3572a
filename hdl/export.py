"""A core as one self-contained Verilog-2005 file with AXI4-Stream ports."""

import functools
import re

from ecgate.model import EcgateError, Filter, parse_filter

from .axi.adjustable import AdjustableCore
from .axi.skid import with_skid_buffers
from .axi.stream import AxiStream, axi_ports, lane_bits, vivado_attributes
from .catalogue import make_core
from .core import Core
from .header import header
from .parts.memory import SCRATCH
from .verilog import convert
from .verilog.names import KEYWORDS

__all__ = ["AxiStream", "axi_ports", "convert", "exported_core", "lane_bits", "to_verilog"]

DEFAULT_MODULE = "ecgate_filter"


def without_scratch_contents(design: str) -> str:
    """RTLIL without the initial values of scratch RAMs, which single-port RAM blocks cannot hold."""

    def strip(module: re.Match[str]) -> str:
        text = module[0]
        for name in re.findall(rf"attribute \\{SCRATCH} .*\n(?: *attribute .*\n)* *memory .* (\S+)\n", text):
            identity = re.escape(name.replace("\\", "\\\\"))
            text = re.sub(
                rf' *cell \$meminit_v2 .*\n *parameter \\MEMID "{identity}"\n(?:.*\n)*? *end\n', "", text
            )
        return text

    return re.sub(r"(?ms)^module .*?^end$", strip, design)


def exported_core(filter: Filter | str, *, registers: bool = False, skid: bool = False) -> Core:
    """The core that `to_verilog` puts behind the ports.

    Args:
        filter: A `Filter`, or its text form for 500 Hz.
        registers: Add an AXI4-Lite port for live settings.
        skid: Put a skid buffer on each stream, which adds 2 clocks of latency.

    Returns:
        A new `Core`, whose timing includes what these options add.
    """
    if registers:
        return AdjustableCore(parse_filter(filter) if isinstance(filter, str) else filter, skid)
    core = make_core(filter)
    return with_skid_buffers(core) if skid else core


def to_verilog(
    filter: Filter | str, name: str = DEFAULT_MODULE, *, registers: bool = False, skid: bool = False
) -> str:
    """Export a filter as Verilog-2005 with AXI4-Stream ports.

    Args:
        filter: A `Filter`, or its text form for 500 Hz.
        name: The top module's name, with which all other modules' names start.
        registers: Add an AXI4-Lite port for live settings.
        skid: Put a skid buffer on each stream, which adds 2 clocks of latency.

    Returns:
        The text of one self-contained file.

    Example:
        >>> from ecgate.hdl import to_verilog
        >>> "module smoother(" in to_verilog("mean:window=4", "smoother")
        True
    """
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,199}", name):
        raise EcgateError(f"{name!r} is no Verilog module name; use letters, digits and _, not a digit first")
    if name in KEYWORDS:
        raise EcgateError(f"{name!r} is a Verilog keyword; choose another module name")
    return _filter_verilog(filter, name, registers, skid)


# Elaborating takes about a second, and a study opens the same filter for many signals.
@functools.lru_cache(maxsize=32)
def _filter_verilog(filter: Filter | str, name: str, registers: bool, skid: bool) -> str:
    core = exported_core(filter, registers=registers, skid=skid)
    options = ["--registers"] * registers + ["--skid"] * skid
    return header(core, name, options) + convert(AxiStream(core), name, vivado_attributes(core))
