"""The wavelet Wiener filter, made safe for signals that are not what its noise trackers expect.

A running median takes anything steady for noise: a test sine, a fast heart, the fine detail of a clean ECG.
Two rules keep it from that. Noise is broad, so a band that is far louder than the top of the spectrum holds
signal. And where even the fine bands are quiet, there is nothing worth the risk of taking out.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..filter import Filter, Step
from ..host.compiled import kernel
from ..live import Codes, Setting
from ..parameters import param
from ..parts.fixed import FRACTION_BITS, Array
from ..parts.logarithm import to_log
from ..parts.numbers import Floats, Integers, Numbers
from ..parts.robust import SIGMA_PER_MEDIAN, noise_notch_bits
from ..parts.window import delayed
from .bank import Bank, bank

TAP_BITS = 14
MOST_LEVELS = 9
# The frequencies below are for a QRS this wide, and scale with `qrs`.
USUAL_QRS_MS = 40.0
_LOWEST_BAND_HZ, _FINE_BAND_HZ, _TOP_BAND_HZ, _LEAST_RATE_WITH_TOP = 7.7, 62.5, 125.0, 200.0
# (lower edge of a band, weight of its noise): the ECG's own waves inflate the estimate of the low bands.
_WEIGHTS = ((7.8, 0.5), (15.6, 1.0), (31.2, 1.0), (62.5, 1.2), (125.0, 1.4))
# Takes the top of the spectrum out of the top band, with next to nothing of a sine below 40 Hz.
SHARPENING = np.array([1, -4, 6, -4, 1]) / 16
# Recorded muscle noise is up to this many times stronger in a band than at the top of the spectrum.
BROADEST = 32.0
_STEADY_MV, _QUIET_MV, _FIRST_MV = 0.05, 0.012, 0.02


@dataclass(frozen=True, kw_only=True)
class Muscle(Filter):
    """Takes muscle noise out of an ECG as wwd does, but keeps steady signals and spares clean ones."""

    name = "muscle"
    qrs: float = param(USUAL_QRS_MS, "the narrowest QRS to keep, in ms", float, 4, 120)
    levels: int | None = param(None, "the bands; by default they reach down to 8 Hz", int, 1, MOST_LEVELS)
    threshold: float = param(3.5, "in standard deviations of a band's noise", float, 0.5, 10)
    wiener: bool = param(True, "off leaves out the second pass, and half of the delay", bool)
    steady: float | None = param(
        None, "a band holds no more noise than this, in the signal's unit; 0.05 mV if left out", float, 0
    )
    broad: bool = param(True, "or more, as far as the top of the spectrum holds noise too", bool)

    @property
    def expects_ecg(self) -> bool:
        return True

    @property
    def narrowest_qrs(self) -> float:
        return self.qrs

    @property
    def bank(self) -> Bank:
        return bank("db2")

    @property
    def _rate(self) -> float:
        """The rate at which a usual QRS would have as many samples as ours."""
        return self.fs * self.qrs / USUAL_QRS_MS

    @property
    def depth(self) -> int:
        return self.levels or min(max(int(math.log2(self._rate / _LOWEST_BAND_HZ)) - 1, 1), MOST_LEVELS)

    @property
    def worked_out(self) -> dict[str, Any]:
        return {"levels": self.depth, "steady": _STEADY_MV * self.millivolt * self.lsb}

    @property
    def delay(self) -> int:
        return self.bank.delay(self.depth) * (1 + self.wiener)

    def _band_from(self, hz: float) -> int:
        return min(max(round(math.log2(self._rate / 4 / hz)), 0), self.depth - 1)

    @property
    def fine_bands(self) -> range:
        """The bands in which an ECG has little of its own."""
        return range(self._band_from(_FINE_BAND_HZ) + 1)

    @property
    def top_band(self) -> int | None:
        """The band that says how much noise the others can hold, if the spectrum reaches high enough."""
        return self._band_from(_TOP_BAND_HZ) if self.broad and self._rate >= _LEAST_RATE_WITH_TOP else None

    @property
    def sigmas_per_median(self) -> list[float]:
        edges, weights = zip(*_WEIGHTS, strict=True)
        bands = math.log2(self._rate / 4) - np.arange(self.depth)
        return (SIGMA_PER_MEDIAN * np.interp(bands, np.log2(edges), weights)).tolist()

    @property
    def word_bits(self) -> int:
        return self.width + FRACTION_BITS + self.bank.headroom_bits(self.depth)

    @property
    def notch_bits(self) -> int:
        return noise_notch_bits(self.fs)

    @property
    def medians(self) -> tuple[float, float, float]:
        """In words: where the medians start, the most that is steady noise, and what counts as quiet."""
        steady = _STEADY_MV * self.millivolt if self.steady is None else self.steady / self.lsb
        sigmas = _FIRST_MV * self.millivolt, steady, _QUIET_MV * self.millivolt
        first, steady, quiet = (
            min(max(sigma / SIGMA_PER_MEDIAN * 2**FRACTION_BITS, 1), 2.0 ** (self.width + 1))
            for sigma in sigmas
        )
        return first, steady, quiet

    def float_step(self) -> Step:
        return self._step(Floats(self.word_bits), {})

    def golden_step(self) -> Step:
        return self.live_step({})

    @property
    def live_settings(self) -> tuple[Setting, ...]:
        doc = "in standard deviations of a band's noise"
        return (Setting.logarithm("threshold", doc, self.threshold, *self.range_of("threshold")),)

    def live_step(self, codes: Codes) -> Step:
        return self._step(Integers(self.width, self.word_bits, TAP_BITS), codes)

    def _step(self, numbers: Numbers, codes: Codes) -> Step:
        analyse = self._analysis(numbers)
        noise_in = self._noise(numbers)
        sigmas = self.sigmas_per_median
        thresholding = [numbers.shrinker("hybrid", self.threshold * each) for each in sigmas]
        pilot_from = self._synthesis(numbers)
        analyse_pilot = self._analysis(numbers)
        wait_for_pilot = [delayed(self.bank.delay(self.depth)) for _ in range(self.depth + 1)]
        weighing = [numbers.shrinker("wiener", each) for each in sigmas]
        synthesise = self._synthesis(numbers)

        def step(chunk: Array) -> Array:
            details, rest = analyse(numbers.words(chunk))
            noise = noise_in(details)
            raised = noise
            if "threshold" in codes:
                raised = [each + int(codes["threshold"] - to_log(self.threshold)) for each in noise]
            pilot = pilot_from(
                [f(d, d, n) for f, d, n in zip(thresholding, details, raised, strict=True)], rest
            )
            if not self.wiener:
                return numbers.code(pilot)
            guides, _ = analyse_pilot(pilot)
            *details, rest = (wait(band) for wait, band in zip(wait_for_pilot, [*details, rest], strict=True))
            kept = [f(d, u, n) for f, d, u, n in zip(weighing, details, guides, noise, strict=True)]
            return numbers.code(synthesise(kept, rest))

        return step

    def _noise(self, numbers: Numbers) -> Callable[[list[Array]], list[Array]]:
        """From the details to the logarithm of the median noise in each."""
        first, steady, quiet = self.medians[0], *map(numbers.log_of, self.medians[1:])
        top_median, *trackers = (numbers.median(first, self.notch_bits) for _ in range(self.depth + 1))
        top_band, fine_bands = self.top_band, self.fine_bands
        sharpen = numbers.fir(top_band or 0, (SHARPENING, 0))

        def noise_in(details: list[Array]) -> list[Array]:
            medians = [track(detail) for track, detail in zip(trackers, details, strict=True)]
            loudest = functools.reduce(np.maximum, (medians[band] for band in fine_bands))
            if top_band is None:
                # With nothing plausible, only steady noise is left.
                plausible = np.zeros_like(loudest)
            else:
                plausible = top_median(sharpen(details[top_band])) + numbers.log_of(BROADEST)
            return [_band_noise(median, plausible, loudest, steady, quiet) for median in medians]

        return noise_in

    def _analysis(self, numbers: Numbers) -> Callable[[Array], tuple[list[Array], Array]]:
        pairs = [
            [numbers.fir(level, (taps, 0)) for taps in (self.bank.high, self.bank.low)]
            for level in range(self.depth)
        ]

        def analyse(rest: Array) -> tuple[list[Array], Array]:
            details = []
            for high, low in pairs:
                details.append(high(rest))
                rest = low(rest)
            return details, rest

        return analyse

    def _synthesis(self, numbers: Numbers) -> Callable[[list[Array], Array], Array]:
        low, high, late = self.bank.low_back, self.bank.high_back, self.bank.detail_delay
        joins = [numbers.fir(level, (low, 0), (high, late(level, self.depth))) for level in range(self.depth)]

        def synthesise(details: list[Array], rest: Array) -> Array:
            for join, detail in zip(joins[::-1], details[::-1], strict=True):
                rest = join(rest, detail)
            return rest

        return synthesise


@kernel
def _band_noise(median: Array, plausible: Array, loudest: Array, steady: float, quiet: float) -> Array:
    """How much of a band's median is noise. All are logarithms, in floats or integers, and not negative."""
    noise = np.empty_like(median)
    number = noise.dtype.type
    for n in range(len(noise)):
        # The further a band is beyond what is plausible, the less of it is taken for noise.
        most = max(number(2 * plausible[n] - median[n]), number(steady))
        fading = 2 * min(number(loudest[n] - quiet), number(0))
        noise[n] = min(median[n], most) + fading
    return noise
