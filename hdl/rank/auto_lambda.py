"""Lambda from the running second moment and kurtosis (the mean-median paper's eq. 8)."""

from amaranth import Cat, Const, Module, Mux, Value, signed
from amaranth.build import Platform
from amaranth.hdl import ValueLike

from ecgate.model import Mem
from ecgate.model.rank.mem import KURTOSIS_BITS, MOMENT_GUARD_BITS, POWER_BITS

from ..core import Stage
from ..parts.arithmetic import capped, rounded, times
from ..parts.control import register
from ..parts.plan import Plan, Step
from ..parts.schedule import Schedule
from ..parts.serial import SerialDivider, SerialMultiplier
from ..parts.state import State
from ..parts.summary import summary
from .blend import share_width, with_share


class _Steps(Plan):
    """A step takes a clock for each bit of a product's second operand, or of a quotient."""

    def __init__(self, mem: Mem) -> None:
        super().__init__()
        self.longest = 0
        fraction = mem.lambda_bits
        square_bits = 2 * mem.width - 1
        self.square = self._serial("square", mem.width)
        self.fourth = self._serial("fourth", square_bits)
        self.power = self._serial("power", square_bits + MOMENT_GUARD_BITS)
        self.spread = self._serial("spread", square_bits + MOMENT_GUARD_BITS)
        self.kurtosis = self._serial("kurtosis", fraction + KURTOSIS_BITS)
        self.by_power = self._serial("by_power", fraction + POWER_BITS)
        self.by_kurtosis = self._serial("by_kurtosis", fraction + KURTOSIS_BITS)
        self.share = self._serial("share", fraction + 10)

    def _serial(self, name: str, bits: int) -> Step:
        if self.clocks:
            self.step("keep_result")
        self.step(f"load_{name}")
        self.longest = max(self.longest, bits)
        return self.step(name, bits)


class AutoLambda(Stage):
    """Adds the share (1 - lambda) / N to each window summary, where

        1000 lambda = 300 + p (120 p - 50 K - 30) + K (7 K - 40), clamped to [0, 1000],

    p = m2 in mV^2 and K = m4 / m2^2, both unsigned with `lambda_bits` fraction bits, and m2 and m4 are
    forgetting means of x^2 and x^4. One serial multiplier makes every product.

    Ports: `i`, a stream of `summary`; `o`, a stream of `with_share`.
    """

    def __init__(self, mem: Mem) -> None:
        self._mem = mem
        self._steps = _Steps(mem)
        takes = summary(mem.width, mem.window)
        super().__init__(takes, with_share(mem), channels=mem.channels, **self._steps.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        schedule = Schedule(m, self, self._steps)
        window = register(self.i.payload.shape(), "window")
        with m.If(schedule.accept):
            m.d.sync += window.eq(self.i.payload)
        path = _Datapath(m, self._mem, schedule, self._steps)
        m2, m4 = path.moments(abs(window.newest))
        share = path.share(path.power(m2), path.kurtosis(m2, m4))
        m.d.comb += self.o.payload.eq(Cat(window, share[: share_width(self._mem)]))
        return m


class _Datapath:
    def __init__(self, m: Module, mem: Mem, schedule: Schedule, steps: _Steps) -> None:
        self.m = m
        self.mem = mem
        self.schedule = schedule
        self.steps = steps
        factors = mem.power_factor[0].bit_length(), mem.share_factor[0].bit_length()
        widest = max(steps.power.clocks, mem.lambda_bits + 12, *factors)
        m.submodules.multiplier = self.multiplier = SerialMultiplier(widest + 1, steps.longest)

    def _multiply(self, step: Step, a: ValueLike, b: Value) -> tuple[Value, Value]:
        """Returns the clock in which the product is first there, and the product."""
        m, at, multiplier = self.m, self.schedule.at, self.multiplier
        with m.If(at(step.first.later(-1))):
            m.d.comb += [multiplier.start.eq(1), multiplier.a.eq(a), multiplier.b.eq(b)]
        with m.If(at(step)):
            m.d.comb += multiplier.run.eq(1)
        # The last product is the output, and waits for nothing.
        done = at(step.last.later(1)) if step.end < self.steps.clocks else Const(0)
        return done, multiplier.product(step.clocks)

    def _forgetting_mean(self, name: str, update: Value, value: Value) -> Value:
        bits, turn = self.mem.memory_bits, self.schedule.turn
        total = State(self.m, turn, len(value) + bits, name, None)
        before, after = (rounded(each, bits)[: len(value)] for each in (total.now, total.latest))
        total.update(Mux(turn.first, value.shift_left(bits), total.now + value - before), update)
        return after

    def moments(self, size: Value) -> tuple[Value, Value]:
        done, square = self._multiply(self.steps.square, size, size)
        square = square[: self.steps.fourth.clocks]
        m2 = self._forgetting_mean("m2", done, square.shift_left(MOMENT_GUARD_BITS))
        done, fourth = self._multiply(self.steps.fourth, square, square)
        fourth = fourth[: 2 * len(square) - 1].shift_left(2 * MOMENT_GUARD_BITS)
        return m2, self._forgetting_mean("m4", done, fourth)

    def power(self, m2: Value) -> Value:
        """m2 in mV^2."""
        factor, shift = self.mem.power_factor
        power = register(self.steps.by_power.clocks, "power")
        done, scaled = self._multiply(self.steps.power, factor, m2)
        with self.m.If(done):
            self.m.d.sync += power.eq(capped(rounded(scaled[:-1], shift), len(power)))
        return power

    def kurtosis(self, m2: Value, m4: Value) -> Value:
        m, at, step = self.m, self.schedule.at, self.steps.kurtosis
        divisor = self._multiply(self.steps.spread, m2, m2)[1][: len(m4)].shift_left(KURTOSIS_BITS)
        m.submodules.divider = divider = SerialDivider(len(divisor), step.clocks)
        m.d.comb += [divider.start.eq(at(step.first.later(-1))), divider.run.eq(at(step))]
        m.d.comb += [divider.numerator.eq(Mux(m4 < divisor, m4, divisor)), divider.divisor.eq(divisor)]
        return divider.quotient

    def share(self, power: Value, kurtosis: Value) -> Value:
        m, steps, fraction = self.m, self.steps, self.mem.lambda_bits
        one = 1 << fraction
        rest = register(signed(fraction + 18), "rest")
        done, term = self._multiply(steps.by_power, times(power, 120) - times(kurtosis, 50) - 30 * one, power)
        with m.If(done):
            m.d.sync += rest.eq(700 * one - rounded(term, fraction))
        done, term = self._multiply(steps.by_kurtosis, times(kurtosis, 7) - 40 * one, kurtosis)
        with m.If(done):
            m.d.sync += rest.eq(rest - rounded(term, fraction))
        clamped = Mux(rest < 0, 0, Mux(rest > 1000 * one, Const(1000 * one), rest))
        factor, shift = self.mem.share_factor
        return rounded(self._multiply(steps.share, factor, clamped)[1], shift)
