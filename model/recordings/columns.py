"""Which columns of a table are signals, and which are times, counters or status."""

import dataclasses
import enum
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import EcgateError
from ..parts.fixed import Array
from ..scale import MILLIVOLTS, canonical_unit
from . import labels
from .recording import MAX_COLUMNS, Channel, Source
from .stamps import gap_note, rate_and_gaps, seconds_per_unit, seconds_since_1970

Read = Callable[[list[int], int, int], Array]
_SIGNAL_NAME = re.compile(r"e[ck]g|lead|fhr|signal|value", re.I)
_NO_UNIT = re.compile(r"[-\u2013\u2014*?\s]*|no.?units?|none|n/?a|unitless", re.I)
_OPENING_ROWS = 20_000
_FASTEST_LIKELY_HZ = 50_000
# Fewer rows than this say too little about a column.
_ENOUGH_ROWS = 50


@dataclass(frozen=True)
class Column:
    """A `clock` column was written as times of day or dates, and is already in seconds.

    `ecg` is set where the file says so apart from the name. `flaw` says why the values cannot be read.
    """

    name: str = ""
    unit: str = ""
    clock: bool = False
    ecg: bool = False
    flaw: str = ""

    @property
    def stated_unit(self) -> str:
        """From the unit row, or else from the name."""
        return labels.unit_in(self.name) if _NO_UNIT.fullmatch(self.unit) else self.unit


class _Role(enum.Enum):
    SIGNAL = enum.auto()
    TIME = enum.auto()
    COUNTER = enum.auto()
    # Named as status: it goes after the signals, and is taken only if asked for.
    STATUS = enum.auto()
    # Only its values speak against it: it keeps its place, and is taken only if asked for.
    DOUBTFUL = enum.auto()


def _steps_by_one(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps == 1).mean() > 0.7 or (len(steps) > _ENOUGH_ROWS and (steps == -1).mean() > 0.9))


def _counts_upward(values: Array) -> bool:
    """True of times and counters, which may repeat a value, wrap around, or now and then step back."""
    steps = np.diff(values)
    if len(steps) < 2 or not np.ptp(values):
        return False
    if _steps_by_one(values) or (steps > 0).mean() > 0.98:
        return True
    wraps, rises = steps < -np.ptp(values) / 2, (steps > 0).sum()
    stray = (steps[~wraps] < 0).sum()
    return len(steps) > _ENOUGH_ROWS and rises > 3 * max(wraps.sum(), 1) and stray <= 0.02 * rises


def _is_named_as_time(column: Column) -> bool:
    name = column.name
    return labels.is_time(name) or labels.may_be_time(name) or column.stated_unit.lower() in labels.SECONDS


def _role(column: Column, values: Array, leading: bool, alone: bool) -> _Role:
    """`leading` is true if no signal stands before this column, and `alone` if none can follow either."""
    name, unit, known = column.name, column.stated_unit, values[np.isfinite(values)]
    if column.clock:
        return _Role.TIME
    upward = _counts_upward(known)
    voltage = canonical_unit(unit) in MILLIVOLTS
    if column.ecg or voltage or (labels.is_ecg(name) and not (upward and name == "i")):
        return _Role.STATUS if labels.is_status(name) and not alone else _Role.SIGNAL
    mostly_rising = (np.diff(known) < 0).sum() <= 0.05 * len(known) + 1
    if labels.is_time(name) or (mostly_rising and _is_named_as_time(column)):
        return _Role.TIME
    if (upward and labels.may_be_counter(name)) or (labels.is_counter(name) and (upward or not alone)):
        return _Role.COUNTER
    if alone:
        return _Role.SIGNAL
    constant = len(known) > 0 and not np.ptp(known)
    if labels.is_status(name) or (constant and labels.RATE_NAME.fullmatch(labels.without_unit(name))):
        return _Role.STATUS
    # LabVIEW calls its times `X_Value`.
    if column.flaw or (_SIGNAL_NAME.search(name) and not (upward and leading and len(known) > _ENOUGH_ROWS)):
        return _Role.SIGNAL
    if upward and leading:
        return _Role.COUNTER if _steps_by_one(known) else _Role.TIME
    if len(values) > _ENOUGH_ROWS:
        whole = not (known % 1).any()
        stamps = len(known) > 0 and seconds_since_1970(known[0]) and np.ptp(known) < 1e-3 * known[0]
        if leading and stamps and not constant:
            return _Role.TIME
        few_states = leading and (constant or (whole and len(np.unique(known)) <= 4))
        if few_states or (upward and (not name or stamps)) or len(known) < len(values) / 10:
            return _Role.DOUBTFUL
    return _Role.SIGNAL


