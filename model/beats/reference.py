"""The float reference. It shares only its thresholds with the golden model.

Where that counts ages sample by sample, this picks whole peaks out of arrays and decides on a list of them.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..filter import Step
from ..parts.fixed import Array
from ..parts.window import History
from . import rules as rule
from .blanking import OVER_FLANKS, WARM_UP_GAIN, Blanking
from .features import Shape
from .ratios import Threshold
from .rules import Rules


def blanking_step(blanking: Blanking) -> Step:
    """Holds the signal level across pace spikes, `blanking.delay` samples late."""
    if not blanking.step:
        return lambda chunk: chunk
    samples = History(blanking.delay)
    weight = 2.0**-blanking.mean_bits
    mean_state = np.zeros(1)
    seen = 0
    last_spike = -blanking.delay
    held = np.zeros(1)

    def step(chunk: Array) -> Array:
        nonlocal mean_state, seen, last_spike, held
        past = samples(chunk)
        numbers = seen + np.arange(len(chunk))
        seen += len(chunk)
        taps = [past[blanking.delay - age :][: len(chunk)] for age in blanking.ages]
        is_full = numbers >= blanking.delay
        is_warm = numbers >= 2 * blanking.delay
        spike = is_warm * np.abs(taps[2] + taps[3] - taps[1] - taps[4])
        flanks = is_full * (np.abs(taps[0] - taps[1]) + np.abs(taps[4] - taps[5]))
        counted = np.where(is_warm, flanks, WARM_UP_GAIN * flanks)
        mean, mean_state = scipy.signal.lfilter([0, weight], [1, weight - 1], counted, zi=mean_state)
        is_spike = spike > OVER_FLANKS * (flanks + mean) + blanking.floor

        latest_spike = np.maximum.accumulate(np.r_[last_spike, np.where(is_spike, numbers, last_spike)])
        passes = numbers - latest_spike[:-1] >= blanking.delay
        last_spike = latest_spike[-1]
        last_passed = np.maximum.accumulate(passes * np.arange(1, len(chunk) + 1))
        output = np.r_[held, taps[5]][last_passed]
        held = output[-1:]
        return output

    return step


class Features:
    """From a chunk of samples to its score, band-pass and rectified slope."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._samples = History(shape.span)
        self._rectified = History(shape.window - 1)
        self._seen = 0

    def __call__(self, chunk: Array) -> tuple[Array, Array, Array]:
        shape = self._shape
        past = self._samples(chunk)
        is_settled = self._seen + np.arange(len(chunk)) >= shape.settling
        self._seen += len(chunk)
        band = np.where(is_settled, np.convolve(past, shape.band_pass, "valid"), 0)
        slope = np.where(is_settled, np.abs(np.convolve(past, shape.slope, "valid")), 0)
        score = np.convolve(self._rectified(np.abs(band)), shape.integrator, "valid")
        return score, band, slope


@dataclass(frozen=True)
class Peak:
    """`at`, `upward_at` and `downward_at` are sample numbers: of the score's peak and its largest waves."""

    at: int
    height: float
    valley: float
    slope: float
    upward: float
    upward_at: int
    downward: float
    downward_at: int

    @property
    def is_sharp(self) -> bool:
        return self.slope < rule.SHARP.value * max(self.upward, self.downward)

    @property
    def is_blunt(self) -> bool:
        return self.slope > rule.BLUNT.value * max(self.upward, self.downward)


