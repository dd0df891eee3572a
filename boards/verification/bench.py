"""What `verify` asks of a simulated board, and what the golden models say that it must answer."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgate.model import DesignError, synthetic_ecg
from ecgate.model.host import progress
from ecgate.model.parts.fixed import Array, saturate
from ecgate.model.signals.noise import stable_samples
from ecgate.sim.bench.stimuli import stimulus

from ..design import Design
from ..host.stream import beat_ages
from ..link import protocol
from ..link.protocol import Command, Frame, Kind, Reading
from ..link.source import Source
from ..link.uart import BITS_PER_BYTE
from .pins import GateLevelBoard

# The board's time: for its reset to end, for its front end to start, and for the detector's first beat.
_RESET_SECONDS = 1e-3
_START_SECONDS = 5.0
_FIRST_BEAT_SECONDS = 10.0
# No core takes longer over a sample than the slowest rate allows.
_ANSWER_SECONDS = 0.1
# The simulation runs this many of the line's bytes between two looks at it.
_SLICE_BYTES = 32
_NUMBERS = 1 << protocol.GROUP_BITS
_HARD_KINDS = ("random", "steps", "ties")
# At the electrodes, in mV: the scale of the impulses, and an offset for an ADC with room for one.
_NOISE_MV, _OFFSET_MV, _WIDE_ADC_BITS = 0.02, 100.0, 16


@dataclass
class Tally:
    """A sample is one channel's. It is wrong if anything that the board says of it is."""

    checked: int = 0
    mismatches: int = 0
    beats: int = 0
    first_mismatch: dict[str, Any] | None = None

    def add(self, source: str, sample: int, channel: int, values: dict[str, tuple[int, int]]) -> None:
        """`values` has the board's and the model's, by what they are."""
        wrong = [(name, *pair) for name, pair in values.items() if pair[0] != pair[1]]
        self.checked += 1
        self.mismatches += bool(wrong)
        if wrong and self.first_mismatch is None:
            found = dict(zip(("value", "hardware", "model"), wrong[0], strict=True))
            self.first_mismatch = {"source": source, "index": sample, "channel": channel} | found


class Link(Source):
    """The host's end, in the board's own time: a slow computer changes nothing."""

    def __init__(self, description: dict[str, Any], name: str) -> None:
        self.port = name
        self._adopt(description)
        self._decoder = protocol.Decoder()

    def attach(self, board: GateLevelBoard, baud: int) -> None:
        self.board = board
        self._slice = _SLICE_BYTES * BITS_PER_BYTE / baud
        self.patience = _ANSWER_SECONDS + protocol.WINDOW * self._slice
        board.run(_RESET_SECONDS)

    def command(self, command: Command) -> None:
        self.board.write(Frame(Kind.COMMAND, bytes([command])).encode())

    def frames(self) -> list[Frame]:
        self.board.run(self._slice)
        frames = self._decoder.feed(self.board.read())
        if self._decoder.damaged:
            raise DesignError("the design sends damaged frames")
        return frames

    def readings(self) -> list[tuple[Kind, Reading]]:
        found = []
        for frame in self.frames():
            if (reading := self.layout.reading(frame)) is None:
                raise DesignError("the design sends frames of another layout than its manifest's")
            if reading.flags & (protocol.Flag.FAULT | protocol.Flag.OVERRUN):
                raise DesignError("the design reports a fault of its front end, or that it cannot keep up")
            found.append((frame.kind, reading))
        return found

    def own_description(self) -> Any:
        self.command(Command.INFO)
        text = b""
        heard = self.board.now
        while self.board.now - heard < self.patience and len(text) < _NUMBERS * protocol.LONGEST_BODY:
            for frame in self.frames():
                if frame.kind == Kind.STATUS:
                    try:
                        return json.loads(text)
                    except ValueError:
                        raise DesignError("the design gives no valid description of itself") from None
                text += frame.body[1:]
                heard = self.board.now
        raise DesignError("the design does not answer on its serial line")

    def samples(self, first_within: float = 0.0) -> Iterator[Reading]:
        """Each in its turn, for ever."""
        due = self.board.now + first_within + self.patience
        count = 0
        while self.board.now < due:
            for reading in (reading for kind, reading in self.readings() if kind == Kind.SAMPLE):
                if (reading.sequence - count) % _NUMBERS:
                    raise DesignError(f"the design skips or repeats sample {count:,}")
                yield reading
                count += 1
                due = self.board.now + self.patience + 2 / self.filter.fs
        raise DesignError(f"the design stops answering after {count:,} samples")


