"""A running rank from one RAM and one pass over it per sample."""

from collections.abc import Sequence

from amaranth import Array, Cat, Module, Mux, Signal, Value, signed
from amaranth.build import Platform

from ..core import Stage
from .arithmetic import above, as_signed, ordered
from .control import Turn, register
from .delay import ring
from .memory import READ_CLOCKS
from .plan import Plan
from .schedule import Schedule
from .state import State
from .summary import summary, total_shape

# Clocks from pointing at a sample to comparing it: it is read, and then mirrored.
_FETCH_CLOCKS = READ_CLOCKS + 1


class _Steps(Plan):
    def __init__(self, window: int) -> None:
        super().__init__()
        self.read_newest = self.step("read_newest")
        self.choose_side = self.step("choose_side", wait=_FETCH_CLOCKS - 1)
        self.read = self.step("read", window, wait=-1)
        self.count = self.step("count", window, wait=_FETCH_CLOCKS - window)
        self.move = self.step("move")


class MemorySorter(Stage):
    """y = sorted(last `window` samples)[index], signed `width` bits. `window + 7` clocks per sample.

    A new sample moves the answer at most to the next value on its own side of the old answer. So one pass
    counts the samples up to the old answer and finds the nearest one beyond it; no sorted copy is kept.
    Looking downward is looking upward with every bit inverted.

    With several `indices`, a channel is as many streams in turn, each with a window of its own.

    Ports: `i`, a stream of samples; `o`, a stream of samples, or with `summed` of `summary`.
    """

    def __init__(
        self, width: int, window: int, index: int | Sequence[int], *, summed: bool = False, channels: int = 1
    ) -> None:
        self._width = width
        self._window = window
        self._summed = summed
        self._steps = _Steps(window)
        self._indices = [index] if isinstance(index, int) else list(index)
        gives = summary(width, window) if summed else signed(width)
        super().__init__(signed(width), gives, channels=channels * len(self._indices), **self._steps.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        steps = self._steps
        width = self._width
        schedule = Schedule(m, self, self._steps)
        moves = {"push": schedule.accept, "back": schedule.at(steps.read)}
        stored = ring(m, schedule.turn, ordered(self.i.payload), self._window, **moves)
        answer = State(m, schedule.turn, width, "answer", None)

        downward = Signal(name="downward")
        sample = register(width, "sample")
        mirror = downward.replicate(width)
        # A channel's first sample counts as beyond whatever is stored, and so becomes the answer.
        beyond = schedule.turn.first | above(sample, answer.now ^ mirror)
        m.d.sync += sample.eq(stored ^ mirror)
        with m.If(schedule.at(steps.choose_side)):
            m.d.sync += downward.eq(~beyond)
        with m.If(schedule.at(steps.move)):
            m.d.sync += downward.eq(0)

        nearest, fell_short = self._count(m, schedule, sample, beyond, downward)
        answer.update(nearest ^ mirror, schedule.at(steps.move), only_if=fell_short)
        beside = self._sum(m, schedule, as_signed(stored)) if self._summed else []
        m.d.comb += self.o.payload.eq(Cat(as_signed(answer.latest), *beside))
        return m

    def _count(
        self, m: Module, schedule: Schedule, sample: Value, beyond: Value, downward: Value
    ) -> tuple[Value, Value]:
        """The nearest sample beyond the old answer, and whether too few lie up to it."""
        count, lane = self._steps.count, Turn(m, len(self._indices), schedule.last).channel
        # It is stored inverted for its comparator.
        nearest = register(self._width, "nearest")
        missing = register(signed(self._window.bit_length() + 1), "missing")
        with m.If(schedule.at(count.first.later(-1))):
            upward_count = Array(self._indices)[lane]
            downward_count = Array(self._window - 1 - index for index in self._indices)[lane]
            m.d.sync += [nearest.eq(0), missing.eq(Mux(downward, downward_count, upward_count))]
        with m.If(schedule.at(count)):
            with m.If(~beyond):
                m.d.sync += missing.eq(missing - 1)
            with m.Elif(~above(sample, ~nearest)):
                m.d.sync += nearest.eq(~sample)
        return ~nearest, missing >= 0

    def _sum(self, m: Module, schedule: Schedule, stored: Value) -> list[Value]:
        newest = register(self._width, "newest")
        total = register(total_shape(self._width, self._window), "total")
        with m.If(schedule.at(self._steps.read_newest.later(READ_CLOCKS))):
            m.d.sync += [newest.eq(stored), total.eq(0)]
        with m.Elif(schedule.at(self._steps.read.later(READ_CLOCKS))):
            m.d.sync += total.eq(total + stored)
        return [newest, total]
