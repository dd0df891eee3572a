"""A running board as rows in time: losses marked, the filter's delay taken out, every bit checked."""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ecgate.model import EcgateError
from ecgate.model.parts.window import delayed
from ecgate.model.signals.electrodes import ELECTRODES

from ..link import protocol
from ..link.host import SILENCE_SECONDS
from ..link.protocol import Command, Flag, Kind, Reading
from ..link.source import LinkLost, Source

_NUMBERS = 1 << protocol.GROUP_BITS * protocol.SEQUENCE_GROUPS
_AGES = 1 << protocol.GROUP_BITS * protocol.BEAT_GROUPS
_RETRY_SECONDS, _WAIT_SECONDS, _CHECK_SECONDS = 0.5, 0.02, 0.2
# After a reset, a filter that wants a lead-in takes this long to settle, and a detector to start.
_SETTLING_SECONDS, _DETECTOR_START_SECONDS = 4.0, 0.5
_Arrivals = list[tuple[Kind, Reading]]


class FrontendSilent(LinkLost):
    """The board answers, but its ADC does not."""


@dataclass
class Row:
    """One sample period. `raw` and `filtered` are empty where nothing trustworthy arrived.

    `off` has a bit for each of the board's electrodes, and `rail` for each of its inputs. `repaired` has one
    for each of RA, LA, LL and V1 to V6 whose part in `filtered` is an estimate.
    """

    raw: tuple[int, ...] = ()
    filtered: tuple[int, ...] = ()
    flags: Flag = field(default=Flag(0))
    off: int = 0
    rail: int = 0
    beat: bool = False
    repaired: int = 0


@dataclass
class Tally:
    """Counts of samples, but `damaged_frames`, `faults` and `beats` count events.

    `ended` says why the capture did.
    """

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
    rail: int = 0
    beats: int = 0
    electrodes_off: dict[str, int] = field(default_factory=dict)
    electrodes_repaired: dict[str, int] = field(default_factory=dict)

    def count(self, row: Row, electrodes: Sequence[str]) -> None:
        self.samples += 1
        self.lost += not row.raw
        self.beats += row.beat
        for name in named_bits(row.repaired, ELECTRODES) if row.repaired else ():
            self.electrodes_repaired[name] = self.electrodes_repaired.get(name, 0) + 1
        if row.flags:
            self.lead_off += Flag.LEAD_OFF in row.flags
            self.clipped += Flag.CLIPPED in row.flags
            self.overrun += Flag.OVERRUN in row.flags
            self.rail += Flag.RAIL in row.flags
            for name in named_bits(row.off, electrodes):
                self.electrodes_off[name] = self.electrodes_off.get(name, 0) + 1


def named_bits(bits: int, names: Sequence[str]) -> list[str]:
    return [name for at, name in enumerate(names) if bits >> at & 1]


def beat_ages(reports: Sequence[int], age: int) -> list[int]:
    """The beat field after each of a detector's outputs, if it stood at `age` before them."""
    return [age := report or (age + bool(age)) % _AGES for report in reports]


class _Checker:
    """Runs the golden models beside the board. After a gap it cannot, until the board's filter is reset."""

    def __init__(self, source: Source, tally: Tally) -> None:
        self._source, self._tally, self.following, self._age = source, tally, False, 0
        self._model = source.filter.replace(channels=source.outputs).model()
        self._detector = source.detector.model() if source.detector else None
        self._queue: list[Reading] = []
        # Loading a model can take seconds, so that is done before the board starts.
        for model in filter(None, (self._model, self._detector)):
            model.process(np.zeros((1, *model.filter.sample_shape)))

    def add(self, reading: Reading, after_gap: bool) -> None:
        if after_gap or reading.flags & Flag.FIRST:
            self.flush()
            self.following, self._age = Flag.FIRST in reading.flags, 0
            for model in filter(None, (self._model, self._detector) if self.following else ()):
                model.restart()
            self._in_step_with_output = delayed(self._source.repair_lead)
        if self.following:
            self._queue.append(reading)
            if len(self._queue) >= _CHECK_SECONDS * self._source.filter.fs:
                self.flush()

    def flush(self) -> None:
        readings, self._queue = self._queue, []
        if not readings:
            return
        raw, filtered = np.hsplit(np.array([reading.values for reading in readings]), [self._source.inputs])
        expected = self._model.process(raw.reshape(-1, *self._model.filter.sample_shape)).reshape(
            filtered.shape
        )
        wrong = (expected != filtered).any(axis=1)
        if self._source.filter.repairs:
            repaired = self._in_step_with_output(np.array([reading.repaired for reading in readings]))
            wrong |= repaired != self._model.repaired
        if self._detector:
            ages = beat_ages(self._detector.process(expected[:, self._source.beat_lane]).tolist(), self._age)
            wrong, self._age = (
                wrong | np.not_equal(ages, [reading.beat_age for reading in readings]),
                ages[-1],
            )
        self._tally.checked += len(readings)
        self._tally.mismatches += int(wrong.sum())


