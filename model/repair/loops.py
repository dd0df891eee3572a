"""The equations of `repair`. Given floats they are its reference, and given words its golden model."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..host.compiled import kernel
from ..parts.fixed import Array
from .rules import (
    CALM_FRAMES,
    DEAD_FRAMES,
    ELECTRODE_COUNT,
    LA,
    LEAD_COUNT,
    LL,
    LONGEST_QT_FRAMES,
    QRS_ELECTRODES,
    QT_PER_QRS,
    QT_SHARE,
    RA,
    REFRACTORY_FRAMES,
    STILL_FRAMES,
    Rules,
)
from .words import minus, plus, reciprocal, times

# The places in `State.counts` and `State.scalars`.
_UNFILLED, _UNLEARNT, _CALM_IN, _SINCE_QRS, _LAST_INTERVAL = range(5)
_RATE, _CALM_LIMIT = range(2)


class State(NamedTuple):
    """A level is a frame's mean, and a slope its change from the frame before."""

    level_covariance: Array
    slope_covariance: Array
    powers: Array
    repairing: Array
    # The levels of the leads in the newest frame, and in the one that was last corrected.
    newest: Array
    oldest: Array
    still_frames: Array
    waveless_frames: Array
    counts: Array
    scalars: Array


def first_state(rules: Rules, dtype: Any, ahead_frames: int, learn_frames: int) -> State:
    square = (ELECTRODE_COUNT, ELECTRODE_COUNT)
    counts = np.zeros(5, np.int64)
    counts[_UNFILLED] = ahead_frames
    counts[_UNLEARNT] = learn_frames
    # The first frame has no slope.
    counts[_CALM_IN] = 2
    return State(
        level_covariance=np.zeros(square, dtype),
        slope_covariance=np.zeros(square, dtype),
        powers=np.zeros(ELECTRODE_COUNT, dtype),
        repairing=np.zeros(ELECTRODE_COUNT, np.bool_),
        newest=np.zeros(LEAD_COUNT, dtype),
        oldest=np.zeros(LEAD_COUNT, dtype),
        still_frames=np.zeros(LEAD_COUNT, np.int64),
        waveless_frames=np.zeros(LEAD_COUNT, np.int64),
        counts=counts,
        scalars=np.array([rules.first_rate, rules.calm_power], dtype),
    )


@kernel
def repair_frames(
    samples: Array, flags: Array, first_stop: int, frame: int, ahead: int, state: State, rules: Rules
) -> None:
    """For each frame that ends at `first_stop` or later, correct and flag the one `ahead` samples before."""
    for stop in range(first_stop, len(samples) + 1, frame):
        levels = _mean(samples[stop - frame : stop], rules)
        slopes = _change(levels, state.newest)
        moving = _watch_still_leads(slopes, state, rules)
        if state.counts[_UNLEARNT] == 0:
            _track_noise(_at_electrodes(slopes, rules), state, rules)
        if state.counts[_UNFILLED] > 0:
            state.counts[_UNFILLED] -= 1
            continue

        due = samples[stop - ahead - frame : stop - ahead]
        levels = _without_still_leads(_mean(due, rules), state)
        slopes = _change(levels, state.oldest)
        if _is_calm(state, rules) and moving:
            _learn(_at_electrodes(levels, rules), _at_electrodes(slopes, rules), state, rules)
        repaired = _choose_electrodes(state, rules)
        for n in range(stop - ahead - frame, stop - ahead):
            flags[n] = repaired
        if repaired:
            _correct(due, state, rules)


@register_jitable
def _mean(samples: Array, rules: Rules) -> Array:
    levels = np.zeros_like(samples[0])
    for sample in samples:
        for lead in range(LEAD_COUNT):
            levels[lead] = plus(times(sample[lead], rules.mean_gain), levels[lead])
    return levels


@register_jitable
def _change(levels: Array, before: Array) -> Array:
    """`levels - before`. `before` then becomes `levels`."""
    slopes = np.empty_like(levels)
    for lead in range(LEAD_COUNT):
        slopes[lead] = minus(levels[lead], before[lead])
        before[lead] = levels[lead]
    return slopes


@register_jitable
def _at_electrodes(leads: Array, rules: Rules) -> Array:
    """Each electrode's voltage against the mean of the three limbs."""
    voltages = np.empty(ELECTRODE_COUNT, leads.dtype)
    for lead in range(LEAD_COUNT):
        voltages[lead] = leads[lead]
    voltages[RA] = -times(plus(leads[LA], leads[LL]), rules.third)
    voltages[LA] = plus(leads[LA], voltages[RA])
    voltages[LL] = plus(leads[LL], voltages[RA])
    return voltages


