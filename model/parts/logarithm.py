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
# LOGS bows 0 to 3 above a straight line. Each of these two words has one bit of that for each entry.
_BOW = [int(entry) - at for at, entry in enumerate(LOGS)]
_BOW_ONES = sum((bow & 1) << at for at, bow in enumerate(_BOW))
_BOW_TWOS = sum((bow >> 1) << at for at, bow in enumerate(_BOW))


def to_log(value: float) -> int:
    """The logarithm of a constant."""
    return round(OCTAVE * math.log2(value))


@register_jitable
def log2(value: int) -> int:
    """The logarithm of a whole number; 0 counts as 1."""
    # A float holds its exponent and then the bits below the leading one. This is much quicker than frexp.
    leading = np.float64(max(value, 1)).view(np.int64) >> (_FLOAT_FRACTION_BITS - LOG_BITS)
    return ((leading >> LOG_BITS) - _FLOAT_BIAS) * OCTAVE + LOGS[leading & (OCTAVE - 1)]


@register_jitable
def log_size(word: int) -> int:
    """`log2(abs(word))` for an int32, without a table in memory, so that a loop of it is vectorised."""
    size = max(np.int32(abs(word)), np.int32(1))
    # With a zero somewhere below the bits that count, rounding to a float32 cannot carry into them.
    rounded = np.float32(np.int32(size & ~(size >> (LOG_BITS + 1))))
    leading = np.int32(rounded.view(np.int32) >> (_SINGLE_FRACTION_BITS - LOG_BITS))
    fraction = leading & (OCTAVE - 1)
    bow = ((_BOW_ONES >> fraction) & 1) + 2 * ((_BOW_TWOS >> fraction) & 1)
    return leading - _SINGLE_BIAS * OCTAVE + bow


@register_jitable
def power(logarithm: int, octaves: int) -> int:
    """OCTAVE * 2**logarithm, or 0 for a negative logarithm. It stops growing just short of `octaves`."""
    held = min(max(logarithm, 0), octaves * OCTAVE - 1)
    return (POWERS[held & (OCTAVE - 1)] << (held >> LOG_BITS)) * (logarithm >= 0)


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
