"""An SPI master for one byte at a time, most significant bit first."""

import math
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out


def _half_period(clock_hz: float, most_hz: float) -> int:
    return max(math.ceil(clock_hz / most_hz / 2), 2)


def byte_clocks(clock_hz: float, most_hz: float) -> int:
    """The clocks from one byte to the next."""
    return 16 * _half_period(clock_hz, most_hz) + 1


class SpiMaster(wiring.Component):
    """Mode 0 or 1. While `go` is high, it sends `byte` and pulses `done` after each one.

    `byte` holds still meanwhile. Each bit read is shifted into `received`. It is taken at the very end of its
    clock period, which leaves time for the synchroniser.
    """

    def __init__(self, mode: int, clock_hz: float, most_hz: float, keep: int) -> None:
        self._mode, self.half_period = mode, _half_period(clock_hz, most_hz)
        pins = {"sclk": Out(1), "mosi": Out(1), "miso": In(1)}
        super().__init__({"go": In(1), "byte": In(8), "done": Out(1), "received": Out(keep)} | pins)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        miso, timer, halves = Signal(), Signal(range(self.half_period)), Signal(4)
        m.submodules.synchroniser = FFSynchronizer(self.miso, miso)
        active, second_half = self.go & ~self.done, halves[0]
        m.d.sync += [self.sclk.eq(active & (second_half ^ self._mode)), self.done.eq(0)]
        with m.If(active):
            m.d.sync += [self.mosi.eq(self.byte.bit_select(~halves[1:], 1)), timer.eq(timer + 1)]
            with m.If(timer == self.half_period - 1):
                m.d.sync += [timer.eq(0), halves.eq(halves + 1), self.done.eq(halves.all())]
                with m.If(second_half):
                    m.d.sync += self.received.eq(Cat(miso, self.received))
        with m.Else():
            m.d.sync += self.mosi.eq(0)
        return m

    def wire_to(self, m: Module, pins: Any) -> None:
        m.d.comb += [pins.sclk.eq(self.sclk), pins.mosi.eq(self.mosi), self.miso.eq(pins.miso)]
