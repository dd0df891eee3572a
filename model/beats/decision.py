"""The golden model's decisions: which peaks of the score are beats, and where their R peaks are.

As in Pan and Tompkins, a peak is set against a signal level and a noise level, T waves are ruled out, and the
highest peak that was passed over is kept as the candidate for a search back. Every beat is reported from that
place, one to a sample. `rules` has the thresholds and their reasons.
"""

from collections.abc import Callable

import numpy as np

from ..host.compiled import kernel
from ..parts.fixed import Array
from . import rules as rule
from .ratios import is_above, is_below, level_of, moved_towards, share
from .rules import Rules

# `upward` and `downward` are the largest band-passed waves in the window. Their ages count from the peak.
_WAVES = ("upward", "upward_age", "downward", "downward_age", "slope")
_PEAK = np.dtype([(name, np.int64) for name in ("height", "age", "valley", "is_blunt", *_WAVES)])
_TRACKED = (*_WAVES, "slope_age", "previous_score", "valley_before", "valley_after")
_LEVELS = ("signal_level", "noise_level", "tall_beat", "last_height", "last_is_blunt")
_RHYTHM = ("since_beat", "mean_rr", "beats", "polarity", "was_midway")
_STATE = np.dtype([(name, np.int64) for name in (*_TRACKED, *_LEVELS, *_RHYTHM)])


def decision_step(rules: Rules) -> Callable[[Array, Array, Array], Array]:
    """From the score, the band-pass and the slope to the detector's outputs."""
    state = np.zeros(1, _STATE)
    state["signal_level"] = rules.first_level
    state["since_beat"] = rules.first_rr
    state["mean_rr"] = rules.first_rr << rule.RR_BITS
    state["last_is_blunt"] = True
    peaks = np.zeros(2, _PEAK)
    return lambda scores, band, slopes: _decide(scores, band, slopes, state, peaks, rules, rules.slope_fading)


@kernel
def _decide(
    scores: Array, band: Array, slopes: Array, states: Array, peaks: Array, rules: Rules, slope_fading: int
) -> Array:
    state = states[0]
    peak = peaks[0]
    candidate = peaks[1]
    outputs = np.zeros(len(scores), np.int64)
    for n in range(len(scores)):
        state.since_beat = min(state.since_beat + 1, rules.longest_pause)
        candidate.age += 1
        if candidate.age > rules.oldest_candidate:
            candidate.height = 0
        _track_waves(state, band[n], slopes[n], rules.window, slope_fading)
        _track_peak(state, peak, scores[n])

        if peak.height and peak.age >= rules.hold:
            is_beat = _judge_peak(state, peaks, rules)
        else:
            is_beat = candidate.height > 0 and _is_found_by_search_back(state, candidate, rules)
        if is_beat:
            outputs[n] = candidate.age + _r_peak_age(state, candidate) + rules.lag
            _learn_from_beat(state, candidate)
    return outputs


@kernel
def _track_waves(state: np.record, band: int, slope: int, window: int, slope_fading: int) -> None:
    """The largest values in the window, each kept until a larger one comes or it has left."""
    state.upward_age += 1
    if band > state.upward or state.upward_age >= window:
        state.upward = band
        state.upward_age = 0
    state.downward_age += 1
    if -band > state.downward or state.downward_age >= window:
        state.downward = -band
        state.downward_age = 0
    state.slope_age += 1
    if state.slope_age >= window:
        # Dropping it at once would also lose a wave's second flank, and make the wave look sharp.
        state.slope //= 2
        state.slope_age -= slope_fading
    if slope > state.slope:
        state.slope = slope
        state.slope_age = 0


@kernel
def _track_peak(state: np.record, peak: np.record, score: int) -> None:
    peak.age += 1
    state.valley_before = min(state.valley_before, score)
    state.valley_after = min(state.valley_after, score)
    if score > peak.height and score > state.previous_score:
        peak.height = score
        peak.age = 0
        peak.valley = state.valley_before
        peak.upward = state.upward
        peak.upward_age = state.upward_age
        peak.downward = state.downward
        peak.downward_age = state.downward_age
        peak.slope = state.slope
        state.valley_after = score
    state.previous_score = score


