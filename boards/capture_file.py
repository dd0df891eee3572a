"""The rows of a capture, and the CSV file they go into."""

from collections import deque
from dataclasses import dataclass, field
from typing import TextIO

from .link.host import Connection
from .link.protocol import Flag

_FLAG_COLUMNS = {"lead_off": Flag.LEAD_OFF, "clipped": Flag.CLIPPED, "overrun": Flag.OVERRUN}


@dataclass
class Tally:
    """Counts of samples, but `damaged_frames` and `faults` count events. `ended` says why the capture did."""

    samples: int = 0
    lost: int = 0
    damaged_frames: int = 0
    checked: int = 0
    mismatches: int = 0
    lead_off: int = 0
    clipped: int = 0
    overrun: int = 0
    faults: int = 0
    ended: str = "running"


@dataclass
class Row:
    """One sample period. `raw` and `filtered` are empty where nothing trustworthy arrived."""

    raw: tuple[int, ...] = ()
    filtered: tuple[int, ...] = ()
    flags: Flag = field(default=Flag(0))


class Table:
    """The CSV file. A row waits for its filtered value, which comes `delay` samples after the raw one."""

    def __init__(self, file: TextIO, connection: Connection, limit: float, tally: Tally) -> None:
        self._file, self._filter, self._limit, self._tally = file, connection.filter, limit, tally
        self._counts = connection.inputs, connection.outputs
        self._waiting: deque[Row] = deque()
        self.written: list[Row] = []
        numbers = connection.description["channels"] if connection.inputs > 1 else [""]
        names = [f"raw{n}" for n in numbers] + [f"filtered{n}" for n in numbers[: connection.outputs]]
        file.write(
            ",".join(["time_s", *(f"{name}_{self._filter.unit}" for name in names), *_FLAG_COLUMNS, "lost"])
            + "\n"
        )

    @property
    def full(self) -> bool:
        return self._tally.samples >= self._limit

    def add(self, row: Row, delayed_output: tuple[int, ...] = ()) -> None:
        self._waiting.append(row)
        if len(self._waiting) > self._filter.delay:
            oldest = self._waiting.popleft()
            oldest.filtered = delayed_output
            self._write(oldest)

    def finish(self) -> None:
        while self._waiting:
            self._write(self._waiting.popleft())

    def _write(self, row: Row) -> None:
        if self.full:
            return
        tally, cells = self._tally, [f"{self._tally.samples / self._filter.fs:.6f}"]
        for codes, count in zip((row.raw, row.filtered), self._counts, strict=True):
            cells += [f"{code * self._filter.lsb:.10g}" for code in codes] or ["nan"] * count
        marks = {name: int(bool(row.flags & flag)) for name, flag in _FLAG_COLUMNS.items()} | {
            "lost": int(not row.raw)
        }
        self._file.write(",".join([*cells, *map(str, marks.values())]) + "\n")
        for name, mark in (marks | {"samples": 1}).items():
            setattr(tally, name, getattr(tally, name) + mark)
        self.written.append(row)
