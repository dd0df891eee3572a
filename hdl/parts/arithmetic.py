"""The cores' arithmetic: one rounding rule, one saturation, and multiplication by constants."""

from collections.abc import Iterable

from amaranth import Cat, Const, Mux, Value

from .control import Pipeline

# Clocks from a multiplier's operands to its product: a register on either side.
MULTIPLY_CLOCKS = 2


def rounded(value: Value, bits: int) -> Value:
    """`value / 2**bits` to the nearest integer, ties upward."""
    if bits <= 0:
        return value.shift_left(-bits)
    return (value.shift_right(bits - 1) + 1).shift_right(1)


def plus_rounded(base: Value, value: Value, bits: int) -> Value:
    """`base + rounded(value, bits)` in one adder."""
    return ((base.shift_left(1) | 1) + value.shift_right(bits - 1)).shift_right(1)


def minus_rounded(base: Value, value: Value, bits: int) -> Value:
    """`base - rounded(value, bits)` in one adder."""
    return (base.shift_left(1) - value.shift_right(bits - 1)).shift_right(1)


def plus_with_carry(a: Value, b: Value, carry: Value) -> Value:
    """`a + b + carry` in one adder, for signed `a` and `b`. With `~b` and a carry, it subtracts."""
    # With `carry` below both, one net would feed two inputs of a carry cell: nextpnr can route that for ever.
    return (Cat(Const(1), a).as_signed() + Cat(carry, b).as_signed()).shift_right(1)


def lookup(table: Iterable[int], index: Value) -> Value:
    """`table[index]` as logic, for a small table of non-negative numbers; 0 past its end."""
    entries = [int(entry) for entry in table]
    columns = (
        sum(((entry >> bit) & 1) << at for at, entry in enumerate(entries))
        for bit in range(max(entries).bit_length())
    )
    return Cat((Const(column, len(entries)) >> index)[0] for column in columns)


def fits(value: Value, width: int) -> Value:
    """High if the signed `value` is within the signed range of `width` bits."""
    top = value[width - 1 :]
    return top.all() | ~top.any()


def saturated(value: Value, width: int) -> Value:
    """The signed `value` clamped to `width` bits."""
    if len(value) <= width:
        return value
    limit = Cat((~value[-1]).replicate(width - 1), value[-1])
    return Mux(fits(value, width), value[:width], limit).as_signed()


def capped(value: Value, width: int) -> Value:
    """The non-negative `value` clamped to `width` unsigned bits."""
    return value[:width] | value[width:].any().replicate(width) if len(value) > width else value


def rough_magnitude(value: Value) -> Value:
    """|value| without an adder: one too small for a negative value."""
    return value[:-1] ^ value[-1].replicate(len(value) - 1)


def ordered(value: Value) -> Value:
    """The bits of `value` as an unsigned number with the same order: a signed value's top bit flips."""
    return Cat(value[:-1], ~value[-1]) if value.shape().signed else value


def as_signed(bits: Value) -> Value:
    """Undo `ordered` for a signed value."""
    return Cat(bits[:-1], ~bits[-1]).as_signed()


def above(a: Value, b: Value) -> Value:
    """a > b, for unsigned values of one width, as a bare carry chain.

    It is the carry of a + ~b. Keep `b` inverted in its register, and it costs no inverters.
    """
    return (a + ~b)[-1]


def _signed_terms(value: Value, factor: int) -> list[tuple[int, Value]]:
    """`value * factor` as the fewest (sign, shifted value) terms, lowest first."""
    terms = []
    shift = 0
    while factor:
        if factor & 1:
            sign = 2 - (factor & 3)
            terms.append((sign, value.shift_left(shift)))
            factor -= sign
        factor = factor >> 1
        shift = shift + 1
    return terms or [(1, Const(0))]


def _paired(terms: list[tuple[int, Value]]) -> list[tuple[int, Value]]:
    """Add neighbours. The sum takes the sign of the higher one, so the last term stays positive."""
    odd = len(terms) % 2
    pairs = zip(terms[odd::2], terms[odd + 1 :: 2], strict=True)
    return terms[:odd] + [(sign, b + a if sign == other else b - a) for (other, a), (sign, b) in pairs]


def times(value: Value, factor: int) -> Value:
    """`value * factor` for a constant factor >= 0, from adders, so that it takes no DSP block."""
    terms = _signed_terms(value, factor)
    while len(terms) > 1:
        terms = _paired(terms)
    return terms[0][1]


def times_stages(factor: int) -> int:
    """How many stages `pipelined_times` takes."""
    return (len(_signed_terms(Value.cast(0), factor)) - 1).bit_length()


def pipelined_times(pipe: Pipeline, value: Value, factor: int, *carried: Value) -> list[Value]:
    """`times`, with one adder per stage. Returns the product and the `carried` values in step with it."""
    terms = _signed_terms(value, factor)
    beside = list(carried)
    while len(terms) > 1:
        signs, sums = zip(*_paired(terms), strict=True)
        held = pipe.stage(*sums, *beside)
        terms = list(zip(signs, held, strict=False))
        beside = held[len(sums) :]
    return [terms[0][1], *beside]