@kernel
def _judge_peak(state: np.record, peaks: Array, rules: Rules) -> bool:
    """True if the candidate is now a beat. If that is an earlier peak, this one waits for the next sample."""
    peak = peaks[0]
    candidate = peaks[1]
    wave = max(peak.upward, peak.downward)
    peak.valley = max(peak.valley, state.valley_after)
    peak.is_blunt = is_above(peak.slope, rule.BLUNT, wave)
    is_sharp = is_below(peak.slope, rule.SHARP, wave)
    rr = state.since_beat - peak.age
    is_early = is_below(rr << rule.RR_BITS, rule.EARLY, state.mean_rr)

    is_clear = (
        is_sharp
        and is_above(peak.height, rule.CLEAR_OVER_VALLEY, peak.valley)
        and is_above(peak.height, rule.CLEAR_OVER_SIGNAL, state.signal_level)
    )
    has_valley = is_below(peak.valley, rule.VALLEY if state.beats else rule.FIRST_VALLEY, peak.height)
    is_ruled_out = not has_valley or _is_t_wave(state, peak, is_early, rules)
    may_be_beat = peak.height > rules.floor and (is_clear or not is_ruled_out)
    is_beat = may_be_beat and (is_clear or _is_above_threshold(state, peak, is_early))

    if is_beat and _was_missed(state, candidate, peak, rules):
        return True
    if may_be_beat and not is_beat and _shows_new_levels(state, candidate, peak, is_sharp, rules):
        _learn_again(state, candidate, peak)
        return True

    noise = peak.height
    if is_beat or (may_be_beat and peak.height > candidate.height):
        # A peak counts as noise only once it can no longer be a beat.
        noise = candidate.height
        peaks[1] = peak
    if noise:
        limited = min(noise, share(rule.TALLEST_NOISE, state.signal_level))
        state.noise_level = moved_towards(state.noise_level, limited, rule.NOISE_BITS)
    peak.height = 0
    state.valley_before = state.valley_after
    return is_beat


@kernel
def _is_t_wave(state: np.record, peak: np.record, is_early: bool, rules: Rules) -> bool:
    rr = state.since_beat - peak.age
    if rr < rules.t_wave and is_early and is_below(peak.height, rule.T_WAVE_HEIGHT, state.last_height):
        return True
    if rr < rules.late_t_wave and is_below(peak.height, rule.LATE_T_WAVE_HEIGHT, state.last_height):
        return True
    is_within_qt = is_below((rr - rules.tall_t_wave) << rule.RR_BITS, rule.TALL_T_WAVE_RR, state.mean_rr)
    is_within_qt |= state.beats < rule.FIRST_INTERVAL_BEATS and rr < rules.slow_t_wave
    return is_within_qt and peak.is_blunt > state.last_is_blunt


@kernel
def _is_above_threshold(state: np.record, peak: np.record, is_early: bool) -> bool:
    if peak.is_blunt and not state.beats:
        # It may be the T wave of a beat before the start. The next peak will tell.
        return False
    if is_early:
        return peak.height > level_of(rule.EARLY_THRESHOLD, state.signal_level, state.noise_level)
    threshold = level_of(rule.ON_TIME_THRESHOLD, state.signal_level, state.noise_level)
    return peak.height > min(threshold, share(rule.ON_TIME_ENOUGH, state.signal_level))


@kernel
def _was_missed(state: np.record, candidate: np.record, beat: np.record, rules: Rules) -> bool:
    before = state.since_beat - candidate.age
    after = candidate.age - beat.age
    if not candidate.height or after <= rules.missed_before:
        return False
    stands_out = (
        is_above(candidate.height, rule.MISSED_OVER_VALLEY, candidate.valley)
        and is_above(candidate.height, rule.MISSED_OVER_NOISE, state.noise_level)
        and is_above(candidate.height, rule.MISSED_OVER_NEXT, beat.height)
    )
    is_midway = (
        is_below(abs(before - after), rule.OFF_MIDWAY, before + after)
        and is_above(candidate.height, rule.AS_HIGH, beat.height)
        and is_above(beat.height, rule.AS_HIGH, candidate.height)
    )
    is_at_half_rate = is_midway and state.was_midway > 0
    state.was_midway = is_midway
    return stands_out or is_at_half_rate