class PeakPicker:
    """Gives each peak once nothing has been higher for `hold` samples."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        # Rows of score, band-pass and slope, from sample `_first` on.
        self._kept = np.zeros((3, rules.window))
        self._first = -rules.window
        self._search_from = 0
        self._last_peak = -1

    def __call__(self, *features: Array) -> list[Peak]:
        self._kept = np.concatenate([self._kept, features], axis=1)
        score = self._kept[0]
        hold = self._rules.hold
        rising = 1 + np.flatnonzero(np.diff(score) > 0)
        peaks = []
        while (index := np.searchsorted(rising, self._search_from - self._first)) < len(rising):
            top = int(rising[index])
            while higher := int(np.argmax(score[top : top + hold + 1])):
                top += higher
            self._search_from = self._first + top
            if top + hold >= len(score):
                break
            peaks.append(self._described(top))
            self._last_peak = self._first + top
            self._search_from += hold + 1
        needless = max(len(score) - 2 * self._rules.longest_pause, 0)
        self._kept = self._kept[:, needless:]
        self._first += needless
        return peaks

    def _described(self, top: int) -> Peak:
        score, band, slope = self._kept
        rules = self._rules
        before = max(self._last_peak - self._first, top - rules.longest_pause)
        start = top - rules.window + 1
        waves = band[start : top + 1]
        return Peak(
            at=self._first + top,
            height=score[top],
            valley=max(score[before:top].min(), score[top : top + rules.hold + 1].min()),
            slope=slope[start : top + 1].max(),
            upward=waves.max(),
            upward_at=self._first + start + int(waves.argmax()),
            downward=-waves.min(),
            downward_at=self._first + start + int(waves.argmin()),
        )


class Decisions:
    """From chunks of the features to the detector's outputs."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._pick = PeakPicker(rules)
        self._signal_level = float(rules.first_level)
        self._noise_level = 0.0
        self._tall_beat = 0.0
        self._mean_rr = float(rules.first_rr)
        self._beats = 0
        self._polarity = 0
        self._was_midway = False
        self._last_at = -rules.first_rr
        self._last: Peak | None = None
        self._candidate: Peak | None = None
        # The samples seen, that of the last decision, and (sample to report on, R peak) of beats to report.
        self._seen = 0
        self._now = 0
        self._reports: list[tuple[int, int]] = []

    def __call__(self, score: Array, band: Array, slope: Array) -> Array:
        first = self._seen
        self._seen += len(score)
        for peak in self._pick(score, band, slope):
            self._search_back(before=peak.at + self._rules.hold)
            self._now = peak.at + self._rules.hold
            self._judge(peak)
        self._search_back(before=self._seen)
        outputs = np.zeros(len(score))
        while self._reports and self._reports[0][0] < self._seen:
            sample, r_peak = self._reports.pop(0)
            outputs[sample - first] = sample - r_peak
        return outputs

    def _level(self, threshold: Threshold) -> float:
        weighted = threshold.signal * self._signal_level + threshold.noise * self._noise_level
        return weighted / threshold.denominator

    def _search_back(self, before: int) -> None:
        candidate = self._candidate
        rules = self._rules
        if not candidate or not self._beats:
            return
        overdue = max(
            self._last_at + rule.OVERDUE.value * self._mean_rr, candidate.at + rules.search_back_wait
        )
        when = max(math.floor(overdue) + rules.hold, self._now) + 1
        threshold = min(
            self._level(rule.SEARCH_BACK_THRESHOLD), rule.SEARCH_BACK_ENOUGH.value * self._signal_level
        )
        threshold += candidate.is_blunt * rule.SEARCH_BACK_BLUNT.value * self._signal_level
        if when < before and when - candidate.at <= rules.oldest_candidate and candidate.height > threshold:
            self._now = when
            self._accept(candidate)

    def _judge(self, peak: Peak) -> None:
        if self._candidate and self._now - self._candidate.at > self._rules.oldest_candidate:
            self._candidate = None
        candidate = self._candidate
        if not self._may_be_beat(peak):
            self._count_as_noise(peak)
        elif self._is_clear(peak) or peak.height > self._threshold(peak):
            if candidate and self._was_missed(candidate, peak):
                self._accept_before(candidate, peak)
            else:
                self._count_as_noise(candidate)
                self._accept(peak)
        elif candidate and self._shows_new_levels(candidate, peak):
            self._signal_level = candidate.height
            self._noise_level = 0
            self._mean_rr = peak.at - candidate.at
            self._last_at = 2 * candidate.at - peak.at
            self._last = None
            self._beats = 1
            self._accept_before(candidate, peak)
        elif candidate and candidate.height >= peak.height:
            self._count_as_noise(peak)
        else:
            self._count_as_noise(candidate)
            self._candidate = peak

    def _is_clear(self, peak: Peak) -> bool:
        over_valley = rule.CLEAR_OVER_VALLEY.value * peak.valley
        return peak.is_sharp and peak.height > max(
            over_valley, rule.CLEAR_OVER_SIGNAL.value * self._signal_level
        )

    def _is_early(self, peak: Peak) -> bool:
        return peak.at - self._last_at < rule.EARLY.value * self._mean_rr

    def _may_be_beat(self, peak: Peak) -> bool:
        if peak.height <= self._rules.floor:
            return False
        highest_valley = (rule.VALLEY if self._beats else rule.FIRST_VALLEY).value * peak.height
        return self._is_clear(peak) or (peak.valley < highest_valley and not self._is_t_wave(peak))

    def _is_t_wave(self, peak: Peak) -> bool:
        if not self._last:
            return False
        rules = self._rules
        rr = peak.at - self._last_at
        relative_height = peak.height / self._last.height
        qt = rules.tall_t_wave + rule.TALL_T_WAVE_RR.value * self._mean_rr
        if self._beats < rule.FIRST_INTERVAL_BEATS:
            qt = max(qt, rules.slow_t_wave)
        return (
            (rr < rules.t_wave and self._is_early(peak) and relative_height < rule.T_WAVE_HEIGHT.value)
            or (rr < rules.late_t_wave and relative_height < rule.LATE_T_WAVE_HEIGHT.value)
            or (rr < qt and peak.is_blunt and not self._last.is_blunt)
        )

    def _threshold(self, peak: Peak) -> float:
        if peak.is_blunt and not self._beats:
            return math.inf
        if self._is_early(peak):
            return self._level(rule.EARLY_THRESHOLD)
        return min(self._level(rule.ON_TIME_THRESHOLD), rule.ON_TIME_ENOUGH.value * self._signal_level)

    def _was_missed(self, candidate: Peak, beat: Peak) -> bool:
        if beat.at - candidate.at <= self._rules.missed_before:
            return False
        lower, higher = sorted([candidate.height, beat.height])
        place = (candidate.at - self._last_at) / (beat.at - self._last_at)
        is_midway = abs(2 * place - 1) < rule.OFF_MIDWAY.value and lower > rule.AS_HIGH.value * higher
        is_at_half_rate = is_midway and self._was_midway
        self._was_midway = is_midway
        needed = max(
            rule.MISSED_OVER_VALLEY.value * candidate.valley,
            rule.MISSED_OVER_NOISE.value * self._noise_level,
            rule.MISSED_OVER_NEXT.value * beat.height,
        )
        return is_at_half_rate or candidate.height > needed

    def _shows_new_levels(self, candidate: Peak, peak: Peak) -> bool:
        is_lost = peak.at - self._last_at > min(rule.LOST.value * self._mean_rr, self._rules.lost)
        is_no_p_wave = peak.is_sharp or peak.slope > self._rules.relearn_slope
        lower, higher = sorted([candidate.height, peak.height])
        stand_out = all(
            each.height > rule.RELEARN_OVER_VALLEY.value * each.valley for each in (candidate, peak)
        )
        are_alike = lower > rule.ALIKE.value * higher
        return are_alike and (not self._beats or (is_lost and is_no_p_wave and stand_out))

    def _count_as_noise(self, peak: Peak | None) -> None:
        if peak:
            limited = min(peak.height, rule.TALLEST_NOISE.value * self._signal_level)
            self._noise_level += (limited - self._noise_level) / 2**rule.NOISE_BITS

    def _accept_before(self, candidate: Peak, peak: Peak) -> None:
        self._accept(candidate)
        self._now += 1
        self._judge(peak)

    def _accept(self, beat: Peak) -> None:
        self._reports.append((self._now, self._marked_wave(beat) - self._rules.lag))
        height = min(beat.height, rule.TALLEST_BEAT.value * self._signal_level)
        weight = 2.0**-rule.BEAT_BITS
        if self._beats < rule.LEARNING_BEATS:
            height = beat.height
            weight = 0.5
        rr = min(beat.at - self._last_at, rule.LONGEST_RR.value * self._mean_rr, self._rules.longest_pause)
        self._mean_rr += weight * (rr - self._mean_rr)
        self._signal_level += weight * (height - self._signal_level)
        self._signal_level = max(self._signal_level, rule.LIFT.value * min(beat.height, self._tall_beat))
        self._tall_beat = max(beat.height, rule.TALL_BEAT_KEPT.value * self._tall_beat)
        self._beats += 1
        self._last = beat
        self._last_at = beat.at
        self._candidate = None

    def _marked_wave(self, beat: Peak) -> int:
        sign = 1 if beat.upward > beat.downward else -1
        smaller, larger = sorted([beat.upward, beat.downward])
        last_height = self._last.height if self._last else 0
        if self._beats < rule.LEARNING_BEATS and beat.height > rule.NEW_POLARITY_HEIGHT.value * last_height:
            self._polarity = sign * rule.NEW_POLARITY
        if larger > rule.DOMINANT_WAVE.value * smaller:
            self._polarity = int(np.clip(self._polarity + sign, -rule.SUREST_POLARITY, rule.SUREST_POLARITY))
            return beat.upward_at if sign > 0 else beat.downward_at
        if beat.is_blunt:
            return min(beat.upward_at, beat.downward_at)
        return beat.downward_at if self._polarity < 0 else beat.upward_at
