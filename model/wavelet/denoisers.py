"""Median-valued thresholding, and the wavelet Wiener filter with a pilot estimate."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..filter import Filter, Step
from ..live import Codes, Setting
from ..parameters import param
from ..parts.fixed import FRACTION_BITS, Array, round_shift, saturate
from ..parts.logarithm import log_sizes, to_log
from ..parts.numbers import first_notches
from ..parts.robust import SIGMA_PER_MEDIAN, integer_median_tracker, median_tracker, noise_notch_bits
from ..parts.shrinkage import GAIN_BITS, RULES, gain, integer_gain
from ..parts.window import MAX_WINDOW, delayed, running_rank
from .bank import WAVELETS, Bank, bank
from .transform import Analysis, Synthesis

_PAPER_HZ, _PAPER_LEVELS, _QRS_SAMPLES = 500, 4, 10


def _wavelet(default: str, doc: str) -> Any:
    return param(default, doc, words=WAVELETS)


@dataclass(frozen=True, kw_only=True)
class WaveletFilter(Filter):
    levels: int | None = param(None, "4 at 500 Hz, and one more for each doubling of the rate", int, 1, 6)
    shrink: str = param("hybrid", "the thresholding rule; off passes the signal unchanged", words=RULES)

    @property
    @abstractmethod
    def banks(self) -> list[Bank]:
        """The banks that the signal goes through, one after the other."""

    @property
    def depth(self) -> int:
        return self.levels or min(max(_PAPER_LEVELS + round(math.log2(self.fs / _PAPER_HZ)), 1), 6)

    @property
    def worked_out(self) -> dict[str, Any]:
        return {"levels": self.depth}

    @property
    def word_bits(self) -> int:
        """A coefficient's bits. Those of the input's transform always fit; any other saturates."""
        return self.width + FRACTION_BITS + max(each.headroom_bits(self.depth) for each in self.banks)

    @property
    def tap_bits(self) -> int:
        return max(GAIN_BITS, *(each.exact_bits(self.width + 6) for each in self.banks))

    def _transforms(self, exact: bool, which: int) -> tuple[Analysis, Synthesis]:
        if not exact:
            return Analysis(self.banks[which], self.depth), Synthesis(self.banks[which], self.depth)
        taps, tap_bits, word_bits = self.banks[which].integer(self.tap_bits), self.tap_bits, self.word_bits

        def finish(total: Array) -> Array:
            return saturate(round_shift(total, tap_bits), word_bits)

        return Analysis(taps, self.depth, finish), Synthesis(taps, self.depth, finish)

    @abstractmethod
    def _denoiser(self, exact: bool, codes: Codes) -> Step:
        """From input to output, both in coefficient steps."""

    def float_step(self) -> Step:
        denoise = self._denoiser(False, {})
        return lambda chunk: denoise(chunk * 2**FRACTION_BITS) / 2**FRACTION_BITS

    def golden_step(self) -> Step:
        return self.live_step({})

    def live_step(self, codes: Codes) -> Step:
        denoise = self._denoiser(True, codes)
        return lambda chunk: saturate(round_shift(denoise(chunk << FRACTION_BITS), FRACTION_BITS), self.width)


@dataclass(frozen=True, kw_only=True)
class Mvt(WaveletFilter):
    """Median-valued thresholding: each wavelet band keeps only what stands out within one heartbeat."""

    name = "mvt"
    wavelet: str = _wavelet("bior1.5", "the filter bank")
    rr: float = param(0.8, "the mean RR interval in seconds: the window of the thresholds", float, 0.01, 3)

    def check(self) -> None:
        if not 3 <= self.window <= MAX_WINDOW:
            self.refuse(
                f"rr={self.rr:g} is {self.window} samples at {self.fs:g} Hz; give an rr of 3 to {MAX_WINDOW}"
            )

    @property
    def banks(self) -> list[Bank]:
        return [bank(self.wavelet)]

    @property
    def window(self) -> int:
        return round(self.rr * self.fs) | 1

    @property
    def indices(self) -> list[int]:
        """Eq. 1, from 0: all of the window but what a QRS takes in that band, and never below the median."""
        least = round(_QRS_SAMPLES * self.fs / _PAPER_HZ)
        return [
            max(self.window - 1 - max(_QRS_SAMPLES << level, least), self.window // 2)
            for level in range(self.depth)
        ]

    @property
    def delay(self) -> int:
        return self.banks[0].delay(self.depth) + self.window // 2

    def _denoiser(self, exact: bool, codes: Codes) -> Step:
        (analyse, synthesise), half = self._transforms(exact, 0), self.window // 2
        wait, shrinkers = delayed(half), [self._shrinker(index, exact) for index in self.indices]

        def step(chunk: Array) -> Array:
            details, approximation = analyse(chunk)
            return synthesise(
                [shrink(d) for shrink, d in zip(shrinkers, details, strict=True)], wait(approximation)
            )

        return step

    def _shrinker(self, index: int, exact: bool) -> Step:
        half, threshold = self.window // 2, running_rank(self.window, index)
        wait = delayed(half)

        def shrink(detail: Array) -> Array:
            centre = wait(detail)
            if exact:
                log_ratio = log_sizes(centre) - threshold(log_sizes(detail))
                return round_shift(centre * integer_gain(self.shrink, log_ratio), GAIN_BITS)
            # A ratio that is 1 but for rounding must not pass a hard threshold.
            return centre * gain(
                self.shrink, np.abs(centre) / np.maximum(threshold(np.abs(detail)), 1) - 1e-9
            )

        return shrink


@dataclass(frozen=True, kw_only=True)
class Wwd(WaveletFilter):
    """Wavelet Wiener filter with a pilot estimate: the best filter here for muscle noise."""

    name = "wwd"
    pilot: str = _wavelet("bior2.2", "the bank whose thresholding gives the pilot estimate")
    wiener: str = _wavelet("bior2.4", "the bank in which the Wiener factor is applied")
    threshold: float = param(
        3.0, "the pilot's threshold, in standard deviations of a band's noise", float, 0.5, 10
    )
    coarsest: float = param(1.0, "scales the noise estimate of the coarsest band", float, 0.1, 4)

    @property
    def banks(self) -> list[Bank]:
        return [bank(self.pilot), bank(self.wiener)]

    @property
    def delay(self) -> int:
        return sum(each.delay(self.depth) for each in self.banks)

    @property
    def notch_bits(self) -> int:
        return noise_notch_bits(self.fs)

    @property
    def first_median(self) -> float:
        """Where the noise trackers start, in coefficient steps: 20 uV."""
        return min(max(0.02 * self.millivolt * 2**FRACTION_BITS, 1), 2.0**self.width)

    @property
    def rules(self) -> list[tuple[str, float]]:
        """For each band of the pilot and then of the Wiener stage: its rule, and its threshold in medians."""
        sigmas = [SIGMA_PER_MEDIAN] * (self.depth - 1) + [SIGMA_PER_MEDIAN * self.coarsest]
        wiener = "off" if self.shrink == "off" else "wiener"
        return [(self.shrink, self.threshold * sigma) for sigma in sigmas] + [
            (wiener, sigma) for sigma in sigmas
        ]

    @property
    def live_settings(self) -> tuple[Setting, ...]:
        doc = "the pilot's threshold, in standard deviations of a band's noise"
        return (Setting.logarithm("threshold", doc, self.threshold, *self.range_of("threshold")),)

    def _denoiser(self, exact: bool, codes: Codes) -> Step:
        (analyse_first, pilot_from), (analyse, synthesise) = (
            self._transforms(exact, 0),
            self._transforms(exact, 1),
        )
        analyse_pilot, wait = self._transforms(exact, 1)[0], delayed(self.banks[0].delay(self.depth))
        shrinkers = [self._shrinker(*rule, exact) for rule in self.rules]
        first, second = shrinkers[: self.depth], shrinkers[self.depth :]

        def step(chunk: Array) -> Array:
            details, approximation = analyse_first(chunk)
            raised = codes["threshold"] - to_log(self.threshold) if "threshold" in codes else 0
            pilot = pilot_from(
                [shrink(d, d, raised) for shrink, d in zip(first, details, strict=True)], approximation
            )
            (guides, _), (details, approximation) = analyse_pilot(pilot), analyse(wait(chunk))
            return synthesise(
                [f(d, u, 0) for f, d, u in zip(second, details, guides, strict=True)], approximation
            )

        return step

    def _shrinker(self, rule: str, multiple: float, exact: bool) -> Any:
        """Scales a band by the gain for its guide against the band's own noise, with a logarithm `raised`."""
        if exact:
            first = first_notches(self.first_median, self.notch_bits)
            log_median = integer_median_tracker(first, self.notch_bits, self.word_bits)

            def shrink(detail: Array, guide: Array, raised: int) -> Array:
                log_ratio = log_sizes(guide) - log_median(log_sizes(detail)) - to_log(multiple) - raised
                return round_shift(detail * integer_gain(rule, log_ratio), GAIN_BITS)

            return shrink
        median = median_tracker(self.first_median, self.notch_bits, self.word_bits)
        return lambda detail, guide, _: (
            detail * gain(rule, np.abs(guide) / (multiple * median(np.abs(detail))))
        )
