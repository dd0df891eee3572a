"""A sine from a quarter-wave table."""

from amaranth import Cat, Const, Module, Signal, Value

from ecgate.model.adaptive.mains import SINE_BITS, SINES, TABLE_BITS

from ..parts.memory import rom


def sine(m: Module, angle: Value) -> Value:
    """The sine of `angle` (TABLE_BITS bits to the turn) one clock later, with SINE_BITS fraction bits."""
    size = rom(m, "sines", SINES[: len(SINES) // 4] >> 1, angle[:-2] ^ angle[-2].replicate(TABLE_BITS - 2))
    negative = Signal(reset_less=True)
    m.d.sync += negative.eq(angle[-1])
    return Cat(Const(1), size ^ negative.replicate(SINE_BITS - 1), negative).as_signed()
