"""The files of a capture: its columns, and the CSV, WFDB or EDF that they go into."""

import csv
import dataclasses
import json
import math
import tempfile
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecgate.model import EcgateError
from ecgate.model.host.files import check_target, write_text
from ecgate.model.parts.fixed import Array
from ecgate.model.recordings import Channel, Recording, write_recording
from ecgate.model.recordings.spool import Spool
from ecgate.model.recordings.writers.output import as_text
from ecgate.model.signals.electrodes import ELECTRODES

from ..leads import Montage
from ..link.protocol import Flag
from ..link.source import Source
from .stream import Row, Stream, Tally

CAPTURE_VERSION = 3
FORMATS = {".csv": "CSV", ".hea": "WFDB", ".dat": "WFDB", ".edf": "EDF"}
_FLAG_COLUMNS = {"lead_off": Flag.LEAD_OFF, "clipped": Flag.CLIPPED, "overrun": Flag.OVERRUN}
# A row is held this long, in case the detector searches back and finds a beat on it.
_BEAT_SECONDS = 4.5
# The counts that only the stream keeps.
_LINK_COUNTS = ("damaged_frames", "checked", "mismatches", "faults")


class Columns:
    """The signals of a source by name, in its unit. `raw` and `filtered` list the leads of each kind."""

    def __init__(self, source: Source) -> None:
        self._source = source
        numbers = map(str, source.description["channels"]) if source.inputs > 1 else [""]
        measured = source.leads or list(numbers)
        self.raw, self.filtered = Montage(measured), Montage(measured[: source.outputs])
        if source.leads:
            signals = [*self.filtered.names, *(f"raw_{name}" for name in self.raw.names)]
        else:
            signals = [f"raw{n}" for n in self.raw.names] + [f"filtered{n}" for n in self.filtered.names]
        marks = [*_FLAG_COLUMNS, "lost", *["beat"] * bool(source.detector)]
        if source.electrodes:
            marks += [f"off_{name}" for name in source.electrodes] + [f"rail_{name}" for name in source.leads]
        if source.filter.repairs:
            marks += [f"repaired_{name}" for name in ELECTRODES]
        self.channels = (*(Channel(n, source.filter.unit) for n in signals), *(Channel(n, "") for n in marks))

    @property
    def version(self) -> int:
        """The oldest version of the format that has these columns."""
        if self._source.filter.repairs:
            return CAPTURE_VERSION
        return 2 if self._source.leads or self._source.detector else 1

    def signals(self, rows: Sequence[Row]) -> tuple[Array, Array]:
        """The raw and the filtered leads of these rows, with NaN for what is missing."""
        source = self._source
        raw = np.array([row.raw or (math.nan,) * source.inputs for row in rows], float)
        filtered = np.array([row.filtered or (math.nan,) * source.outputs for row in rows], float)
        return self.raw.of(raw) * source.filter.lsb, self.filtered.of(filtered) * source.filter.lsb

    def table(self, rows: Sequence[Row]) -> Array:
        """One column for each of `channels`."""
        source, (raw, filtered) = self._source, self.signals(rows)
        flags, lost, beat, off, rail = np.array([(r.flags, not r.raw, r.beat, r.off, r.rail) for r in rows]).T
        marks = [*((flags & int(flag)) > 0 for flag in _FLAG_COLUMNS.values()), lost]
        marks += [beat] * bool(source.detector)
        if source.electrodes:
            marks += [off >> at & 1 for at in range(len(source.electrodes))]
            marks += [rail >> at & 1 for at in range(source.inputs)]
        if source.filter.repairs:
            repaired = np.array([row.repaired for row in rows])
            marks += [repaired >> at & 1 for at in range(len(ELECTRODES))]
        return np.column_stack([*((filtered, raw) if source.leads else (raw, filtered)), *marks])


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(path.name + ending)


def check_path(path: Path, source: Source) -> None:
    """Refuse now what would be refused after the recording."""
    if path.suffix.lower() not in FORMATS:
        raise EcgateError(f"a capture is written as CSV, WFDB or EDF; name it {path.stem}.csv, .hea or .edf")
    for target in (path, _beside(path, ".json")):
        check_target(target)
    if path.suffix.lower() != ".csv":
        with tempfile.TemporaryDirectory() as scratch:
            write_recording(Path(scratch, path.name), Recording.from_array(np.arange(100), source.filter.fs))


class CaptureFile:
    """Writes the rows of a running stream as they come, from now on, and at most `limit` of them.

    WFDB and EDF need the range of the values first. Until `close` they are a CSV file, `path`.part.csv, which
    is what stays if the machine stops.
    """

    def __init__(self, path: Path, stream: Stream, limit: float = math.inf) -> None:
        self.path, self.fs, self.tally = path, stream.source.filter.fs, Tally()
        self._stream, self._source, self._limit = stream, stream.source, limit
        self._columns, self._before = Columns(stream.source), dataclasses.replace(stream.tally)
        self._held: deque[Row] = deque()
        self._holding = round(_BEAT_SECONDS * self.fs) if stream.source.detector else 0
        channels, direct = self._columns.channels, path.suffix.lower() == ".csv"
        self._spool = None if direct else Spool(len(channels))
        self._csv = path if direct else _beside(path, ".part.csv")
        self._line = "%.6f" + ",%.10g" * len(channels) + "\n"
        self._describe()
        self._file = self._csv.open("w", encoding="utf-8", newline="")
        names = (f"{channel.name}_{channel.unit}" if channel.unit else channel.name for channel in channels)
        csv.writer(self._file, lineterminator="\n").writerow(["time_s", *map(as_text, names)])

    @property
    def full(self) -> bool:
        return self.tally.samples >= self._limit

    @property
    def seconds(self) -> float:
        """How much it has taken, with the rows that it still holds."""
        return (self.tally.samples + len(self._held)) / self.fs

    def add(self, rows: Sequence[Row], beats: Sequence[int]) -> list[Row]:
        """Take what the stream gave, and return the rows that are now written."""
        self._held += rows
        for number in beats:
            if 0 <= (at := number - self._before.samples - self.tally.samples) < len(self._held):
                self._held[at].beat = True
        return self._write(len(self._held) - self._holding)

    def close(self, ended: str) -> None:
        with self._file:
            self._write(len(self._held))
        self.tally.ended = ended
        self._describe()
        if self._spool and self._spool.length:
            spool, channels = self._spool, self._columns.channels
            every = list(range(len(channels)))
            recording = Recording(
                self.path.stem,
                self.fs,
                spool.length,
                channels,
                lambda a, b: spool.read(every, a, b),
            )
            write_recording(self.path, recording)
            self._csv.unlink()

    def _write(self, count: int) -> list[Row]:
        tally = self.tally
        for name in _LINK_COUNTS:
            setattr(tally, name, getattr(self._stream.tally, name) - getattr(self._before, name))
        rows = [self._held.popleft() for _ in range(int(min(count, self._limit - tally.samples)))]
        if rows:
            table = self._columns.table(rows)
            times = np.arange(tally.samples, tally.samples + len(rows)) / self.fs
            self._file.write(self._line * len(rows) % tuple(np.column_stack([times, table]).ravel().tolist()))
            for row in rows:
                tally.count(row, self._source.electrodes)
            self._file.flush()
            if self._spool:
                self._spool.append(table)
        return rows

    def _describe(self) -> None:
        record = {
            "format": "ecgate-capture",
            "version": self._columns.version,
            "board": self._source.description,
        }
        write_text(
            _beside(self.path, ".json"), json.dumps(record | dataclasses.asdict(self.tally), indent=2) + "\n"
        )
