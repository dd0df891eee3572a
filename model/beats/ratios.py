"""Thresholds as exact fractions, so that the golden model and the core read the same ones."""

from typing import NamedTuple

from numba.extending import register_jitable


class Ratio(NamedTuple):
    """A fraction that Numba can take as a constant."""

    numerator: int
    denominator: int

    @property
    def value(self) -> float:
        return self.numerator / self.denominator


class Threshold(NamedTuple):
    """(signal * the signal level + noise * the noise level) / denominator."""

    signal: int
    noise: int
    denominator: int


@register_jitable
def is_above(value: int, ratio: Ratio, reference: int) -> bool:
    """value > ratio * reference, without rounding."""
    return ratio.denominator * value > ratio.numerator * reference


@register_jitable
def is_below(value: int, ratio: Ratio, reference: int) -> bool:
    """value < ratio * reference, without rounding."""
    return ratio.denominator * value < ratio.numerator * reference


@register_jitable
def share(ratio: Ratio, value: int) -> int:
    """ratio * value, rounded down."""
    return ratio.numerator * value // ratio.denominator


@register_jitable
def level_of(threshold: Threshold, signal_level: int, noise_level: int) -> int:
    """The threshold's height, rounded down."""
    return (threshold.signal * signal_level + threshold.noise * noise_level) // threshold.denominator


@register_jitable
def moved_towards(mean: int, value: int, bits: int) -> int:
    """One step of an exponential mean with the weight 2**-bits, rounded down."""
    return mean + ((value - mean) >> bits)
