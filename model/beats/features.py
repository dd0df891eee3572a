"""What the detector measures of each sample: a band-pass, a slope, and a moving-window integral."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..host.compiled import kernel
from ..parts.fixed import Array

# More samples than any filter spans at the highest rate. As a constant, it spares the checks of each index.
_RING_SIZE = 256


class Shape(NamedTuple):
    """The lengths of the filters in samples, and the bits that the integers drop after each.

    Two running means smooth the signal. Its second difference over `stride` is the band-pass, and its first
    difference over twice that is the slope. The score is the sum of the rectified band-pass over `window`,
    plus `centre_weight` times the value in the window's middle. The samples come `input_delay` late.
    """

    first_mean: int
    second_mean: int
    stride: int
    window: int
    centre_weight: int
    band_shift: int
    score_shift: int
    input_delay: int = 0

    @property
    def smoothing(self) -> Array:
        """The taps of the two means together."""
        first = np.ones(self.first_mean) / self.first_mean
        second = np.ones(self.second_mean) / self.second_mean
        return np.convolve(first, second)

    @property
    def band_pass(self) -> Array:
        difference = np.zeros(2 * self.stride + 1)
        difference[:: self.stride] = -1, 2, -1
        return np.convolve(difference, self.smoothing)

    @property
    def slope(self) -> Array:
        difference = np.zeros(2 * self.stride + 1)
        difference[:: 2 * self.stride] = 1, -1
        return np.convolve(difference, self.smoothing)

    @property
    def integrator(self) -> Array:
        taps = np.ones(self.window)
        taps[self.window // 2] += self.centre_weight
        return taps / self.window

    @property
    def span(self) -> int:
        """The age of the oldest sample in the band-pass and the slope."""
        return self.first_mean + self.second_mean + 2 * self.stride - 2

    @property
    def settling(self) -> int:
        """For so many samples the band-pass and the slope still see the start, and count as 0."""
        return self.input_delay + self.span

    @property
    def lag(self) -> int:
        """From a wave to its peak in the band-pass."""
        return self.input_delay + self.span // 2

    @property
    def band_gain(self) -> float:
        """The integer band-pass, or slope, for one code."""
        return self.first_mean * self.second_mean / 2**self.band_shift

    @property
    def score_gain(self) -> float:
        """The integer score for one code."""
        return self.band_gain * self.window / 2**self.score_shift


def feature_step(shape: Shape) -> Callable[[Array], tuple[Array, Array, Array]]:
    """From codes to the golden model's score, band-pass and rectified slope."""
    seen = np.zeros(1, np.int64)
    assert max(shape.span + 2, shape.window) < _RING_SIZE
    rings = np.zeros((3, _RING_SIZE), np.int64)
    return lambda chunk: _features(np.ascontiguousarray(chunk), rings, seen, shape, shape.settling)


@kernel
def _features(x: Array, rings: Array, seen: Array, shape: Shape, settling: int) -> tuple[Array, Array, Array]:
    """A running sum is the difference of two cumulative sums, also after those have wrapped around."""
    score = np.empty(len(x), np.int64)
    band = np.zeros(len(x), np.int64)
    slope = np.zeros(len(x), np.int64)
    summed_twice = rings[0]
    smooth = rings[1]
    summed_band = rings[2]
    mask = _RING_SIZE - 1
    n = seen[0]
    summed_once = summed_twice[(n - 1) & mask] - summed_twice[(n - 2) & mask]
    for at in range(len(x)):
        summed_once += x[at]
        total = summed_twice[(n - 1) & mask] + summed_once
        summed_twice[n & mask] = total
        newest = total - summed_twice[(n - shape.first_mean) & mask]
        newest -= summed_twice[(n - shape.second_mean) & mask]
        newest += summed_twice[(n - shape.first_mean - shape.second_mean) & mask]
        smooth[n & mask] = newest
        if n >= settling:
            middle = smooth[(n - shape.stride) & mask]
            oldest = smooth[(n - 2 * shape.stride) & mask]
            band[at] = (2 * middle - newest - oldest) >> shape.band_shift
            slope[at] = abs((newest - oldest) >> shape.band_shift)

        total = summed_band[(n - 1) & mask] + abs(band[at])
        summed_band[n & mask] = total
        in_window = total - summed_band[(n - shape.window) & mask]
        centre = n - shape.window // 2
        at_centre = summed_band[centre & mask] - summed_band[(centre - 1) & mask]
        score[at] = (in_window + shape.centre_weight * at_centre) >> shape.score_shift
        n += 1
    seen[0] = n
    return score, band, slope
