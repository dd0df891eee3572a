"""Base-2 logarithms in fixed point, and the way back. See `ecgate.model.parts.logarithm` for the formats."""

from amaranth import Cat, Const, Mux, Value, signed
from amaranth.lib import data

from ecgate.model.parts.logarithm import LOG_BITS, OCTAVE, POWERS, log_table

from .arithmetic import lookup
from .control import Pipeline

LOG_STAGES = 2


def normalised(pipe: Pipeline, value: Value, bits: int) -> tuple[Value, Value]:
    """One stage. The position of the unsigned `value`'s leading one, and the `bits` bits below it."""
    steps = (len(value) - 1).bit_length()
    value = Cat(Const(0, bits), value, Const(0, (1 << steps) - len(value)))
    exponent = Cat()
    for step in reversed(range(steps)):
        half = 1 << step
        high = value[bits + half :].any()
        value = Mux(high, value[half:], value[: bits + half])
        exponent = Cat(high, exponent)
        if step == min(steps - 1, 2):
            value, exponent = pipe.stage(value, exponent)
    return exponent, value[:bits]


def log2(pipe: Pipeline, value: Value) -> Value:
    """Two stages. The logarithm of an unsigned `value`; 0 counts as 1."""
    exponent, fraction = normalised(pipe, value, LOG_BITS)
    return pipe.stage(Cat(lookup(log_table(LOG_BITS), fraction), exponent))[0]


def factor_layout(octaves: int) -> data.StructLayout:
    """A number as `digits << 8 * bytes`: the digits fit one multiplier, and the shift is a small one."""
    return data.StructLayout({"digits": signed(LOG_BITS + 9), "bytes": range(octaves // 8)})


def power(logarithm: Value, octaves: int, negative: Value, zero: Value) -> Value:
    """+/-OCTAVE * 2**logarithm in `factor_layout`: 0 if `zero` or the logarithm is negative, and limited."""
    limited = Mux(logarithm[LOG_BITS + 3 :] >= octaves // 8, octaves * OCTAVE - 1, logarithm)
    both_signs = [*POWERS, *(4 * OCTAVE - POWERS)]
    mantissa = Mux(
        zero | (logarithm < 0), 0, lookup(both_signs, Cat(limited[:LOG_BITS], negative)).as_signed()
    )
    layout = factor_layout(octaves)
    return layout(Cat(mantissa << limited[LOG_BITS : LOG_BITS + 3], limited[LOG_BITS + 3 :])[: layout.size])


def by_bytes(product: Value, count: Value, octaves: int) -> Value:
    """Complete a multiplication by a factor's digits."""
    result = product
    for whole in range(1, octaves // 8):
        result = Mux(count == whole, product.shift_left(8 * whole), result)
    return result
