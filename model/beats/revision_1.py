"""The decisions of release 0.2.0, `qrs:revision=1`. Boards built then are still checked against them.

They follow Pan and Tompkins in outline, as those of `decision` do: a peak of the score is set against a
signal level and a noise level, with a T-wave rule and a search back. Once a second the signal level also
follows the highest peaks, whatever was decided.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..host.compiled import kernel
from ..parts.fixed import Array
from .ratios import Ratio, Threshold, is_above, is_below, level_of, moved_towards, share

HOLD_MS = 160.0
LONGEST_PAUSE_MS = 4000.0
T_WAVE_MS = 320.0
LATE_T_WAVE_MS = 400.0
# What is assumed before the first beat.
FIRST_RR_MS = 800.0
FIRST_LEVEL_MV = 0.4
# The mean RR interval has this many fraction bits.
RR_BITS = 4
# Shares of the mean RR interval.
SOON = Ratio(5, 16)
EARLY = Ratio(7, 8)
OVERDUE = Ratio(11, 8)
LONGEST_RR = Ratio(2, 1)
# A peak is a beat above a threshold, or above the share of the signal level that follows it.
ON_TIME_THRESHOLD = Threshold(5, 12, 16)
ON_TIME_ENOUGH = Ratio(3, 4)
EARLY_THRESHOLD = Threshold(1, 16, 4)
EARLY_ENOUGH = Ratio(7, 8)
SEARCH_BACK_THRESHOLD = Threshold(1, 8, 8)
SEARCH_BACK_ENOUGH = Ratio(3, 4)
# A peak below these shares of the last beat is its T wave.
T_WAVE = Ratio(2, 3)
LATE_T_WAVE = Ratio(7, 16)
# Steady hum has no valley this deep after its peaks.
VALLEY = Ratio(3, 5)
# The most that one peak counts for in a level, as a share of the signal level.
TALLEST_BEAT = Ratio(2, 1)
TALLEST_NOISE = Ratio(3, 2)
# A level moves 2**-bits of the way to each new value, and halfway during the first beats.
LEARNING_BEATS = 4
BEAT_BITS = 4
NOISE_BITS = 2
BACKGROUND_BITS = 3
# Waves of the polarity of recent beats weigh more, so that the mark does not hop between R and S.
USUAL_POLARITY_WEIGHT = 4
OTHER_POLARITY_WEIGHT = 3
SUREST_POLARITY = 2
# The signal level falls to the recent peaks if those are far below it, or below it and clear of the rest.
FAR_BELOW = Ratio(1, 6)
BELOW = Ratio(1, 3)
CLEAR_OF = Ratio(3, 1)
TICKS_PER_SECOND = 20


class Rules(NamedTuple):
    """Times are in samples, and levels in steps of the score."""

    # From an R peak to the band-pass's peak, and how long that stays in the score.
    lag: int
    window: int
    # A peak is judged once nothing has been higher for this long.
    hold: int
    t_wave: int
    late_t_wave: int
    first_rr: int
    # Where the time since the last beat stops counting, and when a search-back candidate is forgotten.
    longest_pause: int
    oldest_candidate: int
    tick: int
    first_level: int
    floor: int


_COUNTS = ("samples", "since_beat", "mean_rr", "beats", "polarity")
_LEVELS = ("previous_score", "signal_level", "noise_level", "background", "last_height")
# The largest wave of the band-pass in the window.
_WAVE = ("wave", "wave_age", "wave_polarity")
# An age counts from the score's peak, and an `r_age` from the R peak to that.
_PEAK = ("peak", "peak_age", "peak_r_age", "peak_polarity", "valley")
_CANDIDATE = ("candidate", "candidate_age", "candidate_r_age")
_NUMBERS = [(name, np.int64) for name in (*_COUNTS, *_LEVELS, *_WAVE, *_PEAK, *_CANDIDATE)]
_STATE = np.dtype([*_NUMBERS, ("highest_by_second", np.int64, 4)])


def decision_step(rules: Rules) -> Callable[[Array, Array], Array]:
    """From the score and the band-pass to the detector's outputs."""
    state = np.zeros(1, _STATE)
    state["signal_level"] = rules.first_level
    state["since_beat"] = rules.first_rr
    state["mean_rr"] = rules.first_rr << RR_BITS
    return lambda scores, band: _decide(scores, band, state, rules)


@kernel
def _decide(scores: Array, band: Array, states: Array, rules: Rules) -> Array:
    state = states[0]
    outputs = np.zeros(len(scores), np.int64)
    for n, score in enumerate(scores):
        state.since_beat = min(state.since_beat + 1, rules.longest_pause)
        state.candidate_age += 1
        _track_peak(state, rules, score, band[n])

        is_overdue = is_above((state.since_beat - rules.hold) << RR_BITS, OVERDUE, state.mean_rr)
        if state.peak and state.peak_age >= rules.hold:
            outputs[n] = _judge_peak(state, rules)
        elif state.candidate_age > rules.oldest_candidate:
            state.candidate = 0
        elif state.candidate and is_overdue:
            outputs[n] = _search_back(state, rules)

        state.samples += 1
        if state.samples % rules.tick == 0:
            state.background = moved_towards(state.background, score, BACKGROUND_BITS)
            if state.samples == rules.tick * TICKS_PER_SECOND:
                state.samples = 0
                _follow_amplitude(state, rules)
    return outputs


