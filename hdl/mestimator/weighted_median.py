"""The weighted median, found one bit at a time."""

from amaranth import Module, Mux, Signal
from amaranth.build import Platform

from ecgate.model import WeightedMedian

from ..core import Core
from ..parts.arithmetic import above, as_signed, ordered
from ..parts.control import register
from ..parts.memory import READ_CLOCKS, rom
from ..parts.plan import Plan
from ..parts.schedule import Schedule
from .scan import scan


class WeightedMedianCore(Core):
    """y = the largest value with at most half the weight below it. Delay (N - 1) // 2.

    Samples are signed `width` bits and weights unsigned, up to 16 bits. Each round settles one bit of y, from
    the top, so a sample takes width (N + 3) + 2 clocks.

    Ports: `i` and `o`, streams of signed `width` bits.
    """

    def __init__(self, filter: WeightedMedian) -> None:
        self._plan = Plan(rounds=filter.width)
        self._read = self._plan.step("read", filter.size)
        self._plan.step("add_last_weight", wait=READ_CLOCKS)
        self._decide = self._plan.step("decide")
        super().__init__(filter, **self._plan.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        width, weights = self.filter.width, self.filter.integer_weights
        schedule = Schedule(m, self, self._plan)
        whole = int(weights.sum())
        pipe, sample, age = scan(m, schedule, ordered(self.i.payload), self._read)
        guess = register(width, "guess")
        bit = register(width, "bit")
        below = Signal(range(whole + 1), name="below")
        (weight,) = pipe.stage(Mux(above(guess, sample), rom(m, "weights", weights, age), 0))
        with m.If(pipe.moving):
            m.d.sync += below.eq(below + weight)
        with m.If(schedule.at(self._decide)):
            m.d.sync += [
                guess.eq(Mux(below > whole // 2, guess & ~bit, guess) | bit[1:]),
                bit.eq(bit[1:]),
                below.eq(0),
            ]
        with m.If(schedule.accept):
            m.d.sync += [guess.eq(1 << (width - 1)), bit.eq(1 << (width - 1))]
        m.d.comb += self.o.payload.eq(as_signed(guess))
        return m
