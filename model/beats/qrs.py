"""The beat detector. In outline it is that of Pan and Tompkins (IEEE Trans. Biomed. Eng. 32(3), 1985)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from ..filter import Filter, Step
from ..parameters import param
from ..parts.fixed import Array, limits
from ..parts.window import History
from . import revision_1
from .features import Shape, feature_step

USUAL_QRS_MS = 40.0
RATES_HZ = (100, 2000)
# Two means with nulls at 50 and 60 Hz and a second difference pass 11 to 27 Hz. The window spans a QRS.
_FIRST_MEAN_MS = 1000 / 50
_SECOND_MEAN_MS = 1000 / 60
_STRIDE_MS = 16.0
_WINDOW_MS = 100.0
# The middle of the window counts for this share of the whole again, which keeps the score's peak sharp.
_CENTRE_SHARE = 0.25
_SCORE_FRACTION_BITS = 3
_HOLD_MS = 160.0
_LONGEST_PAUSE_MS = 4000.0
# No score below this is a beat. A QRS of 1 mV scores about 0.6 mV.
_FLOOR_MV = 0.03
# White noise of 20 uV hardly ever scores this, times the band-pass's gain for it.
_QUIET_MV = 0.056
# Below so many codes there is only rounding noise.
_FLOOR_CODES = 2
_FLOAT_GAIN = 2.0**16


@dataclass(frozen=True, kw_only=True)
class Qrs(Filter):
    """Finds heartbeats: gives 0, or as a beat is decided, how many samples ago its R peak was.

    Example:
        >>> from ecgate.model import Qrs, Scale, synthetic_ecg
        >>> ages = Qrs(fs=500).model().process(Scale().encode(synthetic_ecg(2, 500)))
        >>> [n - int(age) for n, age in enumerate(ages) if age]
        [200, 642]
    """

    name = "qrs"
    qrs: float = param(
        USUAL_QRS_MS, "the narrowest QRS, in ms: 40 suits a newborn, 10 a mouse", float, 4, 120
    )

    def check(self) -> None:
        low, high = RATES_HZ
        if not low <= self.fs <= high:
            self.refuse(f"it is for {low} to {high} Hz, not {self.fs:g}; check --fs, or resample")
        if self.shape.stride < 2:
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
        return self.shape.lag + self.shape.window + self._samples(_HOLD_MS)

    def _samples(self, ms: float) -> int:
        """A small heart is faster in every way."""
        return max(int(ms * self.fs / 1000 * min(self.qrs / USUAL_QRS_MS, 1) + 0.5), 1)

    @property
    def shape(self) -> Shape:
        first_mean = self._samples(_FIRST_MEAN_MS)
        second_mean = self._samples(_SECOND_MEAN_MS)
        window = self._samples(_WINDOW_MS) | 1
        return Shape(
            first_mean=first_mean,
            second_mean=second_mean,
            stride=self._samples(_STRIDE_MS),
            window=window,
            centre_weight=round(_CENTRE_SHARE * window),
            band_shift=(first_mean * second_mean).bit_length() - 1,
            score_shift=max(window.bit_length() - 1 - _SCORE_FRACTION_BITS, 0),
        )

    def _level(self, millivolts: float, gain: float) -> int:
        return round(millivolts * (min(self.millivolt, 2.0**self.width) * gain))

    def _floor(self, gain: float) -> int:
        quiet_mv = _QUIET_MV * float(np.linalg.norm(self.shape.band_pass))
        return max(self._level(max(_FLOOR_MV, quiet_mv), gain), round(_FLOOR_CODES * gain))

    def _first_rules(self, gain: float) -> revision_1.Rules:
        shape = self.shape
        longest_pause = self._samples(_LONGEST_PAUSE_MS)
        return revision_1.Rules(
            lag=shape.lag,
            window=shape.window,
            hold=self._samples(_HOLD_MS),
            t_wave=self._samples(revision_1.T_WAVE_MS),
            late_t_wave=self._samples(revision_1.LATE_T_WAVE_MS),
            first_rr=self._samples(revision_1.FIRST_RR_MS),
            longest_pause=longest_pause,
            oldest_candidate=min(limits(self.width)[1] - shape.lag - shape.window, longest_pause),
            tick=self._samples(1000 / revision_1.TICKS_PER_SECOND),
            first_level=self._level(revision_1.FIRST_LEVEL_MV, gain),
            floor=self._floor(gain),
        )

    @property
    def rules(self) -> revision_1.Rules:
        return self._first_rules(self.shape.score_gain)

    def float_step(self) -> Step:
        shape = self.shape
        decide = revision_1.decision_step(self._first_rules(_FLOAT_GAIN))
        past = History(shape.settling)
        sizes = History(shape.window - 1)
        seen = 0

        def step(chunk: Array) -> Array:
            nonlocal seen
            band = scipy.signal.convolve(past(chunk), shape.band_pass, "valid", "direct")
            band[: max(shape.settling - seen, 0)] = 0
            seen += len(chunk)
            score = scipy.signal.convolve(sizes(np.abs(band)), shape.integrator, "valid", "direct")
            return decide(*np.rint(_FLOAT_GAIN * np.array([score, band])).astype(np.int64)).astype(float)

        return step

    def golden_step(self) -> Step:
        score = self.scorer()
        decide = revision_1.decision_step(self.rules)
        return lambda chunk: decide(*score(chunk))

    def scorer(self) -> Callable[[Array], tuple[Array, Array]]:
        """The golden model's linear part, fresh from reset: from codes to their score and band-pass."""
        features = feature_step(self.shape)
        return lambda chunk: features(chunk)[:2]
