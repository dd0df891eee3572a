"""Multiplication and division at one bit a clock, for cores with clocks to spare."""

from amaranth import Cat, Module, Mux, Value, signed
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .control import register


class SerialMultiplier(wiring.Component):
    """product = a * b, for signed `a` and unsigned `b`.

    `start` takes both. Each later clock with `run` high uses one bit of `b`, lowest first; after `n` of them
    `product(n)` is `a` times the low `n` bits of `b`.
    """

    def __init__(self, a_width: int, b_width: int) -> None:
        super().__init__({"start": In(1), "run": In(1), "a": In(signed(a_width)), "b": In(b_width)})
        self._high = register(signed(a_width), "high")
        self._low = register(b_width, "low")

    def product(self, bits: int) -> Value:
        return Cat(self._low[len(self._low) - bits :], self._high).as_signed()

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        a = register(self.a.shape(), "multiplicand")
        total = Mux(self._low[0], self._high + a, self._high)
        with m.If(self.start):
            m.d.sync += [a.eq(self.a), self._high.eq(0), self._low.eq(self.b)]
        with m.Elif(self.run):
            m.d.sync += Cat(self._low, self._high).eq(Cat(self._low[1:], total))
        return m


class SerialDivider(wiring.Component):
    """quotient = floor(numerator * 2**bits / divisor), for unsigned numerator < divisor.

    `start` takes the numerator. Then `bits` clocks with `run` high give the quotient, while the divisor
    holds still. If numerator = divisor, zero included, the quotient is all ones.
    """

    def __init__(self, width: int, bits: int) -> None:
        operands = {"numerator": In(width), "divisor": In(width)}
        super().__init__({"start": In(1), "run": In(1), "quotient": Out(bits)} | operands)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        rest = register(len(self.divisor), "rest")
        quotient = register(len(self.quotient), "bits")
        doubled = rest.shift_left(1)
        trial = doubled - self.divisor
        with m.If(self.start):
            m.d.sync += rest.eq(self.numerator)
        with m.Elif(self.run):
            m.d.sync += [rest.eq(Mux(trial[-1], doubled, trial)), quotient.eq(Cat(~trial[-1], quotient))]
        m.d.comb += self.quotient.eq(quotient)
        return m
