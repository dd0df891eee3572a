"""The beat detector: a measure of how much a moment looks like a QRS, and decisions on its peaks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..filter import Filter, Step
from ..host.compiled import kernel
from ..parameters import param
from ..parts.fixed import Array, limits
from ..parts.window import History
from .revision_1 import Rules, decider

USUAL_QRS_MS, RATES_HZ = 40.0, (100, 2000)
# Two means with nulls at 50 and 60 Hz and a second difference pass 11 to 27 Hz. The last mean spans a QRS.
_MEANS_MS, _STRIDE_MS, _SPAN_MS = (20.0, 1000 / 60), 16.0, 100.0
_T_WAVE_MS, _T_WAVE_END_MS = 320.0, 400.0
_HOLD_MS, _FIRST_RR_MS, _LONGEST_MS, _TICK_MS = 160.0, 800.0, 4000.0, 50.0
# A QRS of 1 mV scores about 0.8 mV.
_FIRST_LEVEL_MV, _FLOOR_MV = 0.4, 0.03
# White noise of 20 uV hardly ever scores this, times the band-pass's gain for it.
_QUIET_MV = 0.056
_FRACTION_BITS, _FLOAT_FRACTION = 3, 2.0**16


class Shape(NamedTuple):
    """The lengths of the score's filters in samples, and the bits that the integers drop after each."""

    first_mean: int
    second_mean: int
    stride: int
    span: int
    tip: int
    bend_shift: int
    span_shift: int

    @property
    def band_pass(self) -> Array:
        taps = np.zeros(2 * self.stride + 1)
        taps[:: self.stride] = -1, 2, -1
        for size in (self.first_mean, self.second_mean):
            taps = np.convolve(taps, np.ones(size) / size)
        return taps

    @property
    def settling(self) -> int:
        """For so many samples the band-pass still sees the start, and counts as 0."""
        return self.first_mean + self.second_mean + 2 * self.stride - 2

    @property
    def gain(self) -> float:
        """The integer score for one code."""
        return self.first_mean * self.second_mean * self.span / 2 ** (self.bend_shift + self.span_shift)


