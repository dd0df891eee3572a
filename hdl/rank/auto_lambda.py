"""Lambda from the running second moment and kurtosis (the mean-median paper's eq. 8)."""

import itertools
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, signed

from ecgate.model import Mem
from ecgate.model.rank.mem import KURTOSIS_BITS, MOMENT_GUARD_BITS, POWER_BITS

from ..core import Stage
from ..parts.arithmetic import capped, rounded, times
from ..parts.control import Schedule, register
from ..parts.serial import SerialDivider, SerialMultiplier
from ..parts.summary import summary
from .blend import share_width, with_share


class AutoLambda(Stage):
    """Adds the share (1 - lambda) / N to each window summary, where

        1000 lambda = 300 + p (120 p - 50 K - 30) + K (7 K - 40), clamped to [0, 1000],

    p = m2 in mV^2 and K = m4 / m2^2, both unsigned with `lambda_bits` fraction bits, and m2 and m4 are
    forgetting means of x^2 and x^4. One serial multiplier makes every product.

    Schedule (each line takes two clocks and one more per bit of its second operand):
        square      |x| * |x|, into m2
        fourth      x^2 * x^2, into m4
        power       m2 * the scale to mV^2
        spread      m2 * m2
        kurtosis    m4 / that, by the serial divider
        by_power    (120 p - 50 K - 30) * p
        by_kurtosis (7 K - 40) * K
        share       1 / (1000 N) * (1000 - 1000 lambda)
    """

    def __init__(self, mem: Mem) -> None:
        self._mem, fraction = mem, mem.lambda_bits
        square = 2 * mem.width - 1
        self._bits = {
            "square": mem.width,
            "fourth": square,
            "power": square + MOMENT_GUARD_BITS,
            "spread": square + MOMENT_GUARD_BITS,
            "kurtosis": fraction + KURTOSIS_BITS,
            "by_power": fraction + POWER_BITS,
            "by_kurtosis": fraction + KURTOSIS_BITS,
            "share": fraction + 10,
        }
        starts = list(itertools.accumulate((bits + 2 for bits in self._bits.values()), initial=0))
        self._start = dict(zip(self._bits, starts, strict=False))
        super().__init__(summary(mem.width, mem.window), with_share(mem), **Schedule.timing(starts[-1] - 1))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        mem, bits, schedule = self._mem, self._bits, Schedule(m, self)
        fraction, one = mem.lambda_bits, 1 << mem.lambda_bits
        window = register(self.i.payload.shape(), "window")
        with m.If(schedule.accept):
            m.d.sync += window.eq(self.i.payload)

        widest = max(
            bits["power"], fraction + 12, mem.power_factor[0].bit_length(), mem.share_factor[0].bit_length()
        )
        m.submodules.multiplier = multiplier = SerialMultiplier(widest + 1, max(bits.values()))

        def multiply(name: str, a: Any, b: Any) -> tuple[Any, Any]:
            """Returns the mark of the step in which the product is first there, and the product."""
            start = self._start[name]
            with m.If(schedule.at(start)):
                m.d.comb += [multiplier.start.eq(1), multiplier.a.eq(a), multiplier.b.eq(b)]
            with m.If(schedule.during(start + 1, bits[name])):
                m.d.comb += multiplier.run.eq(1)
            return schedule.at(start + bits[name] + 1), multiplier.product(bits[name])

        first = Signal(init=1)
        with m.If(schedule.last):
            m.d.sync += first.eq(0)

        def forgetting_mean(update: Any, value: Any) -> Any:
            total = register(len(value) + mem.memory_bits, "total")
            mean = rounded(total, mem.memory_bits)[: len(value)]
            with m.If(update):
                m.d.sync += total.eq(Mux(first, value.shift_left(mem.memory_bits), total + value - mean))
            return mean

        done, square = multiply("square", abs(window.newest), abs(window.newest))
        square = square[: bits["fourth"]]
        m2 = forgetting_mean(done, square.shift_left(MOMENT_GUARD_BITS))
        done, fourth = multiply("fourth", square, square)
        m4 = forgetting_mean(done, fourth[: 2 * len(square) - 1].shift_left(2 * MOMENT_GUARD_BITS))

        power = register(bits["by_power"], "power")
        done, scaled = multiply("power", mem.power_factor[0], m2)
        with m.If(done):
            m.d.sync += power.eq(capped(rounded(scaled[:-1], mem.power_factor[1]), len(power)))

        divisor = multiply("spread", m2, m2)[1][: len(m4)].shift_left(KURTOSIS_BITS)
        m.submodules.divider = divider = SerialDivider(len(divisor), bits["kurtosis"])
        m.d.comb += [
            divider.start.eq(schedule.at(self._start["kurtosis"])),
            divider.run.eq(schedule.during(self._start["kurtosis"] + 1, bits["kurtosis"])),
            divider.numerator.eq(Mux(m4 < divisor, m4, divisor)),
            divider.divisor.eq(divisor),
        ]
        kurtosis = divider.quotient

        rest = register(signed(fraction + 18), "rest")
        done, term = multiply("by_power", times(power, 120) - times(kurtosis, 50) - 30 * one, power)
        with m.If(done):
            m.d.sync += rest.eq(700 * one - rounded(term, fraction))
        done, term = multiply("by_kurtosis", times(kurtosis, 7) - 40 * one, kurtosis)
        with m.If(done):
            m.d.sync += rest.eq(rest - rounded(term, fraction))
        clamped = Mux(rest < 0, 0, Mux(rest > 1000 * one, Const(1000 * one), rest))
        share = rounded(multiply("share", mem.share_factor[0], clamped)[1], mem.share_factor[1])
        m.d.comb += self.o.payload.eq(Cat(window, share[: share_width(mem)]))
        return m
