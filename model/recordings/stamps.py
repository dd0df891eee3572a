"""What a column of times says about the sample rate and about gaps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from ..parts.fixed import Array
from .labels import SECONDS
from .recording import ACROSS_GAPS, CHUNK, Gap

# Steps in this range, in a time column that names no unit, can only be in seconds.
_BARE_STEPS = 2e-5, 0.05
_DAY = 86_400
# A step back by this many seconds is a clock that passes midnight.
_MIDNIGHT = -80_000
# A step may be a gap if it is over this many times the usual one. Rounding makes 3 ms of a 2 ms step.
_LONG_STEP = 1.51
# Samples come in packets if this many long steps, of up to so many seconds, make up most of the time.
_FEWEST_PACKETS = 8
_LONGEST_PACKET = 1.1
# Double steps come from rounding if there are this many, and their spacing varies by no more than this share.
_FEWEST_DOUBLES = 3
_EVEN_SPACING = 0.25
# Stamps jitter unless two lengths of step make up this share, or all are within this share of a period.
_REGULAR_SHARE = 0.99
_REGULAR_SPREAD = 0.2
# Late stamps have caught up within this many rows, or this many of the longest steps.
_CATCH_UP_ROWS = 64
_CATCH_UP_STEPS = 4
# The rate is fitted to so many rows at each end of the longest runs between gaps.
_FITTED_ROWS = 4096
_FITTED_RUNS = 64
# A round rate may miss the stamps by this much more than the best does, and by this share of the time.
_ROUNDING_SLACK = 1.05
_PRECISION = 1e-7

# (first, stop) -> the times of those rows in seconds
Times = Callable[[int, int], Array]


def seconds_since_1970(stamp: float) -> float | None:
    """The size of a stamp's unit, if it is a date between 2001 and 2096."""
    return next((factor for factor in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 < stamp * factor < 4e9), None)


def seconds_per_unit(unit: str, stamps: Array) -> float | None:
    if unit.lower() in SECONDS:
        return SECONDS[unit.lower()]
    steps = np.diff(stamps)
    # Stamps that repeat, as in packets, have a median step of 0.
    step = np.median(steps) or steps.mean()
    factor = seconds_since_1970(stamps[0]) or 1.0
    # A free-running counter of microseconds passes through the range of dates too.
    longest = _BARE_STEPS[1] if factor == 1 and stamps[0] < 1e9 else 1.5
    return factor if _BARE_STEPS[0] <= step * factor <= longest else None


class _Pace(NamedTuple):
    """How the stamps advance where there is no gap. Times are in seconds."""

    period: float
    longest_step: float
    # By how much the steps differ: for rounded stamps, their resolution.
    grain: float
    jitters: bool


def rate_and_gaps(read: Times, length: int, wraps: bool) -> tuple[float | None, tuple[Gap, ...]]:
    """The rate that the times give between their gaps, and those. `wraps` if they are times of day."""

    def times(first: int, stop: int) -> Array:
        return _continuous(read(first, stop), wraps)

    pace = _pace(times(0, min(CHUNK, length)))
    if pace is None:
        return None, ()
    rows, steps = _find_gaps(times, length, pace)
    rate = _fitted_rate(times, [0, *rows, length], pace)
    return rate, tuple(Gap(row / rate, step - 1 / rate) for row, step in zip(rows, steps, strict=True))


def gap_note(gaps: tuple[Gap, ...], rate: float) -> str:
    count = f"{len(gaps):,} gap{'s' * (len(gaps) > 1)}"
    return (
        f"{count} in the time stamps, {sum(gap.length for gap in gaps):.3g} s in all, "
        f"the first before sample {round(gaps[0].at * rate):,}; {ACROSS_GAPS}"
    )


def _continuous(times: Array, wraps: bool) -> Array:
    """The times counted on past midnight, and with any that are missing between others filled in."""
    rows = np.flatnonzero(np.isfinite(times))
    known = times[rows]
    if wraps:
        known[1:] += _DAY * np.cumsum(np.diff(known) < _MIDNIGHT)
    if len(rows) in (0, len(times)):
        return known if len(rows) else times
    return np.interp(np.arange(len(times)), rows, known, left=np.nan, right=np.nan)


def _pace(times: Array) -> _Pace | None:
    times = times[np.isfinite(times)]
    steps = np.diff(times)
    if not (steps > 0).any():
        return None
    longest = _longest_step(steps)
    usual = steps[(steps >= 0) & (steps <= longest)]
    period = float(usual.mean())
    grain = float(np.ptp(usual))
    _, counts = np.unique(np.rint(1000 * usual / period), return_counts=True)
    jitters = grain > _REGULAR_SPREAD * period and np.sort(counts)[-2:].sum() < _REGULAR_SHARE * len(usual)
    pace = _Pace(period, longest, grain, bool(jitters))
    span = _catch_up_rows(pace)
    if (jitters or usual.min() < period / 2) and len(times) > 2 * span:
        # The short steps that make up for a late stamp are in that mean, and its long step is not.
        spans = times[span:] - times[:-span]
        middle = np.quantile(spans, 0.5, method="lower")
        unbroken = spans[np.abs(spans - middle) <= longest]
        period = max(period, float(unbroken.mean()) / span)
    return pace._replace(period=period)


