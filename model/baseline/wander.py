"""Baseline removal that spares the ST segment.

Strong wander reaches above 0.5 Hz, but so do a slow heart and large ectopic beats, and a fixed high-pass
there tilts their ST segments. So only the slowest part is always removed. From the doubtful band above it,
the filter takes out as much as that slowest part's own movement suggests is wander.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..filter import Filter, Step
from ..parameters import param
from ..parts.fixed import FRACTION_BITS, Array
from ..parts.logarithm import LOG_BITS
from ..parts.numbers import Floats, Integers, Numbers
from ..parts.window import delayed

TAP_BITS = 13
SMOOTHING, JOINING = np.array([0.25, 0.5, 0.25]), np.array([0.5, 0.5])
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
    slow: bool = param(False, "keep the long history at about 16 Hz, in a third of the memory", bool)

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
        # Going down to the slow rate and back takes the time of one tap on each side.
        count, rate = 2 * ((self.delay >> self.levels) - self.slow) + 1, self.fs / 2**self.levels
        low, high = (kaiser_low_pass(count, hz / rate) for hz in (self.hz, self.up_to))
        return low, high - low

    @property
    def one_second(self) -> int:
        """In the samples that the history keeps."""
        return round(self.fs / 2 ** (self.levels * self.slow))

    @property
    def word_bits(self) -> int:
        return self.width + FRACTION_BITS + 2

    @property
    def notch_bits(self) -> int:
        """The median movement changes by about an octave a second at most."""
        return max(round(math.log2(self.fs)) - self.levels * self.slow, LOG_BITS)

    @property
    def movements(self) -> tuple[float, float]:
        """The least movement that is assumed, and the first, in eighths of a code."""
        least, first = (
            mv * self.millivolt * 2**FRACTION_BITS for mv in (_LEAST_MOVEMENT_MV, _FIRST_MOVEMENT_MV)
        )
        return min(max(least, 1), 2.0**self.width), min(max(first, 1), 2.0**self.width)

    def float_step(self) -> Step:
        return self._step(Floats(self.word_bits))

    def golden_step(self) -> Step:
        return self._step(Integers(self.width, self.word_bits, TAP_BITS))

    def _step(self, numbers: Numbers) -> Step:
        wait, wander_in = delayed(self.delay), self._wander(numbers)
        steps = [numbers.fir(level, (SMOOTHING, 0)) for level in range(self.levels)]
        if self.slow:
            steps.append(at_slow_rate(wander_in, 2**self.levels))
            # A mean over one slow sample joins the held values with straight lines.
            steps += [numbers.fir(level, (JOINING, 0)) for level in range(self.levels)]
        else:
            steps.append(wander_in)

        def step(chunk: Array) -> Array:
            words = wander = numbers.words(chunk)
            for each in steps:
                wander = each(wander)
            return numbers.code(wait(words) - wander)

        return step

    def _wander(self, numbers: Numbers) -> Step:
        """The sure baseline, and of the doubtful band as much as the baseline's own movement explains."""
        low_pass, band_pass = (numbers.fir(0 if self.slow else self.levels, (taps, 0)) for taps in self.taps)
        (least, first), second_ago = self.movements, delayed(self.one_second)
        movement = numbers.median(first, self.notch_bits, least)
        beyond = numbers.shrinker("soft", WANDER_PER_MOVEMENT)

        def wander_in(smooth: Array) -> Array:
            low, band = low_pass(smooth), band_pass(smooth)
            return low + band - beyond(band, band, movement(low - second_ago(low)))

        return wander_in


def kaiser_low_pass(count: int, cycles_per_sample: float) -> Array:
    """As `scipy.signal.firwin`, whose import takes longer than filtering an hour of ECG."""
    taps = np.sinc(2 * cycles_per_sample * (np.arange(count) - count // 2)) * _kaiser_window(count)
    return taps / taps.sum()


@functools.lru_cache
def _kaiser_window(count: int) -> Array:
    return np.kaiser(count, _KAISER_BETA)


def at_slow_rate(step: Step, stride: int) -> Step:
    """Runs `step` on samples 0, `stride`, 2 `stride`..., and holds each result from the next sample on."""
    seen, held = 0, np.zeros(0, np.int64)

    def run(chunk: Array) -> Array:
        nonlocal seen, held
        skipped = -seen % stride
        results = step(np.ascontiguousarray(chunk[skipped::stride])) if skipped < len(chunk) else held[:0]
        # The first sample has always been there, so the first result has too.
        before = held if seen else results[:1]
        seen, held = seen + len(chunk), np.concatenate([before, results])[-1:]
        return np.concatenate([np.repeat(before, skipped + 1), np.repeat(results, stride)])[: len(chunk)]

    return run
