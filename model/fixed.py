"""The golden models' integer rules: round to nearest with ties upward, and saturate."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def limits(width: int) -> tuple[int, int]:
    """The smallest and largest signed code of `width` bits."""
    return -(1 << width - 1), (1 << width - 1) - 1


def round_divide(value: Any, divisor: Any) -> Any:
    """`value / divisor` to the nearest integer, for a positive divisor."""
    return (value + divisor // 2) // divisor


def round_shift(value: Any, bits: int) -> Any:
    """`value / 2**bits` to the nearest integer."""
    return round_divide(value, 1 << bits)


def saturate(value: Any, width: int) -> Any:
    """`value` clamped to the signed range of `width` bits."""
    return np.clip(value, *limits(width))
