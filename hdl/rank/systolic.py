"""A running rank from an insertion sorter whose area is linear in the window."""

import functools
import operator
from types import SimpleNamespace
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, signed

from ..core import Stage
from ..parts.arithmetic import above, as_signed, ordered
from ..parts.control import Pipeline, next_in_ring, register
from ..parts.summary import running_total, summary


class SystolicSorter(Stage):
    """y = sorted(last `window` samples)[index], signed `width` bits. One sample per clock.

    The cells hold the window in ascending order, each sample with the slot of the ring it arrived in.
    The sample in the new sample's slot is the oldest. The cells between it and the new sample's place
    move one step towards it. With `summed` the output is a `summary`, two clocks later.

    Schedule:
        1           the new sample, stored inverted for the comparators
        2           compare with every cell, and move
        3, 4        the running sum, if summed
    """

    def __init__(self, width: int, window: int, index: int, *, summed: bool = False) -> None:
        self._window, self._index, self._summed = window, index, summed
        gives = summary(width, window) if summed else signed(width)
        super().__init__(signed(width), gives, latency=2 + 2 * summed)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pipe, size = Pipeline(m, self), self._window
        new = ~pipe.stage(~ordered(self.i.payload))[0]
        first, slot = pipe.first(), Signal(range(max(size, 2)))
        values = [register(len(new), f"value{at}") for at in range(size)]
        slots = [register(len(slot), f"slot{at}") for at in range(size)]
        # What the proof by induction reasons about.
        self.state = SimpleNamespace(
            new=new, waiting=pipe.valid, first=first, slot=slot, values=values, slots=slots
        )
        larger, oldest = Signal(size), Signal(size)
        m.d.comb += larger.eq(Cat(above(value, new) for value in values))
        m.d.comb += oldest.eq(Cat(held == slot for held in slots))

        for at in range(size):
            below, beyond = max(at - 1, 0), min(at + 1, size - 1)
            # Is the oldest sample at or beyond this cell, at or below it? Ask the shorter side.
            gap_beyond = ~oldest[:at].any() if at <= size // 2 else oldest[at:].any()
            gap_below = oldest[: at + 1].any() if at < size // 2 else ~oldest[at + 1 :].any()
            starts_here = ~larger[below] if at else Const(1)
            ends_here = larger[beyond] if at < size - 1 else Const(1)
            takes_new = first | Mux(larger[at], starts_here, ends_here)
            # An end cell has one neighbour.
            source = larger[at] if 0 < at < size - 1 else Const(at > 0)
            with m.If(pipe.moving & (first | Mux(larger[at], gap_beyond, gap_below))):
                m.d.sync += values[at].eq(Mux(takes_new, new, Mux(source, values[below], values[beyond])))
                following = Mux(takes_new, slot, Mux(source, slots[below], slots[beyond]))
                m.d.sync += slots[at].eq(Mux(first, at, following))
        with m.If(pipe.moving):
            m.d.sync += slot.eq(next_in_ring(slot, size))

        result = as_signed(values[self._index])
        if self._summed:
            leaving = functools.reduce(operator.or_, map(Mux, oldest, values, [0] * size))
            newest, leaving = pipe.stage(as_signed(new), as_signed(leaving))
            total, *held = running_total(pipe, newest, leaving, size, result, newest)
            result = Cat(*held, total)
        else:
            pipe.stage()
        pipe.finish(result)
        return m
