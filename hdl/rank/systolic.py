"""A running rank from an insertion sorter whose area is linear in the window."""

import functools
import operator
from collections.abc import Callable, Sequence
from types import SimpleNamespace

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.build import Platform

from ..core import Stage
from ..parts.arithmetic import above, as_signed, ordered
from ..parts.control import Pipeline, next_in_ring
from ..parts.state import State
from ..parts.summary import running_total, summary


class SystolicSorter(Stage):
    """y = sorted(last `window` samples)[index], signed `width` bits. One sample per clock.

    The cells hold the window in ascending order, each sample with the slot of the ring it arrived in.
    The sample in the new sample's slot is the oldest. The cells between it and the new sample's place
    move one step towards it. With `summed` the output is a `summary`, two clocks later.

    Ports: `i`, a stream of samples; `o`, a stream of samples or of `summary`.

    Stages:
        1           the new sample, stored inverted for the comparators
        2           compare with every cell, and move
        3, 4        the running sum, if summed
    """

    def __init__(
        self, width: int, window: int, index: int, *, summed: bool = False, channels: int = 1
    ) -> None:
        self._window = window
        self._index = index
        self._summed = summed
        gives = summary(width, window) if summed else signed(width)
        super().__init__(signed(width), gives, channels=channels, latency=2 + 2 * summed)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pipe = Pipeline(m, self)
        size = self._window
        new = ~pipe.stage(~ordered(self.i.payload))[0]
        turn = pipe.turn()
        slot = Signal(range(max(size, 2)), name="slot")
        with m.If(turn.round_ends):
            m.d.sync += slot.eq(next_in_ring(slot, size))
        cells = [State(m, turn, len(new), f"value{at}", None) for at in range(size)]
        values = [cell.now for cell in cells]
        slots, move_slots = self._slots(m, pipe, len(slot))
        # What the proof by induction reasons about.
        self.state = SimpleNamespace(
            new=new, waiting=pipe.valid, first=turn.first, slot=slot, values=values, slots=slots
        )
        larger = Signal(size, name="larger")
        oldest = Signal(size, name="oldest")
        m.d.comb += larger.eq(Cat(above(value, new) for value in values))
        m.d.comb += oldest.eq(Cat(held == slot for held in slots))

        for at, cell in enumerate(cells):
            moves, choose = _move(at, larger, oldest, turn.first)
            cell.update(choose(new, values), pipe.moving, only_if=moves)
            move_slots(at, Mux(turn.first, at, choose(slot, slots)), moves)

        result = as_signed(cells[self._index].latest)
        if self._summed:
            leaving = functools.reduce(operator.or_, map(Mux, oldest, values, [0] * size))
            newest, leaving = pipe.stage(as_signed(new), as_signed(leaving))
            total, *held = running_total(pipe, newest, leaving, size, result, newest)
            result = Cat(*held, total)
        else:
            pipe.stage()
        pipe.finish(result)
        return m

    def _slots(
        self, m: Module, pipe: Pipeline, bits: int
    ) -> tuple[list[Value], Callable[[int, Value, Value], None]]:
        """Each cell's slot, and a function that updates one. Several channels keep theirs in one word."""
        size = self._window
        if self.channels == 1:
            each = [State(m, pipe.turn(), bits, f"slot{at}", None) for at in range(size)]
            return [one.now for one in each], lambda at, new, moves: each[at].update(new, pipe.moving, moves)
        word = State(m, pipe.turn(), size * bits, "slots", None)
        following = Signal(size * bits, name="following")
        word.update(following, pipe.moving)
        slots = [word.now.word_select(at, bits) for at in range(size)]

        def move(at: int, new: Value, moves: Value) -> None:
            m.d.comb += following.word_select(at, bits).eq(Mux(moves, new, slots[at]))

        return slots, move


def _move(
    at: int, larger: Value, oldest: Value, first: Value
) -> tuple[Value, Callable[[Value, Sequence[Value]], Value]]:
    """Whether cell `at` changes, and a function that picks what it takes: the new one, or a neighbour's."""
    size = len(larger)
    below = max(at - 1, 0)
    beyond = min(at + 1, size - 1)
    # Is the oldest sample at or beyond this cell, at or below it? Ask the shorter side.
    gap_beyond = ~oldest[:at].any() if at <= size // 2 else oldest[at:].any()
    gap_below = oldest[: at + 1].any() if at < size // 2 else ~oldest[at + 1 :].any()
    starts_here = ~larger[below] if at else Const(1)
    ends_here = larger[beyond] if at < size - 1 else Const(1)
    takes_new = first | Mux(larger[at], starts_here, ends_here)
    # An end cell has one neighbour.
    source = larger[at] if 0 < at < size - 1 else Const(at > 0)
    return (
        first | Mux(larger[at], gap_beyond, gap_below),
        lambda new, held: Mux(takes_new, new, Mux(source, held[below], held[beyond])),
    )