@kernel
def _track_peak(state: np.record, rules: Rules, score: int, band: int) -> None:
    polarity = -1 if band < 0 else 1
    weight = OTHER_POLARITY_WEIGHT if polarity * state.polarity < 0 else USUAL_POLARITY_WEIGHT
    state.wave_age += 1
    if weight * abs(band) > state.wave or state.wave_age >= rules.window:
        state.wave = weight * abs(band)
        state.wave_age = 0
        state.wave_polarity = polarity

    state.peak_age += 1
    if score > state.peak and score > state.previous_score:
        state.peak = score
        state.peak_age = 0
        state.peak_r_age = state.wave_age
        state.peak_polarity = state.wave_polarity
        state.valley = score
    state.previous_score = score
    state.valley = min(state.valley, score)


@kernel
def _judge_peak(state: np.record, rules: Rules) -> int:
    height = state.peak
    state.peak = 0
    rr = state.since_beat - rules.hold
    is_soon = rr < rules.late_t_wave or is_below(rr << RR_BITS, SOON, state.mean_rr)
    is_t_wave = rr < rules.t_wave and is_below(height, T_WAVE, state.last_height)
    is_t_wave |= is_soon and is_below(height, LATE_T_WAVE, state.last_height)

    if is_below(state.valley, VALLEY, height) and not is_t_wave:
        state.highest_by_second[0] = max(state.highest_by_second[0], height)
        if is_below(rr << RR_BITS, EARLY, state.mean_rr):
            is_beat = _passes(state, rules, height, EARLY_THRESHOLD, EARLY_ENOUGH)
        else:
            is_beat = _passes(state, rules, height, ON_TIME_THRESHOLD, ON_TIME_ENOUGH)
        if is_beat:
            state.polarity = min(max(state.polarity + state.peak_polarity, -SUREST_POLARITY), SUREST_POLARITY)
            return _accept(state, rules, height, rules.hold) + state.peak_r_age
        if height > state.candidate:
            state.candidate = height
            state.candidate_age = rules.hold
            state.candidate_r_age = state.peak_r_age
    noise = min(height, share(TALLEST_NOISE, state.signal_level))
    state.noise_level = moved_towards(state.noise_level, noise, NOISE_BITS)
    return 0


@kernel
def _search_back(state: np.record, rules: Rules) -> int:
    height = state.candidate
    state.candidate = 0
    if _passes(state, rules, height, SEARCH_BACK_THRESHOLD, SEARCH_BACK_ENOUGH):
        return _accept(state, rules, height, state.candidate_age) + state.candidate_r_age
    return 0


@kernel
def _passes(state: np.record, rules: Rules, height: int, threshold: Threshold, enough: Ratio) -> bool:
    needed = min(
        level_of(threshold, state.signal_level, state.noise_level), share(enough, state.signal_level)
    )
    return height > max(needed, rules.floor)


@kernel
def _accept(state: np.record, rules: Rules, height: int, age: int) -> int:
    rr = min((state.since_beat - age) << RR_BITS, share(LONGEST_RR, state.mean_rr))
    if state.beats < LEARNING_BEATS:
        state.signal_level = moved_towards(state.signal_level, height, 1)
        state.mean_rr = moved_towards(state.mean_rr, rr, 1)
        state.beats += 1
    else:
        limited = min(height, share(TALLEST_BEAT, state.signal_level))
        state.signal_level = moved_towards(state.signal_level, limited, BEAT_BITS)
        state.mean_rr = moved_towards(state.mean_rr, rr, BEAT_BITS)
    state.last_height = height
    state.since_beat = age
    state.candidate = 0
    return age + rules.lag


@kernel
def _follow_amplitude(state: np.record, rules: Rules) -> None:
    """Rise when tall peaks keep coming. Fall when all are small, unless they could be noise or flutter."""
    highest = state.highest_by_second
    recent = max(highest[0], highest[1])
    lasting = min(recent, max(highest[2], highest[3]))
    state.signal_level = max(state.signal_level, lasting // 2)

    is_far_below = is_below(recent, FAR_BELOW, state.signal_level) and is_above(recent, CLEAR_OF, rules.floor)
    stands_out = is_above(recent, CLEAR_OF, state.background) and lasting > rules.floor
    if is_far_below or (is_below(recent, BELOW, state.signal_level) and stands_out):
        state.signal_level = recent
        state.last_height = recent
        state.noise_level = 0
        state.candidate = 0
    for second in range(len(highest) - 1, 0, -1):
        highest[second] = highest[second - 1]
    highest[0] = 0
