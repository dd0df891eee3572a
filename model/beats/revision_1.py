"""Which peaks of the score are beats.

A peak stands once nothing has been higher for `hold` samples. It is set against S, the level of recent beats,
and N, that of the peaks that were none:

    on time     above 5/16 S + 3/4 N, or above 3/4 S
    early       above 1/4 S + 4 N, or above 7/8 S: in noise, an early peak has to be nearly a whole beat
    overdue     the highest peak that was passed over, if above 1/8 S + N, or above 3/4 S

A peak soon after a beat is its T wave if it is below 2/3 of it, or a little later below 7/16. S also follows
the highest peak of each second, whatever was decided, so that wrong decisions cannot keep themselves going.

The R peak is the sharpest bend under the score's peak. Bends against the way that recent beats pointed count
3/4, so that the mark does not hop between an R and an S of the same size.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..host.compiled import kernel
from ..parts.fixed import Array

# For so many beats the level and the interval move halfway to each; later by a sixteenth.
YOUNG_BEATS = 4
TICKS_PER_SECOND, SUREST_POLARITY = 20, 2
# The mean interval has this many fraction bits.
INTERVAL_BITS = 4


class Rules(NamedTuple):
    """Times are in samples, and levels in steps of the score."""

    # From an R peak to its bend, and how long a bend is part of the score.
    lag: int
    span: int
    hold: int
    t_wave: int
    t_wave_end: int
    first_interval: int
    # Where the time since the last beat stops counting, and when a peak that was passed over is forgotten.
    longest: int
    oldest: int
    tick: int
    first_level: int
    floor: int


_STATE = np.dtype(
    [
        *((name, np.int64) for name in ("previous", "peak", "age", "valley", "spare", "spare_age", "since")),
        *((name, np.int64) for name in ("level", "noise", "usual", "interval", "last", "beats", "samples")),
        *((name, np.int64) for name in ("tip", "tip_age", "tip_way", "peak_tip", "peak_way", "spare_tip")),
        ("polarity", np.int64),
        ("tops", np.int64, 4),
    ]
)


def decider(rules: Rules) -> Callable[[Array, Array], Array]:
    """From scores and bends to the detector's outputs."""
    state = np.zeros(1, _STATE)
    state["level"], state["since"] = rules.first_level, rules.first_interval
    state["interval"] = rules.first_interval << INTERVAL_BITS
    return lambda scores, bends: _decide(scores, bends, state, rules)


@kernel
def _decide(scores: Array, bends: Array, states: Array, rules: Rules) -> Array:
    s, outputs = states[0], np.zeros(len(scores), np.int64)
    until_tick = rules.tick - s.samples % rules.tick
    for n, score in enumerate(scores):
        s.since, s.age, s.spare_age = min(s.since + 1, rules.longest), s.age + 1, s.spare_age + 1
        way = -1 if bends[n] < 0 else 1
        size = abs(bends[n]) * (3 if way * s.polarity < 0 else 4)
        s.tip_age += 1
        if size > s.tip or s.tip_age >= rules.span:
            s.tip, s.tip_age, s.tip_way = size, 0, way
        if score > s.peak and score > s.previous:
            s.peak, s.age, s.valley, s.peak_tip, s.peak_way = score, 0, score, s.tip_age, s.tip_way
        s.previous, s.valley = score, min(s.valley, score)

        if s.peak and s.age >= rules.hold:
            outputs[n] = _judge(s, rules)
        elif s.spare and s.spare_age > rules.oldest:
            s.spare = 0
        elif s.spare and (s.since - rules.hold) << INTERVAL_BITS + 3 > 11 * s.interval:
            outputs[n] = _search_back(s, rules)

        until_tick -= 1
        if not until_tick:
            until_tick = rules.tick
            s.usual += score - s.usual >> 3
            if (s.samples + n + 1) % (rules.tick * TICKS_PER_SECOND) == 0:
                _follow_amplitude(s, rules)
    s.samples += len(scores)
    return outputs


@kernel
def _judge(s: np.record, rules: Rules) -> int:
    height, gap, s.peak = s.peak, s.since - rules.hold, 0
    soon = gap < rules.t_wave_end or gap << INTERVAL_BITS + 4 < 5 * s.interval
    t_wave = (gap < rules.t_wave and 3 * height < 2 * s.last) or (soon and 16 * height < 7 * s.last)
    # Steady hum has no valley after its peaks.
    possible = not t_wave and 5 * s.valley < 3 * height
    if gap << INTERVAL_BITS + 3 < 7 * s.interval:
        threshold = min((s.level >> 2) + 4 * s.noise, 7 * s.level >> 3)
    else:
        threshold = min(5 * s.level + 12 * s.noise >> 4, 3 * s.level >> 2)
    if possible:
        s.tops[0] = max(s.tops[0], height)
        if height > max(threshold, rules.floor):
            s.polarity = min(max(s.polarity + s.peak_way, -SUREST_POLARITY), SUREST_POLARITY)
            return _accept(s, rules, height, rules.hold) + s.peak_tip
        if height > s.spare:
            s.spare, s.spare_age, s.spare_tip = height, rules.hold, s.peak_tip
    s.noise += min(height, 3 * s.level >> 1) - s.noise >> 2
    return 0


@kernel
def _search_back(s: np.record, rules: Rules) -> int:
    height, s.spare = s.spare, 0
    if height > max(min((s.level >> 3) + s.noise, 3 * s.level >> 2), rules.floor):
        return _accept(s, rules, height, s.spare_age) + s.spare_tip
    return 0


@kernel
def _accept(s: np.record, rules: Rules, height: int, age: int) -> int:
    gap = min(s.since - age << INTERVAL_BITS, 2 * s.interval)
    if s.beats < YOUNG_BEATS:
        s.level, s.interval, s.beats = s.level + height >> 1, s.interval + gap >> 1, s.beats + 1
    else:
        s.level += min(height, 2 * s.level) - s.level >> 4
        s.interval += gap - s.interval >> 4
    s.last, s.since, s.spare = height, age, 0
    return age + rules.lag


@kernel
def _follow_amplitude(s: np.record, rules: Rules) -> None:
    """Rise when tall peaks keep coming. Fall when all are small, unless they could be noise or flutter."""
    recent, older = max(s.tops[0], s.tops[1]), max(s.tops[2], s.tops[3])
    s.level = max(s.level, min(recent, older) >> 1)
    standing_out = recent > 3 * s.usual and min(recent, older) > rules.floor
    far_below = 6 * recent < s.level and recent > 3 * rules.floor
    if far_below or (3 * recent < s.level and standing_out):
        s.level, s.last, s.noise, s.spare = recent, recent, 0, 0
    s.tops[3], s.tops[2], s.tops[1], s.tops[0] = s.tops[2], s.tops[1], s.tops[0], 0
