"""Heart rate variability, after the Task Force of the ESC and NASPE (Circulation 93, 1996)."""

import numpy as np

from ..parts.fixed import Array
from .trust import running_median

# Both tests of a normal beat are against what this heart does in some five minutes, within limits.
_CONTEXT = 301
# A ventricular beat has another shape: 1 - its correlation with the median beat is many times the usual.
_UNLIKE_TIMES = 8
_UNLIKE_LIMITS = (0.02, 0.15)
# An atrial one has the same shape, but cuts the interval by many times the usual change, as a share of it.
_EARLY_TIMES = 5
_EARLY_LIMITS = (0.08, 0.25)
# Half of that is enough, if the intervals on both sides are longer by so many times as much in all.
_DIP = 2
# A run of atrial beats lasts while the interval stays this short, against that before, for so many at most.
_RUN_SHARE = 0.8
_LONGEST_RUN = 200
# An interval this long, against the usual, is a pause only if it is flat. Else it hides a small ectopic beat.
_LONG = 1.5
_FLAT = 0.15
# A blocked beat doubles the interval. One that is longer still has lost signal.
_LONGEST = 2.2
_USUAL_BEATS = 11
_FEWEST_INTERVALS = 3


def normal_intervals(intervals: Array, correlation: Array, skipped: Array) -> Array:
    """`intervals` with NaN for each that does not lie between two normal beats.

    Each is the time since the beat before, and NaN already unless both beats are trusted. The other two
    are those of `Shapes`.
    """
    unlike = 1 - correlation
    is_normal = unlike < np.clip(_UNLIKE_TIMES * running_median(unlike, _CONTEXT), *_UNLIKE_LIMITS)
    known = np.flatnonzero(np.isfinite(intervals) & is_normal & np.roll(is_normal, 1))
    normal = np.full(len(intervals), np.nan)
    if len(known) < _FEWEST_INTERVALS:
        return normal
    lengths = intervals[known]
    usual = running_median(lengths, _USUAL_BEATS)
    change = running_median(np.abs(np.diff(lengths, prepend=usual[0])) / usual, _CONTEXT)
    allowed = np.clip(_EARLY_TIMES * change, *_EARLY_LIMITS) * usual
    is_normal[known[_early(lengths, usual, allowed)]] = False
    hides_a_beat = lengths > usual * np.where(skipped[known] > _FLAT, _LONG, _LONGEST)
    # An ectopic's pause often ends in an escape beat of normal shape, with an odd interval after it.
    follows_escape = ~is_normal[known - 2] & (np.abs(lengths - usual) > allowed)
    kept = known[is_normal[known] & is_normal[known - 1] & ~hides_a_beat & ~follows_escape]
    normal[kept] = intervals[kept]
    return normal


def _early(lengths: Array, usual: Array, allowed: Array) -> Array:
    """Whether each interval ends in a premature beat. `allowed` is the most that a sinus rhythm changes."""
    previous = np.concatenate([usual[:1], lengths[:-1]])
    following = np.concatenate([lengths[1:], usual[-1:]])
    # The sinus node changes its pace over several beats, while an atrial beat is followed by a pause.
    is_before_pause = previous + following - 2 * lengths > _DIP * allowed
    is_early = (lengths < np.minimum(previous, usual) - allowed / 2) & is_before_pause
    is_early |= lengths < np.minimum(previous, usual) - allowed

    # The usual interval before each, which a run that starts there has not yet shortened.
    before = usual[np.maximum(np.arange(len(usual)) - _USUAL_BEATS // 2 - 1, 0)]
    is_sudden = lengths < _RUN_SHARE * np.maximum(previous, np.roll(previous, 1)) - allowed / 2
    for first in np.flatnonzero(is_sudden & (lengths < _RUN_SHARE * before)):
        is_short = lengths[first : first + _LONGEST_RUN] < _RUN_SHARE * before[first]
        # If it does not end, the rhythm has changed.
        is_early[first : first + is_short.argmin()] = True
    return is_early


def sdnn_ms(intervals: Array) -> float | None:
    """The standard deviation of the intervals, in seconds, that are not NaN."""
    known = intervals[np.isfinite(intervals)]
    return 1000 * float(known.std(ddof=1)) if len(known) >= _FEWEST_INTERVALS else None


def rmssd_ms(intervals: Array) -> float | None:
    """The root mean square of the differences between adjacent intervals, where neither is NaN."""
    changes = np.diff(intervals)
    known = changes[np.isfinite(changes)]
    return 1000 * float(np.sqrt(np.mean(known**2))) if len(known) >= _FEWEST_INTERVALS - 1 else None
