"""The beats of a recording of any length, in bounded memory."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .. import Filter, Qrs, Recording, chain
from ..chain import Chain
from ..parts.fixed import Array
from ..recordings.missing import bridged_chunks
from ..recordings.recording import chunk_rows
from .filtering import ProcessorFactory, filtered_chunks, prepare_lanes
from .found import BLOCK_SECONDS, ENOUGH_INTERVALS, Beats, gap_edges, reported
from .lane import levelled
from .resampling import at_detector_rate, detector_rate
from .shapes import Shapes, measure_blocks, speed_of
from .small_hearts import SmallHeart, small_heart
from .twelve_leads import measured_leads

# So near the end, a peak of the second difference may come from the signal stopping.
_END_SECONDS = 0.04
# A first sign of a heart is looked for in a few short blocks.
_GLANCE_SECONDS = 30
_GLANCES = 4
# With less than this share of the beats trusted, the figures describe only a small part of the recording.
_LOW_TRUST = 0.5
# A detector that suits a heart agrees this well with one that is set for a smaller heart.
_RATE_TOLERANCE = 0.1
# Past a human's fastest rate it may keep count, but of the T waves.
_FASTEST_BPM = 320

NO_USABLE_ECG = "no usable ECG: too few of the beats found can be told from noise, so there is no rate"


def with_detector(filter: Filter | None, fs: float) -> Filter:
    """`filter` and then `qrs`, set for the same hearts, unless it ends in a detector already."""
    if filter is None or filter.detects:
        return filter or Qrs(fs=fs)
    stages = filter.stages if isinstance(filter, Chain) else (filter,)
    return chain(*stages, Qrs(qrs=filter.narrowest_qrs or Qrs.qrs, **filter.signal))


def split_detector(filter: Filter) -> tuple[Filter | None, Qrs]:
    """What comes before the detector, if anything does, and the detector."""
    *front, detector = filter.stages if isinstance(filter, Chain) else (filter,)
    assert isinstance(detector, Qrs)
    return (chain(*front) if front else None), detector


class Detection:
    """Runs a detector on each lead of a recording, after `filter` if there is one.

    `beats` then judges and merges what it found. `marks` alone is much quicker.

    Attributes:
        lanes: One for each lead.
        marks: For each lead, the R peaks' sample numbers at the detector's rate.
    """

    def __init__(
        self,
        recording: Recording,
        filter: Filter | None = None,
        *,
        engine: ProcessorFactory = Filter.model,
        lsb: float | None = None,
        raw: bool = False,
    ) -> None:
        if filter and filter.repairs:
            recording = measured_leads(recording, filter)
        self._given = recording
        self._recording = at_detector_rate(recording, whole=raw)
        fs = detector_rate(recording.fs)
        filter = with_detector(filter and filter.replace(fs=fs), fs)
        self.lanes = prepare_lanes(self._recording, filter, lsb, raw)
        self._detector = split_detector(self.lanes[0].filter)[1]
        *lead_gaps, missing = self._find_gaps()
        # A gap in the time stamps is a missing stretch between two samples, with no length.
        between = np.array([gap.at for gap in recording.gaps]) - 0.5 / recording.fs
        self._gaps = np.sort(np.concatenate([missing, between, between]))
        self.marks = [
            marks[np.searchsorted(gaps, marks / fs, "right") % 2 == 0]
            for marks, gaps in zip(self._detect(engine), lead_gaps, strict=True)
        ]
        for lane, gaps in zip(self.lanes, lead_gaps, strict=True):
            lane.missing = round(np.diff(gaps)[::2].sum() * recording.fs)

    @property
    def samples(self) -> Array:
        """Those of `beats`, which for one lead need no judging."""
        if len(self.lanes) > 1:
            return self.beats.samples
        return self._in_recording(np.rint(self.marks[0] / self._recording.fs * self._given.fs))

    @cached_property
    def beats(self) -> Beats:
        blocks = list(self._shapes(BLOCK_SECONDS))
        shapes = [Shapes.joined(lead) for lead in zip(*blocks, strict=True)]
        beats = self._judged([marks / self._recording.fs for marks in self.marks], shapes)
        beats = dataclasses.replace(beats, samples=self._in_recording(beats.samples))
        return beats.distrusted() if self._is_too_fast(beats.bpm) else beats

    def warnings(self, brief: bool = False) -> list[str]:
        """`brief` looks no further than to the first sign of a heart, and so says nothing of the rest."""
        lines = [line for lane in self.lanes for line in lane.warnings()]
        if brief and not self._small_heart and self._shows_a_heart():
            return lines
        beats = self.beats
        if self._small_heart and beats.bpm is None:
            lines.append(self._small_heart.advice)
        elif not len(beats.samples):
            unit = self.lanes[0].channel.unit
            lines.append(
                f"no usable ECG: no beats were found; if there are some, check that the unit is {unit}"
            )
        elif beats.bpm is None:
            lines.append(NO_USABLE_ECG)
        elif not brief and beats.trusted.mean() < _LOW_TRUST:
            lines.append(
                f"only {beats.trusted.mean():.0%} of the beats can be trusted; the figures are of those"
            )
        return lines

    def _in_recording(self, samples: Array) -> Array:
        return np.minimum(samples, self._given.length - 1).astype(np.int64)

    def _judged(self, marks: list[Array], shapes: list[Shapes]) -> Beats:
        return Beats.judged(marks, shapes, self._given.fs, self._gaps, speed_of(self._detector))

    def _shows_a_heart(self) -> bool:
        """True if the start of a single lead is enough for a rate."""
        if len(self.lanes) > 1:
            return False
        intervals = 0
        for (lead,) in itertools.islice(self._shapes(_GLANCE_SECONDS), _GLANCES):
            intervals += np.isfinite(self._judged([lead.times], [lead]).rates).sum()
            if intervals >= ENOUGH_INTERVALS:
                return True
        return False

    @cached_property
    def _small_heart(self) -> SmallHeart | None:
        return small_heart(levelled(self._recording, self.lanes), self.lanes, self._detector)

    def _is_too_fast(self, bpm: float | None) -> bool:
        """Every second or third beat of a rat would pass for a human's rhythm."""
        heart = self._small_heart
        if not (bpm and heart):
            return False
        return heart.bpm > min((1 + _RATE_TOLERANCE) * bpm, _FASTEST_BPM * speed_of(self._detector))

    def _shapes(self, seconds: float) -> Iterator[list[Shapes]]:
        return measure_blocks(self._seen(), self._recording.fs, self.marks, seconds, speed_of(self._detector))

    def _seen(self) -> Iterator[Array]:
        """The signal that the detector saw."""
        recording = self._recording
        fronts = [split_detector(lane.filter)[0] for lane in self.lanes]
        if not all(fronts):
            return (chunk for chunk, _ in bridged_chunks(recording, chunk_rows(4 * len(recording.channels))))
        lanes = [
            dataclasses.replace(lane, filter=front, repaired=Counter())
            for lane, front in zip(self.lanes, fronts, strict=True)
            if front
        ]
        return filtered_chunks(recording, lanes, keep_gaps=False)

    def _detect(self, engine: ProcessorFactory) -> list[Array]:
        recording = self._recording
        pieces: list[list[Array]] = [[] for _ in self.lanes]
        done = 0
        for rows in filtered_chunks(self._flushed(), self.lanes, engine, keep_gaps=False):
            for lead, ages in zip(pieces, rows.T, strict=True):
                lead.append(reported(ages, done))
            done += len(rows)
        end = recording.length - round(_END_SECONDS * recording.fs)
        leads = (np.unique(np.concatenate(lead)) for lead in pieces)
        return [marks[(marks >= 0) & (marks < end)] for marks in leads]

    def _find_gaps(self) -> list[Array]:
        """In seconds, the edges of each lead's missing stretches, and last of those that all leads share."""
        recording = self._given
        edges: list[list[Array]] = [[np.zeros(0)] for _ in range(len(self.lanes) + 1)]
        done = 0
        for chunk in recording.chunks(chunk_rows(len(recording.channels))):
            missing = ~np.isfinite(chunk[:, : len(self.lanes)])
            if missing.any():
                masks = np.vstack([missing.T, missing.all(axis=1)])
                for found, mask in zip(edges, masks, strict=True):
                    found.append(gap_edges(mask, done))
            done += len(chunk)
        return [np.concatenate(found) / recording.fs for found in edges]

    def _flushed(self) -> Recording:
        """The recording with its last sample held until the last beat is decided."""
        recording = self._recording

        def read(first: int, stop: int) -> Array:
            rows = recording.reader(min(first, recording.length - 1), min(stop, recording.length))
            short = stop - first - len(rows)
            return np.pad(rows, ((0, short), (0, 0)), "edge") if short else rows

        length = recording.length + self.lanes[0].filter.decision_time
        return dataclasses.replace(recording, length=length, reader=read)
