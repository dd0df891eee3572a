"""Baseline removal that spares the ST segment.

Strong wander reaches above 0.5 Hz, but so do a slow heart and large ectopic beats, and a fixed high-pass
there tilts their ST segments. So only the slowest part is always removed. From the doubtful band above it,
the filter takes out as much as that slowest part's own movement suggests is wander.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..filter import Filter, Step
from ..parameters import param
from ..parts.fixed import FRACTION_BITS, Array, integer_taps, round_shift, saturate
from ..parts.logarithm import LOG_BITS, log_sizes, to_log
from ..parts.robust import integer_median_tracker, median_tracker
from ..parts.shrinkage import GAIN_BITS, gain, integer_gain
from ..parts.window import delayed, filtering

TAP_BITS = 13
SMOOTHING = np.array([0.25, 0.5, 0.25])
# The doubtful band loses up to this many times the baseline's median movement in one second.
WANDER_PER_MOVEMENT = 1.25
_LEAST_MOVEMENT_MV, _FIRST_MOVEMENT_MV = 0.02, 0.1
_KAISER_BETA = 2.5


@dataclass(frozen=True, kw_only=True)
class Baseline(Filter):
    """Removes baseline wander, and reaches higher in frequency only while there is much of it."""

    name = "baseline"
    hz: float = param(0.3, "what is slower than this is always removed", float, 0.05, 1.5)
    up_to: float = param(
        0.65, "what is slower than this is removed as far as it seems to be wander", float, 0.05, 1.5
    )
    reach: float = param(
        1.6, "the delay in seconds, at most; a longer one gives sharper edges", float, 0.5, 8
    )

    def check(self) -> None:
        if not 20 <= self.fs <= 16_000:
            self.refuse(f"it works from 20 to 16000 Hz, not at {self.fs:g}; resample the signal")
        if self.hz * self.reach < 0.399:
            self.refuse(
                f"hz={self.hz:g} needs a longer filter; give reach={math.ceil(4 / self.hz) / 10:g} or more"
            )
        if self.up_to < self.hz:
            self.refuse(
                f"up_to={self.up_to:g} is below hz; give up_to={self.hz:g} for a plain high-pass, or more"
            )

    @property
    def removes_baseline(self) -> bool:
        return True

    @property
    def levels(self) -> int:
        """After this many halvings of the band, a low-pass needs only about 16 taps a second."""
        return round(math.log2(self.fs / 16))

    @property
    def delay(self) -> int:
        return (int(self.reach * self.fs) >> self.levels << self.levels) - 1

    @property
    def taps(self) -> tuple[Array, Array]:
        """The sure baseline's filter and the doubtful band's, for samples 2**levels apart."""
        count, rate = 2 * (self.delay >> self.levels) + 1, self.fs / 2**self.levels
        low, high = (
            scipy.signal.firwin(count, hz, window=("kaiser", _KAISER_BETA), fs=rate)
            for hz in (self.hz, self.up_to)
        )
        return low, high - low

    @property
    def word_bits(self) -> int:
        return self.width + FRACTION_BITS + 2

    @property
    def notch_bits(self) -> int:
        """The median movement changes by about an octave a second at most."""
        return max(round(math.log2(self.fs)), LOG_BITS)

    @property
    def movements(self) -> tuple[float, float]:
        """The least movement that is assumed, and the first, in eighths of a code."""
        least, first = (
            mv * self.millivolt * 2**FRACTION_BITS for mv in (_LEAST_MOVEMENT_MV, _FIRST_MOVEMENT_MV)
        )
        return min(max(least, 1), 2.0**self.width), min(max(first, 1), 2.0**self.width)

    @property
    def first_notches(self) -> int:
        return round(math.log2(self.movements[1]) * 2**self.notch_bits)

    def float_step(self) -> Step:
        (least, first), split = self.movements, self._splitter(SMOOTHING, self.taps, np.asarray)
        median = median_tracker(first, self.notch_bits, self.word_bits)

        def step(chunk: Array) -> Array:
            fast, band, movement = split(chunk * 2**FRACTION_BITS)
            wander = WANDER_PER_MOVEMENT * median(np.maximum(np.abs(movement), least))
            return (fast + band * gain("soft", np.abs(band) / wander)) / 2**FRACTION_BITS

        return step

    def golden_step(self) -> Step:
        smoothing, low, band = (integer_taps(taps, TAP_BITS) for taps in (SMOOTHING, *self.taps))
        split = self._splitter(smoothing, (low, band), lambda total: round_shift(total, TAP_BITS))
        median, least = (
            integer_median_tracker(self.first_notches, self.notch_bits, self.word_bits),
            to_log(self.movements[0]),
        )

        def step(chunk: Array) -> Array:
            fast, band, movement = split(chunk << FRACTION_BITS)
            wander = to_log(WANDER_PER_MOVEMENT) + median(np.maximum(log_sizes(movement), least))
            kept = round_shift(band * integer_gain("soft", log_sizes(band) - wander), GAIN_BITS)
            return saturate(round_shift(fast + kept, FRACTION_BITS), self.width)

        return step

    def _splitter(self, smoothing: Array, taps: tuple[Array, Array], finish: Step) -> Step:
        """Gives three rows: what is above both bands, the doubtful band, and the baseline's change in 1 s."""
        halvings = [filtering(smoothing, level) for level in range(self.levels)]
        bands, wait, second_ago = (
            [filtering(each, self.levels) for each in taps],
            delayed(self.delay),
            delayed(round(self.fs)),
        )

        def split(chunk: Array) -> Array:
            smooth = chunk
            for halve in halvings:
                smooth = finish(halve(smooth))
            low, band = (finish(each(smooth)) for each in bands)
            return np.array([wait(chunk) - low - band, band, low - second_ago(low)])

        return split
