"""A UART: 8 data bits, no parity, one stop bit, `divisor` clocks per bit."""

from amaranth import Cat, Module, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

BITS_PER_BYTE = 10


class Transmitter(wiring.Component):
    """Takes `10 * divisor + 1` clocks per byte."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"i": In(stream.Signature(8)), "line": Out(1, init=1)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        timer, left = Signal(range(self._divisor)), Signal(range(BITS_PER_BYTE + 1))
        bits = Signal(8, reset_less=True)
        m.d.comb += self.i.ready.eq(left == 0)
        with m.If(self.i.ready):
            with m.If(self.i.valid):
                m.d.sync += [Cat(self.line, bits).eq(Cat(0, self.i.payload)), left.eq(BITS_PER_BYTE)]
        with m.Elif(timer == self._divisor - 1):
            m.d.sync += [Cat(self.line, bits).eq(Cat(bits, 1)), left.eq(left - 1), timer.eq(0)]
        with m.Else():
            m.d.sync += timer.eq(timer + 1)
        return m


class Receiver(wiring.Component):
    """`byte` is there for the one clock that `valid` is high. `line` may be asynchronous."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"line": In(1, init=1), "byte": Out(8), "valid": Out(1)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        line, timer, seen = Signal(init=1), Signal(range(self._divisor)), Signal(range(BITS_PER_BYTE + 1))
        m.submodules.synchroniser = FFSynchronizer(self.line, line, init=1)
        with m.If(seen == 0):
            m.d.sync += [timer.eq(self._divisor // 2 - 1), seen.eq(~line)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [
                timer.eq(self._divisor - 1),
                seen.eq(seen + 1),
                self.byte.eq(Cat(self.byte[1:], line)),
            ]
            m.d.comb += self.valid.eq((seen == BITS_PER_BYTE) & line)
            # A start bit that has gone by its middle was a glitch.
            with m.If((seen == BITS_PER_BYTE) | (seen == 1) & line):
                m.d.sync += seen.eq(0)
        return m
