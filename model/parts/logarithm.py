"""Base-2 logarithms in fixed point. With them a division or a root is a subtraction or a shift.

A logarithm has `bits` fraction bits. Both directions use one table of 2**bits entries.
"""

import math

import numpy as np
from numba.extending import register_jitable

from ..host.compiled import kernel
from .fixed import Array

# The precision of step sizes and gains: 2%.
LOG_BITS = 5
OCTAVE = 1 << LOG_BITS
_FLOAT_FRACTION_BITS, _FLOAT_BIAS = 52, 1023
_SINGLE_FRACTION_BITS, _SINGLE_BIAS = 23, 127


def log_table(bits: int) -> Array:
    """The fraction of the logarithm, for each value of the `bits` bits below the leading one."""
    size = 1 << bits
    return np.minimum(np.rint(size * np.log2(1 + (np.arange(size) + 0.25) / size)), size - 1).astype(np.int64)


def power_table(bits: int) -> Array:
    """2**fraction with `bits` fraction bits, for each fraction."""
    size = 1 << bits
    return np.rint(size * 2 ** (np.arange(size) / size)).astype(np.int64)


LOGS, POWERS = log_table(LOG_BITS), power_table(LOG_BITS)
# A recursion has to wait for each logarithm and power, and a table gives them soonest.
_MANTISSAS, _EXPONENTS = np.frexp(np.maximum(np.arange(1 << 11), 1))
_SMALL_LOGS = (_EXPONENTS - 1) * OCTAVE + LOGS[(2 * OCTAVE * _MANTISSAS).astype(int) - OCTAVE]
_MOST_OCTAVES = 32
_ALL_POWERS = np.concatenate([[0], *(POWERS << octave for octave in range(_MOST_OCTAVES))])
# LOGS bows above a straight line. These are the entries at which it gains one on the line, and loses one.
_RISES, _FALLS = (tuple((np.flatnonzero(np.diff(LOGS) == step) + 1).tolist()) for step in (2, 0))


def to_log(value: float) -> int:
    """The logarithm of a constant."""
    return round(OCTAVE * math.log2(value))


@register_jitable
def log2(value: int) -> int:
    """The logarithm of a whole number; 0 counts as 1."""
    if 0 <= value < len(_SMALL_LOGS):
        return _SMALL_LOGS[value]
    # A float holds its exponent and then the bits below the leading one. This is much quicker than frexp.
    leading = np.float64(max(value, 1)).view(np.int64) >> (_FLOAT_FRACTION_BITS - LOG_BITS)
    return ((leading >> LOG_BITS) - _FLOAT_BIAS) * OCTAVE + LOGS[leading & (OCTAVE - 1)]


@register_jitable
def log_size(word: int) -> np.int32:
    """`log2(abs(word))` for an int32, without a table in memory, so that a loop of it is vectorised."""
    size = max(np.int32(abs(word)), np.int32(1))
    # With a zero somewhere below the bits that count, rounding to a float32 cannot carry into them.
    rounded = np.float32(np.int32(size & ~(size >> (LOG_BITS + 1))))
    leading = np.int32(rounded.view(np.int32) >> (_SINGLE_FRACTION_BITS - LOG_BITS))
    fraction = np.int32(leading & (OCTAVE - 1))
    logarithm = np.int32(leading - _SINGLE_BIAS * OCTAVE)
    for at in range(len(_RISES)):
        logarithm = np.int32(
            logarithm + (fraction >= np.int32(_RISES[at])) - (fraction >= np.int32(_FALLS[at]))
        )
    return logarithm


@register_jitable
def power(logarithm: int, octaves: int) -> int:
    """OCTAVE * 2**logarithm, or 0 for a negative one. It stops growing just short of `octaves` <= 32."""
    return _ALL_POWERS[np.uint64(min(max(logarithm + 1, 0), octaves * OCTAVE))]


def log_sizes(values: Array) -> Array:
    """The logarithms of the sizes of whole numbers, in an array of their type."""
    return _log_words(values) if values.dtype == np.int32 else _log_numbers(values)


@kernel
def _log_words(words: Array) -> Array:
    logs = np.empty(len(words), np.int32)
    for n in range(len(words)):
        logs[n] = log_size(words[n])
    return logs


@kernel
def _log_numbers(values: Array) -> Array:
    logs = np.empty(len(values), np.int64)
    for n in range(len(values)):
        logs[n] = log2(abs(values[n]))
    return logs
