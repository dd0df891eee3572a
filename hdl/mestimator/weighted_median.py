"""The weighted median, found one bit at a time."""

from typing import Any

from amaranth import Module, Mux, Signal

from ecgate.model import WeightedMedian

from ..core import Core
from ..parts.arithmetic import above, as_signed, ordered
from ..parts.control import Schedule, register
from ..parts.delay import rom
from .scan import scan


class WeightedMedianCore(Core):
    """y = the largest value with at most half the weight below it. Delay (N - 1) // 2.

    Samples are signed `width` bits and weights unsigned, up to 16 bits. Each round settles one bit of y, from
    the top, so a sample takes width (N + 3) + 2 clocks.

    Schedule of a round:
        1 to N          is the sample below the guess?
        2 to N + 1      add up the weights of those that are
        N + 2           keep the bit if they are at most half
    """

    def __init__(self, filter: WeightedMedian) -> None:
        super().__init__(filter, **Schedule.timing(filter.size + 3, filter.width))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        width, weights = self.filter.width, self.filter.integer_weights
        schedule, whole = Schedule(m, self, width), int(weights.sum())
        pipe, sample, age = scan(m, schedule, ordered(self.i.payload), len(weights))
        guess, bit, below = register(width, "guess"), register(width, "bit"), Signal(range(whole + 1))
        (weight,) = pipe.stage(Mux(above(guess, sample), rom(m, weights, age), 0))
        with m.If(pipe.moving):
            m.d.sync += below.eq(below + weight)
        with m.If(schedule.last):
            m.d.sync += [
                guess.eq(Mux(below > whole // 2, guess & ~bit, guess) | bit[1:]),
                bit.eq(bit[1:]),
                below.eq(0),
            ]
        with m.If(schedule.accept):
            m.d.sync += [guess.eq(1 << width - 1), bit.eq(1 << width - 1)]
        m.d.comb += self.o.payload.eq(as_signed(guess))
        return m