class Stream:
    """Runs the board inside a `with` block. Each `take` gives what has come since the last.

    A thread empties the port meanwhile, so a caller that is late loses nothing. With `check`, every sample is
    compared with the golden model. `tally` counts all that was given out, `latest` is the newest sample's
    row, and `faulted` is true while the front end is down. `silence` seconds without a frame end the stream.

    After a loss the check can only go on from a reset of the board's filter, which leaves a gap in the
    filtered values. While `may_reset` is false, the check rests instead.
    """

    def __init__(
        self,
        source: Source,
        check: bool = False,
        start: Command = Command.START,
        silence: float = SILENCE_SECONDS,
    ) -> None:
        if source.frontend == "none":
            raise EcgateError(
                "the board was built without a front end; build with --frontend, or use --engine board"
            )
        self.source, self.tally, self.faulted, self.latest = source, Tally(), False, Row()
        self._start_command, self._silence = start, silence
        self._checker = _Checker(source, self.tally) if check else None
        self._arrivals: queue.SimpleQueue[tuple[float, _Arrivals] | Exception] = queue.SimpleQueue()
        self._stopping, self._thread = threading.Event(), threading.Thread(target=self._drain, daemon=True)
        # A row waits for its filtered value, which comes `delay` samples after the raw one.
        self._waiting: deque[Row] = deque()
        self._repairs = deque([0], maxlen=source.repair_lead + 1)
        self._rows: list[Row] = []
        self._beats: list[int] = []
        self._expected, self._placed, self._last_beat, self._resets_unseen = 0, 0, -1, 0
        # How many samples in a row the filter is known to have taken since it settled, and how many
        # arrived without a loss.
        self._taken = self._unbroken = 0
        self._asked, self.may_reset = -math.inf, True
        # What a filter gives just after a reset in mid-stream can look like a change in the ECG.
        seconds = _DETECTOR_START_SECONDS if source.detector else 0
        if source.filter.expects_ecg:
            seconds = _SETTLING_SECONDS
        self._settling = round(seconds * source.filter.fs)

    def __enter__(self) -> Self:
        first = self._start()
        self._heard = self._sampled = time.monotonic()
        self._arrivals.put((self._heard, first))
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._stopping.set()
        self._thread.join()

    @property
    def received(self) -> int:
        """Sample periods so far, with those whose rows still wait."""
        return self._placed

    @property
    def checking(self) -> bool:
        return bool(self._checker and self._checker.following)

    def take(self) -> tuple[list[Row], list[int]]:
        """The next rows, and the numbers of the rows, counted from 0, that have turned out to be R peaks.

        A beat is known some time after its row was given out. Raises `LinkLost` once the board is gone.
        """
        time.sleep(_WAIT_SECONDS * self._arrivals.empty())
        for _ in range(self._arrivals.qsize()):
            if isinstance(item := self._arrivals.get(), Exception):
                raise item
            self._heard, arrived = item
            for kind, reading in arrived:
                if kind == Kind.SAMPLE:
                    self._place(reading, self._heard)
                elif reading.flags & Flag.FAULT and not self.faulted:
                    self.faulted, self.tally.faults = True, self.tally.faults + 1
        self.tally.damaged_frames = self.source.damaged
        if self._arrivals.empty() and time.monotonic() - self._heard > self._silence:
            raise LinkLost(f"the board on {self.source.port} fell silent; check the cable")
        self._resume_checking()
        return self._hand_over()

    def finish(self) -> tuple[list[Row], list[int]]:
        """As `take`, for what is left at the end. The last rows have no filtered value."""
        if self._checker:
            self._checker.flush()
        self._rows += self._waiting
        self._waiting.clear()
        return self._hand_over()

    def _hand_over(self) -> tuple[list[Row], list[int]]:
        rows, beats, self._rows, self._beats = self._rows, self._beats, [], []
        for row in rows:
            self.tally.count(row, self.source.electrodes)
        self.tally.beats += len(beats)
        return rows, beats

    def _start(self) -> _Arrivals:
        """Start the board, and return its first readings."""
        source, faulty = self.source, False
        start = asked = time.monotonic()
        source.command(self._start_command)
        while (now := time.monotonic()) - start < 3 * SILENCE_SECONDS:
            arrived = source.readings()
            kinds = [kind for kind, _ in arrived]
            if Kind.SAMPLE in kinds:
                return arrived[kinds.index(Kind.SAMPLE) :]
            faulty |= any(reading.flags & Flag.FAULT for _, reading in arrived)
            if faulty and now - start > SILENCE_SECONDS / 2:
                raise FrontendSilent("the front end does not answer the board; check its wiring and power")
            # The command may have been lost; the front end may also still be powering up.
            if now - asked > 4 * _RETRY_SECONDS:
                source.command(self._start_command)
                asked = now
        raise LinkLost(f"no samples came from {source.port}; check the cable")

    def _drain(self) -> None:
        try:
            while not self._stopping.is_set():
                if arrived := self.source.readings():
                    self._arrivals.put((time.monotonic(), arrived))
        except Exception as error:
            self._arrivals.put(error)

    def _resume_checking(self) -> None:
        """A reset waits until the link has been sound for as many samples as it will cost."""
        now, worthwhile = time.monotonic(), self._unbroken > self.source.filter.delay + self._settling
        resting = self._checker and not self.checking
        if resting and self.may_reset and worthwhile and now - self._asked > _RETRY_SECONDS:
            self.source.command(Command.RESET)
            self._asked, self._resets_unseen = now, self._resets_unseen + 1
        elif now - self._asked > SILENCE_SECONDS:
            self._resets_unseen = 0

    def _place(self, reading: Reading, now: float) -> None:
        filter, inputs = self.source.filter, self.source.inputs
        skipped = (reading.sequence - self._expected) % _NUMBERS
        # Nothing counts samples while the front end is down or the board restarts, so the host's clock does.
        if restarted := skipped > _NUMBERS // 2:
            skipped = 0
        timed = max(round((now - self._sampled) * filter.fs), 1) if self.faulted or restarted else 0
        for _ in range(max(skipped, timed)):
            # A repair outlasts a short loss, so the last marks hold.
            self._add(Row(), (), self._repairs[-1])

        # A lost frame may have been the one that told of a reset.
        if (reading.flags & Flag.FIRST and self._placed) or (skipped and self._resets_unseen):
            self._taken = -self._settling
        elif timed or reading.flags & Flag.OVERRUN:
            self._taken = min(self._taken, 0)
        else:
            self._taken += skipped
        self._unbroken = 0 if skipped or timed else self._unbroken + 1
        if reading.flags & Flag.FIRST:
            self._resets_unseen = max(self._resets_unseen - 1, 0)
        peak = self._placed - reading.beat_age - filter.delay
        if 0 < reading.beat_age <= self._taken - filter.delay and peak > self._last_beat:
            self._beats.append(peak)
            self._last_beat = peak
        self.latest = row = Row(reading.values[:inputs], (), reading.flags, reading.off, reading.rail)
        self._add(row, reading.values[inputs:] if self._taken >= filter.delay else (), reading.repaired)
        if self._checker:
            self._checker.add(reading, after_gap=bool(skipped or restarted))
        self._expected, self._taken = reading.sequence + 1, self._taken + 1
        self.faulted, self._sampled = False, now

    def _add(self, row: Row, delayed_output: tuple[int, ...], repaired: int) -> None:
        self._repairs.append(repaired)
        self._waiting.append(row)
        self._placed += 1
        if len(self._waiting) > self.source.filter.delay:
            self._rows.append(self._waiting.popleft())
            self._rows[-1].filtered = delayed_output
            self._rows[-1].repaired = self._repairs[0] if delayed_output else 0