@kernel
def _shows_new_levels(
    state: np.record, candidate: np.record, peak: np.record, is_sharp: bool, rules: Rules
) -> bool:
    rr = state.since_beat - peak.age
    is_lost = rr > rules.lost or is_above(rr << rule.RR_BITS, rule.LOST, state.mean_rr)
    is_no_p_wave = is_sharp or peak.slope > rules.relearn_slope
    stands_out = is_above(peak.height, rule.RELEARN_OVER_VALLEY, peak.valley)
    stood_out = is_above(candidate.height, rule.RELEARN_OVER_VALLEY, candidate.valley)
    return (
        (not state.beats or (is_lost and is_no_p_wave and stands_out and stood_out))
        and is_above(peak.height, rule.ALIKE, candidate.height)
        and is_above(candidate.height, rule.ALIKE, peak.height)
    )


@kernel
def _learn_again(state: np.record, candidate: np.record, peak: np.record) -> None:
    """As if the candidate came second in a steady rhythm that goes on to the peak."""
    rr = candidate.age - peak.age
    state.signal_level = candidate.height
    state.noise_level = 0
    state.last_height = 0
    state.beats = 1
    state.mean_rr = rr << rule.RR_BITS
    state.since_beat = candidate.age + rr


@kernel
def _is_found_by_search_back(state: np.record, candidate: np.record, rules: Rules) -> bool:
    # Peaks of the last `hold` samples are not judged yet.
    if not is_above((state.since_beat - rules.hold) << rule.RR_BITS, rule.OVERDUE, state.mean_rr):
        return False
    if not state.beats or candidate.age <= rules.hold + rules.search_back_wait:
        return False
    threshold = level_of(rule.SEARCH_BACK_THRESHOLD, state.signal_level, state.noise_level)
    threshold = min(threshold, share(rule.SEARCH_BACK_ENOUGH, state.signal_level))
    if candidate.is_blunt:
        threshold += share(rule.SEARCH_BACK_BLUNT, state.signal_level)
    return candidate.height > threshold


@kernel
def _r_peak_age(state: np.record, beat: np.record) -> int:
    """Updates the usual polarity, and gives the age of the wave that gets the mark."""
    is_much_taller = is_above(beat.height, rule.NEW_POLARITY_HEIGHT, state.last_height)
    if state.beats < rule.LEARNING_BEATS and is_much_taller:
        state.polarity = rule.NEW_POLARITY if beat.upward > beat.downward else -rule.NEW_POLARITY
    if is_above(beat.upward, rule.DOMINANT_WAVE, beat.downward):
        state.polarity = min(state.polarity + 1, rule.SUREST_POLARITY)
        return beat.upward_age
    if is_above(beat.downward, rule.DOMINANT_WAVE, beat.upward):
        state.polarity = max(state.polarity - 1, -rule.SUREST_POLARITY)
        return beat.downward_age
    if beat.is_blunt:
        return max(beat.upward_age, beat.downward_age)
    return beat.downward_age if state.polarity < 0 else beat.upward_age


@kernel
def _learn_from_beat(state: np.record, beat: np.record) -> None:
    rr = min((state.since_beat - beat.age) << rule.RR_BITS, share(rule.LONGEST_RR, state.mean_rr))
    if state.beats < rule.LEARNING_BEATS:
        state.signal_level = moved_towards(state.signal_level, beat.height, 1)
        state.mean_rr = moved_towards(state.mean_rr, rr, 1)
        state.beats += 1
    else:
        limited = min(beat.height, share(rule.TALLEST_BEAT, state.signal_level))
        state.signal_level = moved_towards(state.signal_level, limited, rule.BEAT_BITS)
        state.mean_rr = moved_towards(state.mean_rr, rr, rule.BEAT_BITS)
    state.signal_level = max(state.signal_level, share(rule.LIFT, min(beat.height, state.tall_beat)))
    state.tall_beat = max(beat.height, share(rule.TALL_BEAT_KEPT, state.tall_beat))
    state.last_height = beat.height
    state.last_is_blunt = beat.is_blunt
    state.since_beat = beat.age
    beat.height = 0
