"""The running median of each band's coefficient sizes."""

from typing import Any

from amaranth import Module, Mux, Signal

from ecgate.model.parts.logarithm import LOG_BITS

from ..core import Stage
from .control import Schedule, next_in_ring, register
from .delay import scratch_ram
from .robust import moved_median


class NoiseTracker(Stage):
    """For each of `lanes` streams in turn: takes a logarithm, and gives the median's as it stood before.

    The median then moves 2**-notch_bits octaves towards the input. It starts at `first`, which has
    `notch_bits` fraction bits, and stays below 2**word_bits.
    An input below `least` counts as that. 4 clocks per value.
    """

    def __init__(
        self, shape: Any, lanes: int, first: int, notch_bits: int, word_bits: int, least: int = 0
    ) -> None:
        self._lanes, self._first, self._notch_bits, self._word_bits = lanes, first, notch_bits, word_bits
        self._least = least
        super().__init__(shape, shape, **Schedule.timing(2))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule, bits = Schedule(m, self), self._notch_bits
        notches = register(range((self._word_bits - 1 << bits) + 1), "notches")
        m.submodules.ram = ram = scratch_ram(notches.shape(), max(self._lanes, 2))
        read, write = ram.read_port(), ram.write_port()
        lane, started, size = Signal(len(read.addr)), Signal(), register(self.i.payload.shape(), "size")
        with m.If(schedule.accept):
            m.d.sync += size.eq(self.i.payload)
        with m.If(schedule.at(0)):
            m.d.sync += notches.eq(Mux(started, read.data, self._first))
        with m.If(schedule.last):
            m.d.sync += [
                lane.eq(next_in_ring(lane, self._lanes)),
                started.eq(started | (lane == self._lanes - 1)),
            ]
        m.d.comb += [read.addr.eq(lane), write.addr.eq(lane), write.en.eq(schedule.last)]
        median = notches[bits - LOG_BITS :]
        rising = (size > median) | (median < self._least)
        m.d.comb += [
            write.data.eq(moved_median(notches, rising, bits, self._word_bits)),
            self.o.payload.eq(median),
        ]
        return m
