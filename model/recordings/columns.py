"""Which columns of a table are signals, and what its times say about the rate."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import EcgateError
from ..parts.fixed import Array
from ..scale import MILLIVOLTS, canonical_unit
from .recording import ACROSS_GAPS, CHUNK, MAX_COLUMNS, Channel, Source

SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "secs": 1.0,
    "second": 1.0,
    "seconds": 1.0,
    "sek": 1.0,
    "min": 60.0,
    "minutes": 60.0,
}
SECONDS |= {"ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "milliseconds": 1e-3, "ns": 1e-9, "nanoseconds": 1e-9}
SECONDS |= dict.fromkeys(("us", "usec", "\u00b5s", "\u03bcs", "micros", "microseconds"), 1e-6)
_TIME_NAME = re.compile(r"time|zeit|temps|tiempo|tempo|tijd|elapsed|date|datum|clock|epoch|^t(\b|_)", re.I)
_INDEX_NAME = re.compile(r"index|idx|seq|count|sample|frame|unnamed|^(n|no|nr|id|i|row|line|#)\.?$", re.I)
_SIGNAL_NAME = re.compile(r"e[ck]g|lead|fhr|signal|value", re.I)
_OTHER_UNITS = {"bpm", "codes", "mmHg"}
# A step this short, in a time column that names no unit, can only be in seconds.
_LONGEST_BARE_STEP = 0.05
_OPENING_ROWS = 20_000


@dataclass(frozen=True)
class Column:
    """A `clock` column was written as times of day or dates, and is already in seconds."""

    name: str = ""
    unit: str = ""
    clock: bool = False

    @property
    def stated_unit(self) -> str:
        """From the unit row, or from the end of a name such as `ecg_mV` or `Time (s)`."""
        if self.unit.strip("- "):
            return self.unit
        if bracketed := re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$", self.name):
            return bracketed[1]
        last = re.split(r"[\s_/,]", re.sub(r"(?i)\b([mu\u00b5]) V$", r"\1V", self.name))[-1]
        # A lead called V is not in volts.
        known = canonical_unit(last) in {*MILLIVOLTS, *_OTHER_UNITS} and self.name.upper() not in (
            "V",
            "LEAD V",
        )
        return last if known or last.lower() in SECONDS else ""


def _role(column: Column, values: Array, leading: bool) -> str:
    """`time`, `index` or `signal`. A name alone is not trusted: the values have to count upward too."""
    steps, unit = np.diff(values[np.isfinite(values)]), column.stated_unit
    if column.clock:
        return "time"
    if canonical_unit(unit) in MILLIVOLTS:
        return "signal"
    if (_TIME_NAME.search(column.name) or unit.lower() in SECONDS) and (steps < 0).sum() <= 0.05 * len(
        steps
    ) + 1:
        return "time"
    counting = len(steps) > 0 and (steps == 1).mean() > 0.7
    if _INDEX_NAME.search(column.name) and (counting or (steps > 0).all()):
        return "index"
    if leading and len(steps) > 1 and not _SIGNAL_NAME.search(column.name):
        if counting:
            return "index"
        if (steps > 0).mean() > 0.98 or (len(steps) > 50 and (steps >= 0).all() and steps.sum() > 0):
            return "time"
    return "signal"


def _seconds_per_unit(column: Column, values: Array) -> float | None:
    if column.clock:
        return 1.0
    if column.stated_unit.lower() in SECONDS:
        return SECONDS[column.stated_unit.lower()]
    for factor in (1.0, 1e-3, 1e-6, 1e-9):
        # Counted from 1970, and so a date between 2001 and 2096.
        if 1e9 < values[0] * factor < 4e9:
            return factor
    return 1.0 if np.median(np.diff(values)) <= _LONGEST_BARE_STEP else None


def _rate(read: Callable[[int, int], Array], length: int, wraps: bool) -> tuple[float | None, list[str]]:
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


def table_source(
    columns: Sequence[Column],
    read: Callable[[list[int], int, int], Array],
    length: int,
    path: Path,
    rate: float | None = None,
) -> Source:
    """The signals among `columns`. `rate` is one that the file states, which wins over its times."""
    if len(columns) > MAX_COLUMNS:
        raise EcgateError(
            f"{path} has {len(columns):,} columns, and the limit is {MAX_COLUMNS:,}; export fewer"
        )
    if not length or not columns:
        return Source((), (), (), read, (path,))
    opening = read(list(range(len(columns))), 0, min(length, _OPENING_ROWS))
    roles: list[str] = []
    for column, values in zip(columns, opening.T, strict=True):
        roles.append(_role(column, values, leading="signal" not in roles and len(roles) < len(columns) - 1))
    signals = [at for at, role in enumerate(roles) if role == "signal"]
    if not signals:
        raise EcgateError(
            f"{path} holds only times or an index; check that the signal is written as plain numbers"
        )

    start = 0.0
    notes: list[str] = []
    for at in sorted(
        (at for at, role in enumerate(roles) if role == "time"), key=lambda at: columns[at].clock
    ):
        known = opening[np.isfinite(opening[:, at]), at]
        if len(known) > 1 and (factor := _seconds_per_unit(columns[at], known)):

            def times(
                first: int, stop: int, at: int = at, factor: float = factor, origin: float = known[0]
            ) -> Array:
                return (read([at], first, stop)[:, 0] - origin) * factor

            timed, notes = _rate(times, length, columns[at].clock)
            if timed is None:
                continue
            if rate and abs(timed / rate - 1) > 0.02:
                notes.append(
                    f"the file states {rate:g} Hz, but its time stamps give {timed:g} Hz; --fs settles it"
                )
            # A date or time of day could identify someone, and is not carried over.
            rate, start = (
                rate or timed,
                0.0 if columns[at].clock or known[0] * factor > 1e6 else known[0] * factor,
            )
            break

    def channel(number: int, at: int) -> Channel:
        whole = not (opening[:, at] % 1 > 0).any()
        return Channel(
            columns[at].name or f"ch{number}", columns[at].stated_unit or ("codes" if whole else "")
        )

    channels = tuple(channel(number, at) for number, at in enumerate(signals))
    why = "its time column names no unit" if "time" in roles and not rate else ""
    return Source(
        channels,
        (rate,) * len(signals),
        (length,) * len(signals),
        lambda chosen, first, stop: read([signals[at] for at in chosen], first, stop),
        (path,),
        float(start),
        tuple(notes),
        why,
    )
