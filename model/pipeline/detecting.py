"""The beats of a recording of any length, in bounded memory."""

import dataclasses
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import EcgateError, Filter, Qrs, Recording, chain, parse_filter
from ..chain import Chain
from ..parts.fixed import Array
from ..scale import canonical_unit
from .filtering import ProcessorFactory, filtered_chunks, prepare_lanes

# So near the end, a peak of the second difference may come from the signal stopping.
_END_SECONDS = 0.04


@dataclass(frozen=True)
class Beats:
    """The R peaks' sample numbers, and the seconds since the one before: NaN at the start and after a gap."""

    samples: Array
    intervals: Array

    @property
    def rates(self) -> Array:
        return 60 / self.intervals

    def figures(self) -> dict[str, Any]:
        """The count, and the mean rate over the intervals that are known."""
        known = self.intervals[np.isfinite(self.intervals)]
        return {"beats": len(self.samples), "bpm": 60 / float(known.mean()) if len(known) else None}

    def describe(self) -> str:
        count, rate = self.figures().values()
        return f"{count:,}" + (f", at {rate:.1f} a minute" if rate else "")

    @staticmethod
    def joined(pieces: Sequence["Beats"]) -> "Beats":
        samples = np.concatenate([np.zeros(0, np.int64), *(piece.samples for piece in pieces)])
        return Beats(samples, np.concatenate([np.zeros(0), *(piece.intervals for piece in pieces)]))

    @staticmethod
    def at(samples: Array, fs: float, gaps: Array, before: int | None = None) -> "Beats":
        """`gaps` are the sorted edges of the missing stretches, and `before` is the beat before these."""
        samples = samples[np.searchsorted(gaps, samples, "right") % 2 == 0]
        places = np.concatenate([[np.nan if before is None else before], samples])
        unbroken = np.diff(np.searchsorted(gaps, places, "right")) == 0
        return Beats(samples, np.where(unbroken, np.diff(places) / fs, np.nan))


def reported(ages: Array, first: int = 0) -> Array:
    """The sample numbers that a detector's outputs name. `first` is the number of the first output."""
    decided = np.flatnonzero(ages > 0)
    return first + decided - ages[decided].astype(np.int64)


def gap_edges(missing: Array, first: int = 0) -> Array:
    """Where each run of missing samples starts, and where it has ended."""
    return first + np.flatnonzero(np.diff(missing, prepend=False, append=False))


def with_detector(filter: Filter | None, fs: float) -> Filter:
    """`filter` and then `qrs`, set for the same hearts, unless it ends in a detector already."""
    if filter is None or filter.detects:
        return filter or Qrs(fs=fs)
    stages = filter.stages if isinstance(filter, Chain) else (filter,)
    return chain(*stages, Qrs(qrs=filter.narrowest_qrs or Qrs.qrs, **filter.signal))


class Detection:
    """Finds the beats of one channel, after `filter` if there is one. Iterate over it for them, in pieces."""

    def __init__(
        self,
        recording: Recording,
        filter: Filter | None = None,
        *,
        engine: ProcessorFactory = Filter.model,
        lsb: float | None = None,
        raw: bool = False,
    ) -> None:
        filter = with_detector(filter, recording.fs)
        if len(recording.channels) > filter.inputs:
            raise EcgateError("beats are found in one lead at a time; choose one, such as lead II")
        self._recording, self._engine, self.count = recording, engine, 0
        (self.lane,) = prepare_lanes(recording, filter, lsb, raw)

    def __iter__(self) -> Iterator[Beats]:
        recording, gaps, done, before = self._recording, self._gaps(), 0, None
        end = recording.length - round(_END_SECONDS * recording.fs)
        for rows in filtered_chunks(self._flushed(), [self.lane], self._engine, keep_gaps=False):
            samples, done = reported(rows[:, 0], done), done + len(rows)
            beats = Beats.at(samples[(samples >= 0) & (samples < end)], recording.fs, gaps, before)
            if len(beats.samples):
                before, self.count = beats.samples[-1], self.count + len(beats.samples)
                yield beats
        self.lane.missing = int(np.diff(gaps)[::2].sum())

    def warnings(self) -> list[str]:
        nothing = f"no beats were found; if there are some, check that the unit is {self.lane.channel.unit}"
        return self.lane.warnings() + [nothing] * (not self.count)

    def _gaps(self) -> Array:
        edges, done = [], 0
        for chunk in self._recording.chunks():
            edges.append(gap_edges(~np.isfinite(chunk[:, 0]), done))
            done += len(chunk)
        return np.concatenate(edges)

    def _flushed(self) -> Recording:
        """The recording with its last sample held until the last beat is decided."""
        recording = self._recording

        def read(first: int, stop: int) -> Array:
            rows = recording.reader(min(first, recording.length - 1), min(stop, recording.length))
            short = stop - first - len(rows)
            return np.pad(rows, ((0, short), (0, 0)), "edge") if short else rows

        length = recording.length + self.lane.filter.decision_time
        return dataclasses.replace(recording, length=length, reader=read)


def beats(
    signal: ArrayLike, fs: float, filter: str | Sequence[str] | Filter | None = None, unit: str = "mV"
) -> Array:
    """Find the R peaks in one lead, just as the hardware does.

    Args:
        signal: Shape (n,), in `unit`. NaN is a missing sample.
        fs: The sample rate in Hz.
        filter: Runs first, as in `clean`. "qrs:qrs=10" fits the detector to a mouse.
        unit: The signal's unit, such as "mV" or "uV".

    Returns:
        The sample numbers of the R peaks, in rising order.

    Example:
        >>> import ecgate
        >>> ecgate.beats(ecgate.model.synthetic_ecg(2.5, 500), 500).tolist()
        [200, 642, 1089]
    """
    recording = Recording.from_array(signal, fs, canonical_unit(unit), name="the signal").checked()
    if isinstance(filter, str | Sequence):
        filter = parse_filter(*([filter] if isinstance(filter, str) else filter), fs=recording.fs)
    if not np.isfinite(recording.read()).any():
        return np.zeros(0, np.int64)
    detection = Detection(recording, filter)
    found = Beats.joined(list(detection)).samples
    # The caller knows where its own NaNs are.
    detection.lane.missing = 0
    for line in detection.warnings():
        warnings.warn(line, stacklevel=2)
    return found
