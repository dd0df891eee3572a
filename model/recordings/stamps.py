"""What a column of times says about the sample rate."""

from collections.abc import Callable

import numpy as np

from ..parts.fixed import Array
from .labels import SECONDS
from .recording import ACROSS_GAPS, CHUNK

# Steps in this range, in a time column that names no unit, can only be in seconds.
_BARE_STEPS = 2e-5, 0.05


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


def timed_rate(read: Callable[[int, int], Array], length: int, wraps: bool) -> tuple[float | None, list[str]]:
    """The rate that the times (in seconds) give between their gaps, and a note on any gaps."""
    limit, seconds, counted, gaps, skipped, first_gap, grain = 0.0, 0.0, 0, 0, 0.0, 0, 0.0
    for first in range(0, length - 1, CHUNK):
        steps = np.diff(read(first, min(first + CHUNK + 1, length)))
        steps = np.where(wraps & (steps < -80_000), steps + 86_400, steps)
        if not limit:
            forward = steps[steps > 0]
            if not len(forward):
                return None, []
            # Rounded or jittery stamps have many long steps, and those are no gaps.
            limit = 1.5 * float(np.quantile(forward, 0.9, method="lower"))
            grain = float(np.ptp(steps[(steps >= 0) & (steps <= limit)]))
        broken = (steps > limit) | (steps < 0)
        usable = np.isfinite(steps) & ~broken
        first_gap = first_gap or (first + 1 + int(broken.argmax())) * bool(broken.any())
        seconds, counted = seconds + float(steps[usable].sum()), counted + int(usable.sum())
        gaps, skipped = gaps + int(broken.sum()), skipped + float(steps[broken].sum())
    if not seconds:
        return None, []
    rate = counted / seconds
    # The roundest rate that the stamps' own resolution allows.
    rate = next(
        r for digits in range(12) if abs((r := round(rate, digits)) / rate - 1) <= max(grain / seconds, 1e-7)
    )
    if not gaps:
        return rate, []
    where = f"{gaps:,} gap{'s' * (gaps > 1)} in the time stamps, {skipped - gaps / rate:.3g} s in all"
    return rate, [f"{where}, the first before sample {first_gap:,}; {ACROSS_GAPS}"]
