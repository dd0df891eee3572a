"""AXI4-Stream ports."""

from amaranth import Cat, Module, ResetSignal
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..core import Core, forward_ports
from ..parts.control import Turn

_BUSES = {"s_axis": "axis", "m_axis": "axis", "s_axi": "aximm"}


def lane_bits(width: int) -> int:
    """The room that one sample takes in `tdata`, as AXI4-Stream data is whole bytes.

    Args:
        width: Bits in a sample.

    Returns:
        `width` rounded up to a multiple of 8 bits.
    """
    return -(-width // 8) * 8


def axi_ports(core: Core) -> dict[str, wiring.Member]:
    """The ports that `AxiStream` gives a core, without the clock and the reset.

    Args:
        core: Gives the width, the channels and any side ports.

    Returns:
        The direction and width of each port, by its name.
    """
    lane = lane_bits(core.filter.width)
    return {
        "s_axis_tdata": In(lane * core.filter.inputs),
        "s_axis_tvalid": In(1),
        "s_axis_tready": Out(1),
        "m_axis_tdata": Out(lane),
        "m_axis_tvalid": Out(1),
        "m_axis_tready": In(1),
        **({"m_axis_tid": Out(range(core.channels)), "m_axis_tlast": Out(1)} if core.channels > 1 else {}),
        **core.side_ports,
    }


def vivado_attributes(core: Core) -> dict[str, dict[str, str]]:
    """For each port, what tells Vivado's IP integrator its interface and its clock."""
    info, parameter = "X_INTERFACE_INFO", "X_INTERFACE_PARAMETER"
    attributes = {}
    buses = []
    for port in axi_ports(core):
        bus, _, signal = port.rpartition("_")
        if bus in _BUSES:
            attributes[port] = {info: f"xilinx.com:interface:{_BUSES[bus]}:1.0 {bus} {signal.upper()}"}
            buses += [bus] * (bus not in buses)
    if "s_axi" in buses:
        attributes["s_axi_awaddr"][parameter] = "PROTOCOL AXI4LITE"
    clocked = f"ASSOCIATED_BUSIF {':'.join(buses)}, ASSOCIATED_RESET rst"
    return attributes | {
        "clk": {info: "xilinx.com:signal:clock:1.0 clk CLK", parameter: clocked},
        "rst": {info: "xilinx.com:signal:reset:1.0 rst RST", parameter: "POLARITY ACTIVE_HIGH"},
    }


class AxiStream(wiring.Component):
    """A core behind AXI4-Stream ports. The signal is the low lane of `s_axis_tdata`, a reference the high.

    `s_axis_tready` and `m_axis_tvalid` are low in every clock of a reset, the first included.

    Args:
        core: The core to wrap. Its side ports are passed through.
    """

    def __init__(self, core: Core) -> None:
        self.core = core
        super().__init__(axi_ports(core))

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.core = core = self.core
        lanes = range(0, len(self.s_axis_tdata), len(self.m_axis_tdata))
        m.d.comb += [
            core.i.payload.eq(Cat(self.s_axis_tdata[at : at + core.filter.width] for at in lanes)),
            core.i.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(core.i.ready & ~ResetSignal()),
            self.m_axis_tdata.eq(core.o.payload),
            self.m_axis_tvalid.eq(core.o.valid & ~ResetSignal()),
            core.o.ready.eq(self.m_axis_tready),
        ]
        if core.channels > 1:
            turn = Turn(m, core.channels, core.o.valid & core.o.ready)
            m.d.comb += [self.m_axis_tid.eq(turn.channel), self.m_axis_tlast.eq(turn.last)]
        forward_ports(m, core, self)
        return m
