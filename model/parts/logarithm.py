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


def log_table(bits: int) -> Array:
    """The fraction of the logarithm, for each value of the `bits` bits below the leading one."""
    size = 1 << bits
    return np.minimum(np.rint(size * np.log2(1 + (np.arange(size) + 0.25) / size)), size - 1).astype(np.int64)


def power_table(bits: int) -> Array:
    """2**fraction with `bits` fraction bits, for each fraction."""
    size = 1 << bits
    return np.rint(size * 2 ** (np.arange(size) / size)).astype(np.int64)


LOGS, POWERS = log_table(LOG_BITS), power_table(LOG_BITS)


def to_log(value: float) -> int:
    """The logarithm of a constant."""
    return round(OCTAVE * math.log2(value))


@register_jitable
def log2(value: int) -> int:
    """The logarithm of a whole number; 0 counts as 1."""
    # A float holds its exponent and then the bits below the leading one. This is much quicker than frexp.
    leading = np.float64(max(value, 1)).view(np.int64) >> _FLOAT_FRACTION_BITS - LOG_BITS
    return ((leading >> LOG_BITS) - _FLOAT_BIAS) * OCTAVE + LOGS[leading & OCTAVE - 1]


@register_jitable
def power(logarithm: int, octaves: int) -> int:
    """OCTAVE * 2**logarithm, or 0 for a negative logarithm. It stops growing just short of `octaves`."""
    if logarithm < 0:
        return 0
    whole, fraction = divmod(min(logarithm, octaves * OCTAVE - 1), OCTAVE)
    return POWERS[fraction] * 2**whole


@kernel
def log_sizes(values: Array) -> Array:
    logs = np.empty(len(values), np.int64)
    for n in range(len(values)):
        logs[n] = log2(abs(values[n]))
    return logs
