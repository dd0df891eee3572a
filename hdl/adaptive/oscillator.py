"""A sine from a quarter-wave table."""

from typing import Any

from amaranth import Cat, Const, Module, Signal
from amaranth.lib.memory import Memory

from ecgate.model.adaptive.mains import SINE_BITS, SINES, TABLE_BITS


def sine(m: Module, angle: Any) -> Any:
    """The sine of `angle` (TABLE_BITS bits to the turn) one clock later, with SINE_BITS fraction bits."""
    quarter = (SINES[: len(SINES) // 4] >> 1).tolist()
    m.submodules += (rom := Memory(shape=SINE_BITS - 1, depth=len(quarter), init=quarter))
    read, negative = rom.read_port(), Signal(reset_less=True)
    m.d.comb += read.addr.eq(angle[: TABLE_BITS - 2] ^ angle[-2].replicate(TABLE_BITS - 2))
    m.d.sync += negative.eq(angle[-1])
    return Cat(Const(1), read.data ^ negative.replicate(SINE_BITS - 1), negative).as_signed()
