"""Follows a board or a playback in a thread of its own, and keeps what a page needs to draw it."""

import contextlib
import dataclasses
import itertools
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np

from ecgate.boards.design import detector_for
from ecgate.boards.host.capture_file import CaptureFile, Columns, check_path
from ecgate.boards.host.heart_rate import HeartRate
from ecgate.boards.host.playback import Playback
from ecgate.boards.host.stream import Row, Stream, named_bits
from ecgate.boards.leads import electrodes_of
from ecgate.boards.link.protocol import Flag
from ecgate.boards.link.source import Source
from ecgate.model import EcgateError, Processor, Qrs
from ecgate.model.parts.fixed import Array
from ecgate.model.pipeline.shapes import speed_of
from ecgate.model.scale import MILLIVOLTS
from ecgate.model.signals.electrodes import ELECTRODES, electrode_bits

KEPT_SECONDS = 30
# An electrode stays named for so long after its repair, which is time to read it.
_CHECK_SECONDS = 2.0
_SILENCE_SECONDS, _RETRY_SECONDS = 4.0, 0.5


class _Session:
    """One unbroken stream: its last rows in microvolts, its beats and its rate."""

    def __init__(self, stream: Stream) -> None:
        self.stream, self.source, self.name = stream, stream.source, secrets.token_hex(8)
        source, self.columns = stream.source, Columns(stream.source)
        self.rows = 0
        self.beats: deque[int] = deque(maxlen=6 * KEPT_SECONDS)
        traces = len(self.columns.raw.names) + len(self.columns.filtered.names)
        self._ring = np.full((round(KEPT_SECONDS * source.filter.fs), traces), np.nan)
        # Each run of rows with the same repaired electrodes, as [first, stop, their bits].
        self.repairs: deque[list[int]] = deque()
        watched = electrodes_of(source.leads[source.beat_lane]) if source.electrodes else set()
        self._watched = sum(1 << at for at, name in enumerate(source.electrodes) if name in watched)
        # The host finds the beats for a board that does not, if the detector takes its rate.
        self._held = 0
        self.detector: Processor | None = None
        if not source.detector:
            with contextlib.suppress(EcgateError):
                self.detector = detector_for(source.filter).model()
        detector = source.detector or (self.detector and self.detector.filter)
        self.rate = HeartRate(source.filter.fs, speed_of(detector)) if isinstance(detector, Qrs) else None

    def add(self, rows: list[Row], beats: list[int]) -> None:
        if rows:
            beats = beats + self._own_beats(rows)
            microvolts = (
                np.hstack(self.columns.signals(rows)) * 1000 * MILLIVOLTS.get(self.source.filter.unit, 1)
            )
            self._ring[np.arange(self.rows, self.rows + len(rows)) % len(self._ring)] = microvolts
        if self.rate:
            self.rate.add([self._watched_sample(row) for row in rows], beats)
        self.beats += beats
        self._note_repairs(rows)
        self.rows += len(rows)

    def _note_repairs(self, rows: list[Row]) -> None:
        for number, row in enumerate(rows, self.rows):
            if self.repairs and self.repairs[-1][1:] == [number, row.repaired]:
                self.repairs[-1][1] += 1
            elif row.repaired:
                self.repairs.append([number, number + 1, row.repaired])
        while self.repairs and self.repairs[0][1] < self.rows - len(self._ring):
            self.repairs.popleft()

    def repair_marks(self) -> dict[str, Any]:
        """The repaired rows, the bits that touch each filtered lead, and the electrodes to check now."""
        if not self.source.filter.repairs:
            return {"repairs": [], "repair_bits": {}, "check": []}
        recent = 0
        for _, stop, bits in self.repairs:
            recent |= bits if stop > self.rows - _CHECK_SECONDS * self.source.filter.fs else 0
        # An electrode that is off is shown as that.
        off = named_bits(self.stream.latest.off, self.source.electrodes)
        return {
            "repairs": [list(run) for run in self.repairs],
            "repair_bits": {lead: electrode_bits(lead) for lead in self.columns.filtered.names},
            "check": [name for name in named_bits(recent, ELECTRODES) if name not in off],
        }

    def since(self, first: int) -> tuple[int, Array]:
        """The rows from `first` on, or from the oldest that is kept, and the number of the first of them."""
        first = min(max(first, self.rows - len(self._ring), 0), self.rows)
        return first, self._ring.take(np.arange(first, self.rows), axis=0, mode="wrap")

    def _watched_sample(self, row: Row) -> float:
        return row.filtered[self.source.beat_lane] if row.filtered and not self._is_off(row) else np.nan

    def _is_off(self, row: Row) -> bool:
        return bool(row.off & self._watched) if self._watched else Flag.LEAD_OFF in row.flags

    def _own_beats(self, rows: list[Row]) -> list[int]:
        if not self.detector:
            return []
        codes = []
        for row in rows:
            self._held = row.filtered[self.source.beat_lane] if row.filtered else self._held
            codes.append(self._held)
        reports = self.detector.process(codes)
        return [self.rows + int(at - reports[at]) for at in np.flatnonzero(reports)]