@register_jitable
def _watch_still_leads(slopes: Array, state: State, rules: Rules) -> bool:
    """Count for how long each lead has stood still, and been without waves. Returns whether any moves."""
    moving = False
    any_wave = False
    for lead in range(LEAD_COUNT):
        change = times(slopes[lead], slopes[lead])
        state.still_frames[lead] += 1
        if change >= rules.least_change:
            state.still_frames[lead] = 0
            moving = True
        if change >= rules.least_wave:
            state.waveless_frames[lead] = 0
            any_wave = True
    for lead in range(LEAD_COUNT if any_wave else 0):
        state.waveless_frames[lead] += 1
        if state.waveless_frames[lead] > DEAD_FRAMES:
            # A dead lead says nothing of the others, and whatever it shows when it returns is no surprise.
            _set_apart(state.level_covariance, lead, rules.dead_level)
            _set_apart(state.slope_covariance, lead, rules.dead_slope)
    return moving


@register_jitable
def _set_apart(covariance: Array, electrode: int, variance: Any) -> None:
    for other in range(ELECTRODE_COUNT):
        covariance[electrode, other] = 0
        covariance[other, electrode] = 0
    covariance[electrode, electrode] = variance


@register_jitable
def _without_still_leads(leads: Array, state: State) -> Array:
    kept = np.zeros_like(leads)
    for lead in range(LEAD_COUNT):
        if state.still_frames[lead] < STILL_FRAMES:
            kept[lead] = leads[lead]
    return kept


@register_jitable
def _precision(covariance: Array, noise: Array, floor: Any, rules: Rules) -> Array:
    """The inverse of (the heart's covariance + diag(noise + floor) + a common mode), by Gauss and Jordan."""
    matrix = np.empty_like(covariance)
    for i in range(ELECTRODE_COUNT):
        for j in range(ELECTRODE_COUNT):
            matrix[i, j] = plus(covariance[i, j], rules.common_mode)
        matrix[i, i] = plus(plus(times(matrix[i, i], rules.loading), noise[i]), floor)
    for k in range(ELECTRODE_COUNT):
        scale = reciprocal(max(matrix[k, k], rules.least_pivot))
        matrix[k, k] = rules.one
        for j in range(ELECTRODE_COUNT):
            matrix[k, j] = times(matrix[k, j], scale)
        for i in range(ELECTRODE_COUNT):
            if i != k:
                factor = minus(np.int64(0), matrix[i, k])
                matrix[i, k] = 0
                for j in range(ELECTRODE_COUNT):
                    matrix[i, j] = plus(times(matrix[k, j], factor), matrix[i, j])
    return matrix


@register_jitable
def _dot(weights: Array, values: Array) -> Any:
    total = times(weights[0], values[0])
    for j in range(1, ELECTRODE_COUNT):
        total = plus(times(weights[j], values[j]), total)
    return total


@register_jitable
def _follow_beats(slopes: Array, state: State) -> tuple[bool, bool]:
    """Count the frames since a QRS began. Returns whether this one is in it, and before its T wave's end."""
    counts = state.counts
    steep = 0
    for i in range(ELECTRODE_COUNT):
        steep += times(slopes[i], slopes[i]) >= 2 * state.slope_covariance[i, i]
    counts[_SINCE_QRS] += 1
    if steep >= QRS_ELECTRODES and counts[_SINCE_QRS] > REFRACTORY_FRAMES:
        counts[_LAST_INTERVAL] = counts[_SINCE_QRS]
        counts[_SINCE_QRS] = 0
    qt_frames = min(QT_SHARE * counts[_LAST_INTERVAL], LONGEST_QT_FRAMES)
    return QT_PER_QRS * counts[_SINCE_QRS] < qt_frames, counts[_SINCE_QRS] < qt_frames