@dataclass(frozen=True, kw_only=True)
class Qrs(Filter):
    """Finds heartbeats: gives 0, or as a beat is decided, how many samples ago its R peak was."""

    name = "qrs"
    qrs: float = param(
        USUAL_QRS_MS, "the narrowest QRS, in ms: 40 suits a newborn, 10 a mouse", float, 4, 120
    )

    def check(self) -> None:
        low, high = RATES_HZ
        if not low <= self.fs <= high:
            self.refuse(f"it is for {low} to {high} Hz, not {self.fs:g}; check --fs, or resample")
        if self._samples(_STRIDE_MS) < 2:
            self.refuse(f"a QRS of {self.qrs:g} ms has too few samples at {self.fs:g} Hz; give a larger qrs")
        if self.decision_time > limits(self.width)[1]:
            self.refuse(f"{self.width} bits cannot hold a beat's age at {self.fs:g} Hz; give a larger width")

    @property
    def delay(self) -> int:
        return 0

    @property
    def centred(self) -> bool:
        return False

    @property
    def detects(self) -> bool:
        return True

    @property
    def decision_time(self) -> int:
        return self.rules.lag + self.rules.span + self.rules.hold

    def _samples(self, ms: float) -> int:
        """A small heart is faster in every way."""
        return max(int(ms * self.fs / 1000 * min(self.qrs / USUAL_QRS_MS, 1) + 0.5), 1)

    @property
    def shape(self) -> Shape:
        (first, second), span = map(self._samples, _MEANS_MS), self._samples(_SPAN_MS) | 1
        shifts = (first * second).bit_length() - 1, max(span.bit_length() - 1 - _FRACTION_BITS, 0)
        return Shape(first, second, self._samples(_STRIDE_MS), span, round(span / 4), *shifts)

    @property
    def rules(self) -> Rules:
        return self._rules(self.shape.gain)

    def _rules(self, gain: float) -> Rules:
        shape, millivolt = self.shape, min(self.millivolt, 2.0**self.width) * gain
        lag = (shape.first_mean + shape.second_mean - 2) // 2 + shape.stride
        floor = max(_FLOOR_MV, _QUIET_MV * float(np.linalg.norm(shape.band_pass)))
        return Rules(
            lag=lag,
            span=shape.span,
            hold=self._samples(_HOLD_MS),
            t_wave=self._samples(_T_WAVE_MS),
            t_wave_end=self._samples(_T_WAVE_END_MS),
            first_interval=self._samples(_FIRST_RR_MS),
            longest=self._samples(_LONGEST_MS),
            oldest=min(limits(self.width)[1] - lag - shape.span, self._samples(_LONGEST_MS)),
            tick=self._samples(_TICK_MS),
            first_level=round(_FIRST_LEVEL_MV * millivolt),
            # Below a few codes there is only rounding noise.
            floor=round(max(floor * millivolt, 2 * gain)),
        )

    def float_step(self) -> Step:
        shape, decide, seen = self.shape, decider(self._rules(_FLOAT_FRACTION)), 0
        band = shape.band_pass
        envelope = np.ones(shape.span) / shape.span
        envelope[shape.span // 2] += shape.tip / shape.span
        past, sizes = History(len(band) - 1), History(len(envelope) - 1)

        def step(chunk: Array) -> Array:
            nonlocal seen
            bend = scipy.signal.convolve(past(chunk), band, "valid", "direct")
            bend[: max(shape.settling - seen, 0)] = 0
            seen += len(chunk)
            score = scipy.signal.convolve(sizes(np.abs(bend)), envelope, "valid", "direct")
            return decide(*np.rint(_FLOAT_FRACTION * np.array([score, bend])).astype(np.int64)).astype(float)

        return step

    def golden_step(self) -> Step:
        score, decide = self.scorer(), decider(self.rules)
        return lambda chunk: decide(*score(chunk))

    def scorer(self) -> Callable[[Array], tuple[Array, Array]]:
        """Gives the scores, and the bends: the band-passed signal.

        A score is the mean size of the bends around a sample, plus a quarter of its own.
        """
        shape, seen = self.shape, np.zeros(1, np.int64)
        # Running totals: a mean is the difference of two, also after they have wrapped around.
        totals = np.zeros((3, 1 << max(shape.settling + 2, shape.span).bit_length()), np.int64)
        return lambda chunk: _score(np.ascontiguousarray(chunk), totals, seen, shape)


@kernel
def _score(x: Array, totals: Array, seen: Array, shape: Shape) -> tuple[Array, Array]:
    scores, bends, mask = np.empty(len(x), np.int64), np.empty(len(x), np.int64), totals.shape[1] - 1
    twice, smooth, sizes = totals[0], totals[1], totals[2]
    a, b, stride, half = shape.first_mean, shape.second_mean, shape.stride, shape.span // 2
    n = seen[0]
    once = twice[n - 1 & mask] - twice[n - 2 & mask]
    for at in range(len(x)):
        once += x[at]
        twice[n & mask] = total = twice[n - 1 & mask] + once
        smooth[n & mask] = now = total - twice[n - a & mask] - twice[n - b & mask] + twice[n - a - b & mask]
        bend = 2 * smooth[n - stride & mask] - now - smooth[n - 2 * stride & mask]
        bends[at] = bend >> shape.bend_shift if n >= a + b + 2 * stride - 2 else 0
        sizes[n & mask] = total = sizes[n - 1 & mask] + abs(bends[at])
        centre = sizes[n - half & mask] - sizes[n - half - 1 & mask]
        scores[at] = total - sizes[n - shape.span & mask] + shape.tip * centre >> shape.span_shift
        n += 1
    seen[0] = n
    return scores, bends
