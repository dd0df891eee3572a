"""Ways in which a simulated board may differ from the real one: a slower clock, and a fault on purpose."""

import dataclasses
import math

from amaranth import Module
from amaranth.build import Platform
from amaranth.lib import wiring

from ecgate.hdl.core import Core, forward_ports
from ecgate.hdl.export import convert

from ..design import FEWEST_CLOCKS_PER_BIT, Design
from ..gateware.system import Gateware

# Below this the ADCs' longest allowed pulses are only a few clocks.
_SLOWEST_HZ = 250e3
_SPARE, _STEP_HZ = 1.1, 10e3
WRONG_BIT = 3


def slowed(design: Design, clock_hz: float) -> tuple[Design, float]:
    """The design at the slowest clock at which it keeps up, with the serial line as fast as that allows.

    Most clocks of a real board are idle. The samples are the same at any clock, and the ADC's pins keep their
    timing in seconds.
    """
    if design.frontend is None:
        return design, clock_hz
    fs = design.filter.fs
    needed = max(*design.clocks_needed(FEWEST_CLOCKS_PER_BIT), design.frontend.read_clocks(_SLOWEST_HZ, fs))
    slow = max(math.ceil(_SPARE * needed * fs / _STEP_HZ) * _STEP_HZ, _SLOWEST_HZ)
    # A read takes a least time as well as a least number of clocks.
    while slow < clock_hz and _SPARE * design.frontend.read_clocks(slow, fs) > slow / fs:
        slow += _STEP_HZ
    if slow >= clock_hz:
        return design, clock_hz
    return dataclasses.replace(design, baud=round(slow / FEWEST_CLOCKS_PER_BIT)), slow


class _StuckBit(Core):
    def __init__(self, core: Core) -> None:
        self._core = core
        super().__init__(
            core.filter, latency=core.latency, cycles=core.cycles_per_sample, ports=core.side_ports
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        wiring.connect(m, wiring.flipped(self.i), core.i)
        wiring.connect(m, core.o, wiring.flipped(self.o))
        forward_ports(m, core, self)
        m.d.comb += self.o.payload[WRONG_BIT].eq(0)
        return m


class _FaultyGateware(Gateware):
    def make_filter(self) -> Core:
        return _StuckBit(super().make_filter())


def with_wrong_bit(design: Design, clock_hz: float) -> str:
    """The design's Verilog with one bit of the filter's output stuck at 0."""
    return convert(_FaultyGateware(design, clock_hz), "board")