@register_jitable
def _track_noise(slopes: Array, state: State, rules: Rules) -> None:
    """Step each noise power up if the other electrodes predict this one worse than expected, else down."""
    powers = state.powers
    in_qrs, in_qt = _follow_beats(slopes, state)
    precision = _precision(state.slope_covariance, powers, rules.slope_floor, rules)
    for i in range(ELECTRODE_COUNT):
        slopes[i] = times(slopes[i], rules.error_scale)

    whole_error = np.int64(0)
    worst_error = np.int64(0)
    for i in range(ELECTRODE_COUNT):
        weighted = _dot(precision[i], slopes)
        whole_error = plus(times(weighted, slopes[i]), whole_error)
        residual = times(reciprocal(precision[i, i]), weighted)
        error = times(residual, weighted)
        worst_error = max(worst_error, error)
        step = rules.rise if error >= rules.surprise else rules.fall
        if error >= rules.surprise and in_qt and times(residual, residual) < rules.st_change:
            step = rules.one
        powers[i] = min(max(times(powers[i], step), rules.least_power), rules.most_power)

    # An error within a QRS that no one electrode explains is a new shape of beat.
    if in_qrs and minus(whole_error, worst_error) >= rules.novelty:
        state.scalars[_CALM_LIMIT] = rules.novel_calm_power
        for i in range(ELECTRODE_COUNT):
            powers[i] = times(powers[i], rules.novel_fall)


@register_jitable
def _is_calm(state: State, rules: Rules) -> bool:
    """Whether every noise power has been low for a while. Noise that is learnt would pass for heart."""
    limit = max(times(state.scalars[_CALM_LIMIT], rules.limit_fall), rules.calm_power)
    state.scalars[_CALM_LIMIT] = limit
    for power in state.powers:
        if power >= limit:
            state.counts[_CALM_IN] = CALM_FRAMES
    state.counts[_CALM_IN] = max(state.counts[_CALM_IN] - 1, 0)
    return state.counts[_CALM_IN] == 0


@register_jitable
def _learn(levels: Array, slopes: Array, state: State, rules: Rules) -> None:
    """The covariances are plain means at first, and then forget at a steady rate."""
    rate = state.scalars[_RATE]
    for i in range(ELECTRODE_COUNT):
        size = plus(times(times(levels[i], rate), levels[i]), state.level_covariance[i, i])
        size = plus(plus(times(times(slopes[i], rate), slopes[i]), state.slope_covariance[i, i]), size)
        if times(size, rules.variance_scale) >= rules.most_variance:
            # Forgetting alone makes room for the next such frame.
            for j in range(ELECTRODE_COUNT):
                levels[j] = 0
                slopes[j] = 0
    kept = minus(rules.one, rate)
    _blend(state.level_covariance, kept, levels, rate)
    _blend(state.slope_covariance, kept, slopes, rate)
    state.scalars[_RATE] = max(times(kept, rate), rules.least_rate)
    state.counts[_UNLEARNT] = max(state.counts[_UNLEARNT] - 1, 0)


@register_jitable
def _blend(covariance: Array, kept: Any, values: Array, rate: Any) -> None:
    for i in range(ELECTRODE_COUNT):
        weighted = times(values[i], rate)
        for j in range(ELECTRODE_COUNT):
            covariance[i, j] = plus(times(weighted, values[j]), times(covariance[i, j], kept))


@register_jitable
def _choose_electrodes(state: State, rules: Rules) -> int:
    """Returns a bit for each electrode under repair, with RA as the lowest."""
    flags = 0
    for i in range(ELECTRODE_COUNT):
        state.repairing[i] = state.powers[i] >= (
            rules.stop_power if state.repairing[i] else rules.start_power
        )
        flags |= int(state.repairing[i]) << ((i + 1) % ELECTRODE_COUNT)
    return flags


@register_jitable
def _correct(samples: Array, state: State, rules: Rules) -> None:
    """Subtract the least-squares estimate of the chosen electrodes' noise."""
    noise_powers = np.zeros_like(state.powers)
    for i in range(ELECTRODE_COUNT):
        if state.repairing[i]:
            noise_powers[i] = times(state.powers[i], rules.level_per_slope)
    weights = _precision(state.level_covariance, noise_powers, rules.level_floor, rules)
    for i in range(ELECTRODE_COUNT):
        for j in range(ELECTRODE_COUNT):
            weights[i, j] = times(weights[i, j], noise_powers[i])

    noise = np.zeros_like(noise_powers)
    for sample in samples:
        voltages = _at_electrodes(_without_still_leads(sample, state), rules)
        for i in range(ELECTRODE_COUNT):
            if state.repairing[i]:
                noise[i] = _dot(weights[i], voltages)
        limbs = times(plus(plus(noise[LA], noise[LL]), noise[RA]), rules.third)
        for lead in range(LEAD_COUNT):
            if state.still_frames[lead] < STILL_FRAMES:
                negative_side = noise[RA] if lead <= LL else limbs
                sample[lead] = plus(minus(negative_side, noise[lead]), sample[lead])
