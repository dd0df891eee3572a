"""The beat detector. In outline it is that of Pan and Tompkins (IEEE Trans. Biomed. Eng. 32(3), 1985)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..filter import Filter, Step
from ..host.threads import Halves
from ..parameters import param
from ..parts.fixed import Array, limits
from . import blanking, reference, revision_1
from . import rules as rule
from .blanking import Blanking, blanking_step
from .decision import decision_step
from .features import Shape, feature_step
from .rules import Rules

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
# No score below this is a beat. A QRS of 1 mV scores about 0.6 mV.
_FLOOR_MV = 0.03
# White noise of 20 uV hardly ever scores this, times the band-pass's gain for it.
_QUIET_MV = 0.056
# Below so many codes there is only rounding noise.
_FLOOR_CODES = 2
# Levels are whole numbers, so the float reference counts in these small steps.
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
    revision: int = param(2, "1 has the bits of ecgate 0.2.0", int, 1, 2)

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
        return self.rules.lag + self.rules.window + self.rules.hold

    def as_released(self, version: str) -> Filter:
        return self.replace(revision=1) if version == "0.2.0" else self

    @property
    def _time_scale(self) -> float:
        """A small heart is faster in every way."""
        return min(self.qrs / USUAL_QRS_MS, 1)

    def _samples(self, ms: float) -> int:
        return max(int(ms * self.fs / 1000 * self._time_scale + 0.5), 1)

    @cached_property
    def blanking(self) -> Blanking:
        step = 0 if self.revision == 1 else int(blanking.STEP_MS * self.fs / 1000 * self._time_scale)
        mean_bits = self._samples(blanking.FLANK_MEAN_MS).bit_length() - 1
        return Blanking(step, self._level(blanking.FLOOR_MV, 1), mean_bits)

    @cached_property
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
            input_delay=self.blanking.delay,
        )

    def _level(self, millivolts: float, gain: float) -> int:
        return round(millivolts * (min(self.millivolt, 2.0**self.width) * gain))

    def _floor(self, gain: float) -> int:
        quiet_mv = _QUIET_MV * float(np.linalg.norm(self.shape.band_pass))
        return max(self._level(max(_FLOOR_MV, quiet_mv), gain), round(_FLOOR_CODES * gain))

    def _first_rules(self, gain: float) -> revision_1.Rules:
        shape = self.shape
        longest_pause = self._samples(revision_1.LONGEST_PAUSE_MS)
        return revision_1.Rules(
            lag=shape.lag,
            window=shape.window,
            hold=self._samples(revision_1.HOLD_MS),
            t_wave=self._samples(revision_1.T_WAVE_MS),
            late_t_wave=self._samples(revision_1.LATE_T_WAVE_MS),
            first_rr=self._samples(revision_1.FIRST_RR_MS),
            longest_pause=longest_pause,
            oldest_candidate=min(limits(self.width)[1] - shape.lag - shape.window, longest_pause),
            tick=self._samples(1000 / revision_1.TICKS_PER_SECOND),
            first_level=self._level(revision_1.FIRST_LEVEL_MV, gain),
            floor=self._floor(gain),
        )

    def _rules(self, score_gain: float, slope_gain: float) -> Rules:
        lag = self.shape.lag
        window = self.shape.window
        oldest = min(limits(self.width)[1] - lag - window, self._samples(rule.OLDEST_CANDIDATE_MS))
        return Rules(
            lag=lag,
            window=window,
            hold=self._samples(rule.HOLD_MS),
            t_wave=self._samples(rule.T_WAVE_MS),
            late_t_wave=self._samples(rule.LATE_T_WAVE_MS),
            tall_t_wave=self._samples(rule.TALL_T_WAVE_MS),
            slow_t_wave=self._samples(rule.SLOW_T_WAVE_MS),
            search_back_wait=self._samples(rule.SEARCH_BACK_WAIT_MS),
            oldest_candidate=oldest,
            missed_before=self._samples(rule.MISSED_BEFORE_MS),
            first_rr=self._samples(rule.FIRST_RR_MS),
            lost=self._samples(rule.LOST_MS),
            longest_pause=self._samples(rule.LONGEST_PAUSE_MS),
            first_level=self._level(rule.FIRST_LEVEL_MV, score_gain),
            floor=self._floor(score_gain),
            relearn_slope=self._level(rule.RELEARN_SLOPE_MV, slope_gain),
        )

    @cached_property
    def rules(self) -> Rules | revision_1.Rules:
        """The times and levels of the golden model and the core."""
        if self.revision == 1:
            return self._first_rules(self.shape.score_gain)
        return self._rules(self.shape.score_gain, self.shape.band_gain)

    def float_step(self) -> Step:
        blank = reference.blanking_step(self.blanking)
        features = reference.Features(self.shape)
        if self.revision == 1:
            decide_as_released = revision_1.decision_step(self._first_rules(_FLOAT_GAIN))

            def step(chunk: Array) -> Array:
                score, band, _ = np.rint(_FLOAT_GAIN * np.array(features(chunk))).astype(np.int64)
                return decide_as_released(score, band).astype(float)

            return step
        decide = reference.Decisions(self._rules(_FLOAT_GAIN, _FLOAT_GAIN))
        return lambda chunk: decide(*features(_FLOAT_GAIN * blank(chunk)))

    def golden_step(self) -> Step:
        rules = self.rules
        features = feature_step(self.shape)
        if isinstance(rules, revision_1.Rules):
            decide_as_released = revision_1.decision_step(rules)
            return lambda chunk: decide_as_released(*features(chunk)[:2])
        blank = blanking_step(self.blanking)
        decide = decision_step(rules)
        return Halves(lambda chunk: features(blank(chunk)), lambda measured: decide(*measured))

    def scorer(self) -> Callable[[Array], tuple[Array, Array]]:
        """The golden model's linear part, fresh from reset: from codes to their score and band-pass."""
        features = feature_step(self.shape._replace(input_delay=0))
        return lambda chunk: features(chunk)[:2]