def check_from_host(link: Link, count: int, tally: Tally, rng: np.random.Generator) -> None:
    """An ECG with impulses and then hard inputs go down the serial line, `count` samples for each channel.

    The filter's delay is in `count`, so the hard inputs come early enough to leave it again.
    """
    filter = link.filter.replace(channels=link.outputs)
    each = max(count - filter.delay, 0) // (2 * len(_HARD_KINDS))
    codes = stimulus("ecg", filter, count, rng)
    for number, kind in enumerate(_HARD_KINDS if each else (), len(_HARD_KINDS)):
        codes[number * each :][:each] = stimulus(kind, filter, each, rng)
    lanes = link.layout.host_lanes
    rows = codes.reshape(-1, lanes * filter.inputs).tolist()
    expected = filter.model().process(codes).reshape(-1, lanes).tolist()

    def send(at: int) -> None:
        body = protocol.to_groups(rows[at], protocol.groups(filter.width)) + bytes([at % _NUMBERS])
        link.board.write(Frame(Kind.SAMPLE, body).encode())

    link.command(Command.RESET)
    for at in range(min(protocol.WINDOW, len(rows))):
        send(at)
    with progress.task("Simulating samples from the host", len(rows)) as advance:
        for at, reading in zip(range(len(rows)), link.samples(), strict=False):
            if at + protocol.WINDOW < len(rows):
                send(at + protocol.WINDOW)
            for lane, values in enumerate(_paired(reading, rows[at], expected[at])):
                tally.add("host", *divmod(at * lanes + lane, link.outputs), values)
            advance(1)


def _paired(reading: Reading, inputs: list[int], outputs: list[int]) -> list[dict[str, tuple[int, int]]]:
    """For each channel of a reading, the board's values beside the model's."""
    if len(reading.values) != len(inputs) + len(outputs):
        raise DesignError("the design sends another number of channels than its manifest's")
    raw = iter(zip(reading.values, inputs, strict=False))
    names = ("input", "reference")[: len(inputs) // len(outputs)]
    filtered = zip(reading.values[len(inputs) :], outputs, strict=True)
    return [{name: next(raw) for name in names} | {"output": pair} for pair in filtered]


class AdcRun:
    """An ECG with impulses at the electrodes, for `count` samples or until the detector has found a beat."""

    def __init__(self, design: Design, link: Link, count: int, rng: np.random.Generator) -> None:
        assert design.frontend
        frontend, fs = design.frontend, link.filter.fs
        longest = count + math.ceil(_FIRST_BEAT_SECONDS * fs) * bool(link.detector)
        sizes = rng.uniform(0.5, 1, design.inputs)
        millivolts = synthetic_ecg(longest / fs + 1, fs)[:longest, None] * sizes
        millivolts += _NOISE_MV * stable_samples(1.3, millivolts.size, rng).reshape(millivolts.shape)
        millivolts += _OFFSET_MV * (frontend.adc_width > _WIDE_ADC_BITS)
        codes = saturate(np.rint(millivolts / frontend.step_mv), frontend.adc_width).astype(np.int64)
        self.chip = frontend.chip(codes * frontend.step_mv, design.channels)

        self._link = link
        self._raw = np.column_stack([_without_dc(design, column) for column in codes.T])
        filter = link.filter.replace(channels=link.outputs)
        model = filter.model()
        self._filtered = model.process(self._raw.reshape(-1, *filter.sample_shape)).reshape(longest, -1)
        # The board's marks of a repair come ahead of the outputs that they are for.
        self._repaired = model.repaired[link.repair_lead :].tolist() if filter.repairs else []
        self._reports = np.zeros(longest, np.int64)
        if link.detector:
            self._reports = link.detector.model().process(self._filtered[:, link.beat_lane])
        self._count = max(count, int(np.argmax(self._reports != 0)) + 1)

    def check(self, tally: Tally) -> None:
        link = self._link
        ages = beat_ages(self._reports.tolist(), 0)
        link.command(Command.START)
        with progress.task("Simulating the ADC's start and its samples", self._count) as advance:
            for at, reading in zip(range(self._count), link.samples(_START_SECONDS), strict=False):
                channels = _paired(reading, self._raw[at].tolist(), self._filtered[at].tolist())
                channels[link.beat_lane]["beat"] = (reading.beat_age, ages[at])
                if at < len(self._repaired):
                    channels[0]["repaired"] = (reading.repaired, self._repaired[at])
                for channel, values in enumerate(channels):
                    tally.add("adc", at, channel, values)
                tally.beats += bool(self._reports[at])
                advance(1)


def _without_dc(design: Design, codes: Array) -> Array:
    return design.dc_removal.golden_step()(np.column_stack([codes, np.zeros_like(codes)]))[:, 0]
