"""A running rank from one RAM and one pass over it per sample."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal, signed

from ..core import Stage
from .arithmetic import above, as_signed, ordered
from .control import Schedule, next_in_ring, register
from .delay import ring
from .summary import summary, total_shape


class MemorySorter(Stage):
    """y = sorted(last `window` samples)[index], signed `width` bits. `window + 7` clocks per sample.

    A new sample moves the answer at most to the next value on its own side of the old answer. So one pass
    counts the samples up to the old answer and finds the nearest one beyond it; no sorted copy is kept.
    Looking downward is looking upward with every bit inverted.

    Several `indices` make as many interleaved streams, each with a window of its own.
    With `summed` the output is a `summary`.

    Schedule:
        -1                  write the new sample
        0 to 2              read it back and see which side it is on
        2 to window + 1     read the window, newest first
        4 to window + 3     count, and keep the nearest
        window + 4          move if the count fell short
    """

    def __init__(self, width: int, window: int, index: int | Sequence[int], *, summed: bool = False) -> None:
        self._width, self._window, self._summed = width, window, summed
        self._indices = [index] if isinstance(index, int) else list(index)
        gives = summary(width, window) if summed else signed(width)
        super().__init__(signed(width), gives, **Schedule.timing(window + 5))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule, width, window = Schedule(m, self), self._width, self._window
        back, lanes = schedule.during(2, window), len(self._indices)
        stored = ring(m, ordered(self.i.payload), window, push=schedule.accept, back=back, lanes=lanes)
        # After reset the answer is the lowest value, from which the first pass climbs to the first sample.
        answers = [Signal(width, name=f"answer{lane}") for lane in range(len(self._indices))]
        downward, sample, nearest = Signal(), register(width, "sample"), register(width, "nearest")
        missing = register(signed(window.bit_length() + 1), "missing")
        mirror = downward.replicate(width)
        beyond = above(sample, answers[0] ^ mirror)
        m.d.sync += sample.eq(stored ^ mirror)

        lane = Signal(range(len(answers)))
        with m.If(schedule.at(2)):
            m.d.sync += downward.eq(~beyond)
        with m.If(schedule.at(3)):
            upward_count = Array(self._indices)[lane]
            downward_count = Array(window - 1 - index for index in self._indices)[lane]
            m.d.sync += [nearest.eq(0), missing.eq(Mux(downward, downward_count, upward_count))]
        with m.If(schedule.during(4, window)):
            with m.If(~beyond):
                m.d.sync += missing.eq(missing - 1)
            # `nearest` is stored inverted for its comparator.
            with m.Elif(~above(sample, ~nearest)):
                m.d.sync += nearest.eq(~sample)
        with m.If(schedule.last):
            answer = Mux(missing < 0, answers[0], ~nearest ^ mirror)
            m.d.sync += [Cat(answers).eq(Cat(*answers[1:], answer)), downward.eq(0)]
            m.d.sync += lane.eq(next_in_ring(lane, len(answers)))

        beside: list[Any] = []
        if self._summed:
            newest, total = register(width, "newest"), register(total_shape(width, window), "total")
            beside = [newest, total]
            with m.If(schedule.at(1)):
                m.d.sync += [newest.eq(as_signed(stored)), total.eq(0)]
            with m.Elif(schedule.during(3, window)):
                m.d.sync += total.eq(total + as_signed(stored))
        m.d.comb += self.o.payload.eq(Cat(as_signed(answers[-1]), *beside))
        return m