class Monitor:
    """Runs inside a `with` block. It opens a source with `connect`, and again whenever that is lost.

    Nothing here waits for a page: a page asks for `state`, and one that asks late only misses old rows.
    Recordings go into `folder`. `tell` hears of each change in the source and the recording.
    """

    def __init__(self, connect: Callable[[], Source], folder: Path, tell: Callable[[str], None]) -> None:
        self._connect, self._folder, self._tell = connect, folder, tell
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._session: _Session | None = None
        self._file: CaptureFile | None = None
        self._wanted: str | None = None
        self._trouble: str | None = "starting"
        self._recorded = ""
        self.failure: Exception | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._stopping.set()
        # Without a recording there is nothing to wait long for.
        self._thread.join(None if self._file else 2)

    def record(self, suffix: str | None) -> None:
        """Start a recording in a new file with this suffix, or with None end it."""
        if suffix and self._trouble:
            raise EcgateError("there is nothing to record yet; wait for the traces")
        self._wanted = suffix

    def check_again(self) -> None:
        """Let the board's filter be reset, so that a check that rests since a loss can go on."""
        if self._session:
            self._session.stream.may_reset = True

    def set_noise(self, name: str, on: bool) -> None:
        noises = getattr(self._session and self._session.source, "noises", {})
        if name not in noises:
            raise EcgateError(f"there is no noise {name!r} to switch here")
        noises[name] = on

    def state(self, session_name: str, since: int) -> dict[str, Any]:
        """All that a page shows, with the rows from `since` on if it is still of this session."""
        with self._lock:
            session, file = self._session, self._file
            recording = file and {"path": str(file.path), "seconds": file.seconds}
            state: dict[str, Any] = {
                "trouble": self._trouble,
                "recording": recording,
                "recorded": self._recorded,
            }
            if session is None:
                return state
            first, rows = session.since(since if session_name == session.name else 0)
            rate = None if self._trouble else session.rate
            state |= {"beats": list(session.beats), "bpm": rate and rate.bpm, "doubt": rate and rate.doubt}
            state |= session.repair_marks()
        traces = [[None if x != x else round(x) for x in trace] for trace in rows.T.tolist()]
        return state | _facts(session) | {"first": first, "traces": traces}

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                try:
                    with self._connect() as source:
                        check = not isinstance(source, Playback)
                        with Stream(source, check, silence=_SILENCE_SECONDS) as stream:
                            self._follow(_Session(stream))
                except EcgateError as error:
                    if str(error) != self._trouble:
                        self._tell(str(error))
                    self._trouble = str(error)
                self._stopping.wait(_RETRY_SECONDS)
        except Exception as error:
            self.failure = error

    def _follow(self, session: _Session) -> None:
        with self._lock:
            self._session, self._trouble = session, None
        stream, ended = session.stream, "interrupted"
        stream.may_reset = False
        try:
            while not self._stopping.is_set():
                taken = stream.take()
                if stream.checking:
                    stream.may_reset = False
                with self._lock:
                    session.add(*taken)
                self._keep_recording(stream, taken)
        except EcgateError as error:
            ended = str(error)
            raise
        finally:
            self._wanted = None
            self._keep_recording(stream, stream.finish(), ended)

    def _keep_recording(
        self, stream: Stream, taken: tuple[list[Row], list[int]], ended: str = "complete"
    ) -> None:
        """A file that cannot be written ends the recording, but not the screen."""
        file, wanted = self._file, self._wanted
        try:
            if file:
                file.add(*taken)
                if not wanted:
                    file.close(ended)
                    self._end_recording(f"wrote {file.path}: {file.tally.samples:,} samples ({ended})")
            elif wanted:
                path = self._new_path(wanted)
                check_path(path, stream.source)
                self._file, self._recorded = CaptureFile(path, stream), ""
        except (OSError, EcgateError) as error:
            self._wanted = None
            self._end_recording(f"the recording failed: {error}")

    def _end_recording(self, outcome: str) -> None:
        self._recorded, self._file = outcome, None
        self._tell(outcome)

    def _new_path(self, suffix: str) -> Path:
        stamp = time.strftime("ecg_%Y%m%d_%H%M%S")
        stems = (f"{stamp}_{count}" if count else stamp for count in itertools.count())
        return self._folder / (next(s for s in stems if not any(self._folder.glob(f"{s}.*"))) + suffix)


def _facts(session: _Session) -> dict[str, Any]:
    source, stream, columns = session.source, session.stream, session.columns
    latest, board = stream.latest, not isinstance(source, Playback)
    off = named_bits(latest.off, source.electrodes)
    rail = named_bits(latest.rail, source.leads) or ["an input"] * (Flag.RAIL in latest.flags)
    return {
        "session": session.name,
        "board": board,
        "source": source.port,
        "frontend": source.frontend,
        "filter": source.filter.label,
        "fs": source.filter.fs,
        "delay": source.filter.delay,
        "raw": columns.raw.names,
        "filtered": columns.filtered.names,
        "named": bool(source.leads),
        "detector": "board"
        if source.detector and board
        else "host"
        if source.detector or session.detector
        else None,
        "off": off or ["an electrode"] * (Flag.LEAD_OFF in latest.flags),
        "doubtful": [name for name in columns.raw.names if electrodes_of(name) & set(off)],
        "rail": rail,
        "resting": board and not stream.checking and not stream.may_reset,
        "fault": stream.faulted,
        "noises": getattr(source, "noises", {}),
        "tally": dataclasses.asdict(dataclasses.replace(stream.tally, electrodes_off={})),
    }
