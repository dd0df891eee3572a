"""Record what a board's front end sees and its filter makes of it."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ecgate.model import EcgateError, Processor
from ecgate.model.host.files import check_target, write_text

from .capture_file import Row, Table, Tally
from .link import protocol
from .link.host import SILENCE_SECONDS, Connection, LinkLost
from .link.protocol import Command, Flag, Kind, Reading

CAPTURE_VERSION = 1
_NUMBERS = 1 << protocol.GROUP_BITS * protocol.SEQUENCE_GROUPS
_RETRY_SECONDS = 0.5


class _Checker:
    """Runs the golden model beside the board. After a gap it cannot, until the board's filter is reset."""

    def __init__(self, connection: Connection, tally: Tally) -> None:
        self._connection, self._tally = connection, tally
        self._models: list[Processor] = []
        self._queue: list[tuple[int, ...]] = []

    @property
    def following(self) -> bool:
        return bool(self._models)

    def add(self, reading: Reading, after_gap: bool) -> None:
        if after_gap or reading.flags & Flag.FIRST:
            self.flush()
            count = self._connection.outputs if reading.flags & Flag.FIRST else 0
            self._models = [self._connection.filter.model() for _ in range(count)]
        if self._models:
            self._queue.append(reading.values)

    def flush(self) -> None:
        if self._queue:
            values, inputs = np.array(self._queue), self._connection.inputs
            given = [values[:, :2]] if self._connection.filter.inputs == 2 else values[:, :inputs].T
            expected = np.column_stack(
                [model.process(x) for model, x in zip(self._models, given, strict=True)]
            )
            self._queue.clear()
            self._tally.checked += len(values)
            self._tally.mismatches += int((expected != values[:, inputs:]).any(axis=1).sum())


def capture(
    connection: Connection,
    path: str | Path,
    seconds: float | None = None,
    check: bool = False,
    watch: Callable[[list[Row], Tally], None] = lambda rows, tally: None,
) -> Tally:
    """Record into the CSV file `path`, with a description in `path`.json, for `seconds` or until Ctrl-C.

    With `check`, every sample is compared with the golden model. `watch` sees the rows as they are written.
    However the capture ends, the file is whole; an earlier file is only replaced once samples come.
    """
    path, tally = Path(path), Tally()
    notes = path.with_name(f"{path.name}.json")
    if path.suffix.lower() != ".csv":
        raise EcgateError(f"a capture is written as CSV; name it {path.stem}.csv")
    if seconds is not None and not 0 < seconds < math.inf:
        raise EcgateError("--duration takes a positive number of seconds")
    if connection.description["frontend"] == "none":
        raise EcgateError(
            "the board was built without a front end; build with --frontend, or use --engine board"
        )
    for target in (path, notes):
        check_target(target)

    def describe() -> None:
        record = {"format": "ecgate-capture", "version": CAPTURE_VERSION, "board": connection.description}
        write_text(notes, json.dumps(record | asdict(tally), indent=2) + "\n")

    # Loading a model can take seconds, in which the port's buffer would overflow.
    if check:
        connection.filter.model().process(np.zeros((1, 2) if connection.filter.inputs == 2 else 1))
    arrived = _start(connection)
    describe()
    with path.open("w", encoding="utf-8") as file:
        table = Table(file, connection, round(seconds * connection.filter.fs) if seconds else math.inf, tally)
        checker = _Checker(connection, tally) if check else None
        recorder = _Recorder(connection, table, checker, tally)
        try:
            while not table.full:
                recorder.take(arrived)
                file.flush()
                watch(table.written, tally)
                table.written = []
                arrived = [] if table.full else connection.readings()
            tally.ended = "complete"
        except KeyboardInterrupt:
            tally.ended = "interrupted"
        except LinkLost as error:
            tally.ended = str(error)
            raise LinkLost(f"{error}. What came before is in {path}") from None
        finally:
            table.finish()
            describe()
    return tally


def _start(connection: Connection) -> list[tuple[Kind, Reading]]:
    """Start the board, and return its first readings."""
    start, faulty = time.monotonic(), False
    connection.command(Command.START)
    asked = start
    while (now := time.monotonic()) - start < 3 * SILENCE_SECONDS:
        arrived = connection.readings()
        if any(kind == Kind.SAMPLE for kind, _ in arrived):
            return arrived
        faulty |= any(reading.flags & Flag.FAULT for _, reading in arrived)
        if faulty and now - start > SILENCE_SECONDS / 2:
            raise LinkLost("the front end does not answer the board; check its wiring and power")
        # The command may have been lost; the front end may also still be powering up.
        if now - asked > 4 * _RETRY_SECONDS:
            connection.command(Command.START)
            asked = now
    raise LinkLost(f"no samples came from {connection.port}; check the cable")


class _Recorder:
    """Puts readings in their place in time, and marks what is missing between them."""

    def __init__(self, connection: Connection, table: Table, checker: _Checker | None, tally: Tally) -> None:
        self._connection, self._table, self._checker, self._tally = connection, table, checker, tally
        self._expected = self._settling = 0
        self._faulted = False
        self._heard = self._sampled = self._asked = time.monotonic()

    def take(self, arrived: list[tuple[Kind, Reading]]) -> None:
        connection, checker, now = self._connection, self._checker, time.monotonic()
        for kind, reading in arrived:
            self._heard = now
            if kind == Kind.SAMPLE:
                self._place(reading, now)
            elif reading.flags & Flag.FAULT and not self._faulted:
                self._faulted, self._tally.faults = True, self._tally.faults + 1
        self._tally.damaged_frames = connection.damaged
        if now - self._heard > SILENCE_SECONDS:
            raise LinkLost(f"the board on {connection.port} fell silent; check the cable")
        if checker:
            checker.flush()
            if checker.following:
                self._asked = -math.inf
            elif now - self._asked > _RETRY_SECONDS:
                connection.command(Command.RESET)
                self._asked = now

    def _place(self, reading: Reading, now: float) -> None:
        filter, inputs = self._connection.filter, self._connection.inputs
        skipped = (reading.sequence - self._expected) % _NUMBERS
        # Nothing counts samples while the front end is down or the board restarts, so the host's clock does.
        if restarted := skipped > _NUMBERS // 2:
            skipped = 0
        timed = max(round((now - self._sampled) * filter.fs), 1) if self._faulted or restarted else 0
        for _ in range(max(skipped, timed)):
            self._table.add(Row())
        if reading.flags & Flag.FIRST:
            self._settling = filter.delay
        self._table.add(
            Row(reading.values[:inputs], flags=reading.flags),
            () if self._settling else reading.values[inputs:],
        )
        if self._checker:
            self._checker.add(reading, after_gap=bool(skipped or restarted))
        self._expected, self._settling = reading.sequence + 1, max(self._settling - 1, 0)
        self._faulted, self._sampled = False, now