def _roles(columns: Sequence[Column], opening: Array) -> list[_Role]:
    roles: list[_Role] = []
    for column, values in zip(columns, opening.T, strict=True):
        leading, last = _Role.SIGNAL not in roles, len(roles) == len(columns) - 1
        roles.append(_role(column, values, leading, leading and last and _Role.DOUBTFUL not in roles))
    if _Role.SIGNAL not in roles:
        # With nothing better on offer, a flat or square signal is still the signal.
        return [_Role.SIGNAL if role is _Role.DOUBTFUL else role for role in roles]
    return roles


def table_source(
    columns: Sequence[Column], read: Read, length: int, path: Path, rate: float | None = None, unit: str = ""
) -> Source:
    """The signals among `columns`.

    `rate` is one that the file states, which wins over its times. `unit` is for signals that name none.
    """
    if len(columns) > MAX_COLUMNS:
        raise EcgateError(
            f"{path} has {len(columns):,} columns, and the limit is {MAX_COLUMNS:,}; export fewer"
        )
    if not length or not columns:
        return Source((), (), (), read, (path,))
    opening = read(list(range(len(columns))), 0, min(length, _OPENING_ROWS))
    roles = _roles(columns, opening)
    if _Role.SIGNAL not in roles:
        raise EcgateError(
            f"{path} holds only times, an index or status; check that the signal is written as plain numbers"
        )
    kept = [at for at, role in enumerate(roles) if role in (_Role.SIGNAL, _Role.DOUBTFUL)]
    kept += [at for at, role in enumerate(roles) if role is _Role.STATUS]
    for column, role, values in zip(columns, roles, opening.T, strict=True):
        if role is _Role.STATUS and labels.RATE_NAME.fullmatch(labels.without_unit(column.name)):
            stated = values[values > 0]
            rate = rate or (float(stated[0]) if len(stated) and not np.ptp(stated) else None)

    def channel(number: int, at: int) -> Channel:
        whole = not (opening[:, at] % 1 > 0).any()
        return Channel(columns[at].name or f"ch{number}", columns[at].stated_unit or unit or "codes" * whole)

    source = Source(
        tuple(channel(number, at) for number, at in enumerate(kept)),
        (rate,) * len(kept),
        (length,) * len(kept),
        lambda chosen, first, stop: read([kept[at] for at in chosen], first, stop),
        (path,),
        ecg=frozenset(number for number, at in enumerate(kept) if columns[at].ecg),
        auxiliary=frozenset(number for number, at in enumerate(kept) if roles[at] is not _Role.SIGNAL),
        refusals={number: columns[at].flaw for number, at in enumerate(kept) if columns[at].flaw},
    )
    times = [at for at, role in enumerate(roles) if role is _Role.TIME]
    # Beside a column that is named as the time, another that merely rises says nothing of the rate.
    if any(labels.is_time(columns[at].name) and not columns[at].clock for at in times):
        times = [at for at in times if columns[at].clock or _is_named_as_time(columns[at])]
    for at in sorted(times, key=lambda at: columns[at].clock):
        if timed := _timed(source, columns[at], opening[:, at], lambda a, b, at=at: read([at], a, b)[:, 0]):  # type: ignore[misc]
            return timed
    return dataclasses.replace(
        source, no_rate="its time column names no unit, or does not rise" * bool(times)
    )


def _timed(
    source: Source, column: Column, opening: Array, read: Callable[[int, int], Array]
) -> Source | None:
    """`source` with the rate, start and gaps that a time column gives, if it gives any."""
    known, stated = opening[np.isfinite(opening)], source.rates[0]
    if len(known) < 2:
        return None
    steps = np.diff(known)
    if (steps < 0).sum() > 2 + 10 * (steps > 0).sum():
        raise EcgateError(f"{source.files[0]}: its times run backward; sort the rows with the oldest first")
    factor = 1.0 if column.clock else seconds_per_unit(column.stated_unit, known)
    if not factor or (steps < 0).sum() > 0.05 * len(steps) + 1:
        return None
    rate, gaps = rate_and_gaps(lambda a, b: (read(a, b) - known[0]) * factor, source.lengths[0], column.clock)
    if rate is None:
        return None
    notes = [gap_note(gaps, rate)] if gaps else []
    if stated and abs(rate / stated - 1) > 0.02:
        notes.append(f"the file states {stated:g} Hz, but its time stamps give {rate:g} Hz; --fs settles it")
    elif rate > _FASTEST_LIKELY_HZ and not stated:
        notes.append(
            f"the time stamps give {rate:,.0f} Hz; check their unit, "
            "or give --decimal , if their points mark thousands"
        )
    used = stated or rate
    start = float(known[0] * factor)
    if column.clock or start > 1e6:
        # A date or time of day could identify someone, and is not carried over.
        start = 0.0
    elif unstamped := int(np.isfinite(opening).argmax()):
        # Adding zero turns -0.0 into 0.0.
        start = round(start - unstamped / used, 6) + 0.0
    return dataclasses.replace(
        source,
        rates=(used,) * len(source.rates),
        start=start,
        notes=tuple(notes),
        gaps=tuple(gap._replace(at=gap.at * rate / used) for gap in gaps),
    )
