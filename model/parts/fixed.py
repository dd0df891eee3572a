"""The golden models' integer rules: round to nearest with ties upward, and saturate.

They take numbers or arrays, in plain Python or inside a loop that Numba compiles.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[Any]
# Inside a filter bank, words keep this many bits below a code.
FRACTION_BITS = 3


@register_jitable
def limits(width: int) -> tuple[int, int]:
    """The smallest and largest signed code of `width` bits."""
    return -(1 << width - 1), (1 << width - 1) - 1


@register_jitable
def round_divide(value: Any, divisor: Any) -> Any:
    """`value / divisor` to the nearest integer, for a positive divisor."""
    return (value + divisor // 2) // divisor


@register_jitable
def round_shift(value: Any, bits: int) -> Any:
    """`value / 2**bits` to the nearest integer."""
    return (value + ((1 << bits) >> 1)) >> bits


@register_jitable
def saturate(value: Any, width: int) -> Any:
    """`value` clamped to the signed range of `width` bits."""
    low, high = limits(width)
    return np.minimum(np.maximum(value, low), high)


@register_jitable
def saturate_word(value: Any, width: int) -> Any:
    """`saturate` for one number that fits an int32. Vector instructions clamp those, and not an int64."""
    low, high = limits(width)
    return min(max(np.int32(value), np.int32(low)), np.int32(high))


def integer_taps(taps: Array, bits: int) -> Array:
    """A filter's taps with `bits` fraction bits. Rounding their running sum keeps the DC gain exact."""
    return np.diff(np.rint(np.cumsum(taps) * 2.0**bits).astype(np.int64), prepend=0)