def _longest_step(steps: Array) -> float:
    """The longest that is surely no gap. Rounded, jittery or bunched stamps have many long steps."""

    def beyond_most(lengths: Array) -> float:
        return _LONG_STEP * float(np.quantile(lengths, 0.9, method="lower"))

    forward = steps[steps > 0]
    longest = beyond_most(forward)
    long = forward[forward > longest]
    between_packets = long[long < _LONGEST_PACKET]
    if len(between_packets) >= _FEWEST_PACKETS and between_packets.sum() > forward[forward <= longest].sum():
        return beyond_most(between_packets)
    tick = float(np.median(forward))
    return max(longest, 2.5 * tick) if _doubles_by_rounding(steps, tick) else longest


def _doubles_by_rounding(steps: Array, tick: float) -> bool:
    """At 976 Hz, whole milliseconds step by 2 at even intervals. Samples are lost at uneven ones."""
    is_last_digit = abs(np.log10(tick) - round(np.log10(tick))) < 1e-3
    ticks = np.rint(steps / tick)
    doubles = np.flatnonzero(ticks == 2)
    if not is_last_digit or len(doubles) < _FEWEST_DOUBLES:
        return False
    if (ticks == 0).sum() >= _FEWEST_DOUBLES:
        # Jitter moves stamps both ways.
        return True
    spacings = np.diff(doubles)
    spacing = np.median(spacings)
    is_even = np.median(np.abs(spacings - spacing)) <= _EVEN_SPACING * spacing / 2
    is_throughout = len(doubles) + 1 >= (1 - _EVEN_SPACING) * len(steps) / spacing
    return bool(is_even and is_throughout)


def _catch_up_rows(pace: _Pace) -> int:
    return min(max(_CATCH_UP_ROWS, round(_CATCH_UP_STEPS * pace.longest_step / pace.period)), CHUNK)


def _find_gaps(times: Times, length: int, pace: _Pace) -> tuple[list[int], list[float]]:
    """The row after each gap, and the step to it. After a gap the stamps stay late, unlike after a delay."""
    margin = _catch_up_rows(pace)
    gap_rows: list[int] = []
    gap_steps: list[float] = []
    for first in range(1, length, CHUNK):
        begin = max(first - margin, 0)
        stamps = times(begin, min(first + CHUNK + margin, length))
        steps = np.diff(stamps, prepend=np.nan)
        rows = np.flatnonzero((steps > pace.longest_step) | (steps < 0))
        rows = rows[(begin + rows >= first) & (begin + rows < first + CHUNK)]
        if not len(rows):
            continue
        lateness = np.nan_to_num(stamps - pace.period * np.arange(len(stamps)), nan=np.inf)
        padded = np.pad(lateness, margin, constant_values=np.inf)
        # At each row, the least lateness of the `margin` rows before it.
        least = scipy.ndimage.minimum_filter1d(padded, margin, origin=-(margin // 2))
        is_gap = np.abs(least[rows + margin] - least[rows]) > pace.longest_step / 2
        if not pace.jitters:
            is_gap |= steps[rows] < 0
        gap_rows += (begin + rows[is_gap]).tolist()
        gap_steps += steps[rows[is_gap]].tolist()
    return gap_rows, gap_steps


def _fitted_rate(times: Times, edges: list[int], pace: _Pace) -> float:
    """The roundest rate that fits the runs between `edges` about as well as least squares does."""
    longest = np.argsort(np.diff(edges))[-_FITTED_RUNS:]
    runs = [_run_points(times, edges[at], edges[at + 1], pace) for at in longest]
    runs = [(rows - rows.mean(), stamps - stamps.mean()) for rows, stamps in runs if len(rows) > 1]
    covariance = sum(float(rows @ stamps) for rows, stamps in runs)
    if covariance <= 0:
        return 1 / pace.period
    best = sum(float(rows @ rows) for rows, _ in runs) / covariance

    def misfit(rate: float) -> float:
        return max(float(np.ptp(stamps - rows / rate)) for rows, stamps in runs)

    seconds = max(float(np.ptp(stamps)) for _, stamps in runs)
    allowed = _ROUNDING_SLACK * max(misfit(best), pace.grain) + _PRECISION * seconds
    rounded = (round(best, digits) for digits in range(12))
    return next((rate for rate in rounded if rate and misfit(rate) <= allowed), best)


def _run_points(times: Times, first: int, stop: int, pace: _Pace) -> tuple[Array, Array]:
    """The rows at both ends of a run, and their times."""
    if stop - first <= 2 * _FITTED_ROWS:
        rows = np.arange(first, stop)
        stamps = times(first, stop)
    else:
        rows = np.r_[first : first + _FITTED_ROWS, stop - _FITTED_ROWS : stop]
        head = times(first, first + _FITTED_ROWS)
        tail = times(stop - _FITTED_ROWS, stop)
        stamps = np.concatenate([head, tail])
        # Times of day start again at each midnight between the two ends.
        short = pace.period * (rows - first) - (stamps - head[np.isfinite(head).argmax()])
        stamps += _DAY * np.rint(short / _DAY)
    # Of rows that share a stamp, only the first tells when the clock moved on.
    is_new = (np.diff(stamps, prepend=np.nan) != 0) & (np.diff(rows, prepend=first - 2) == 1)
    kept = np.isfinite(stamps) & (is_new if (np.diff(stamps) == 0).any() else True)
    return rows[kept], stamps[kept]
