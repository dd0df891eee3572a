"""Baseline removal that spares the ST segment."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from .filter import Filter, Step
from .fixed import Array, integer_taps, round_shift, saturate
from .parameters import param
from .wavelet.denoisers import FRACTION_BITS
from .wavelet.transform import filtering
from .window import delayed

TAP_BITS = 13
SMOOTHING = np.array([0.25, 0.5, 0.25])
_KAISER_BETA = 2.5


@dataclass(frozen=True, kw_only=True)
class Baseline(Filter):
    """Removes baseline wander with a sharp linear-phase high-pass, which does not tilt the ST segment."""

    name = "baseline"
    hz: float = param(0.6, "the frequency at which the amplitude is halved", float, 0.1, 1.5)
    reach: float = param(
        1.6, "the delay in seconds, at most; a longer one gives a sharper edge", float, 0.5, 8
    )

    def check(self) -> None:
        if not 20 <= self.fs <= 16_000:
            self.refuse(f"it works from 20 to 16000 Hz, not at {self.fs:g}; resample the signal")
        if self.hz * self.reach < 0.5:
            self.refuse(
                f"hz={self.hz:g} needs a longer filter; give reach={math.ceil(5 / self.hz) / 10:g} or more"
            )

    @property
    def removes_baseline(self) -> bool:
        return True

    @property
    def levels(self) -> int:
        """After this many halvings of the band, the low-pass needs only about 16 taps a second."""
        return round(math.log2(self.fs / 16))

    @property
    def delay(self) -> int:
        return (int(self.reach * self.fs) >> self.levels << self.levels) - 1

    @property
    def taps(self) -> Array:
        """The low-pass whose output is the baseline, for samples 2**levels apart."""
        count, rate = 2 * (self.delay >> self.levels) + 1, self.fs / 2**self.levels
        return scipy.signal.firwin(count, self.hz, window=("kaiser", _KAISER_BETA), fs=rate)

    def float_step(self) -> Step:
        return self._high_pass(SMOOTHING, self.taps, np.asarray)

    def golden_step(self) -> Step:
        taps = integer_taps(SMOOTHING, TAP_BITS), integer_taps(self.taps, TAP_BITS)
        high_pass = self._high_pass(*taps, lambda total: round_shift(total, TAP_BITS))
        return lambda chunk: saturate(
            round_shift(high_pass(chunk << FRACTION_BITS), FRACTION_BITS), self.width
        )

    def _high_pass(self, smoothing: Array, taps: Array, finish: Step) -> Step:
        steps = [
            *(filtering(smoothing, level) for level in range(self.levels)),
            filtering(-taps, self.levels),
        ]
        wait = delayed(self.delay)

        def step(chunk: Array) -> Array:
            minus_baseline = chunk
            for each in steps:
                minus_baseline = finish(each(minus_baseline))
            return wait(chunk) + minus_baseline

        return step
