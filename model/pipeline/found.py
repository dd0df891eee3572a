"""The beats that were found in a recording, and the figures that follow from them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..parts.fixed import Array
from .merging import merged
from .shapes import Shapes, measure_blocks
from .variability import normal_intervals, rmssd_ms, sdnn_ms

# Between beats further apart than this, the lead was more likely off than the heart still.
LONGEST_INTERVAL_SECONDS = 4.0
# An interval with a peak this tall in it, against its two beats, has lost a beat.
_SKIPPED = 0.7
# A rate takes two intervals. Long noise may fake a few, so then it takes a share of the beats, up to a limit.
_FEWEST_INTERVALS = 2
_FEWEST_SHARE = 0.05
ENOUGH_INTERVALS = 20
# Beats are judged in blocks of this length.
BLOCK_SECONDS = 240


def reported(ages: Array, first: int = 0) -> Array:
    """The sample numbers that a detector's outputs name. `first` is the number of the first output."""
    decided = np.flatnonzero(ages > 0)
    return first + decided - ages[decided].astype(np.int64)


def gap_edges(missing: Array, first: int = 0) -> Array:
    """Where each run of missing samples starts, and where it has ended."""
    return first + np.flatnonzero(np.diff(missing, prepend=False, append=False))


@dataclass(frozen=True)
class Beats:
    """One value for each beat.

    Attributes:
        samples: The R peak's sample number.
        intervals: The seconds since the beat before. NaN at the start and after missing samples.
        trusted: False where it may be noise.
        rates: Beats a minute, from that interval. NaN unless both beats are trusted and none was missed.
        normal_intervals: The interval to a fraction of a sample. NaN also unless both beats are normal.
    """

    samples: Array
    intervals: Array
    trusted: Array
    rates: Array
    normal_intervals: Array

    @staticmethod
    def judged(
        marks: Sequence[Array], shapes: Sequence[Shapes], fs: float, gaps: Array, speed: float = 1
    ) -> "Beats":
        """From each lead's marks in seconds and their shapes, with sample numbers at `fs`.

        `gaps` are the sorted edges, in seconds, of the stretches that are missing in every lead.
        """
        beats = merged(marks, shapes, speed)
        samples = np.rint(np.maximum(beats.marks, 0) * fs).astype(np.int64)
        unbroken = np.diff(np.searchsorted(gaps, beats.marks, "right"), prepend=-1) == 0
        intervals = np.where(unbroken, np.diff(samples, prepend=0) / fs, np.nan)
        is_sound = beats.trusted & np.roll(beats.trusted, 1)
        is_sound &= (intervals > 0) & (intervals <= LONGEST_INTERVAL_SECONDS) & (beats.skipped < _SKIPPED)
        rates = 60 / np.where(is_sound, intervals, np.nan)
        fine = np.where(is_sound, np.diff(beats.times, prepend=0), np.nan)
        normal = normal_intervals(fine, beats.correlation, beats.skipped)
        return Beats(samples, intervals, beats.trusted, rates, normal)

    @staticmethod
    def in_lead(
        signal: Array, fs: float, marks: Array, known: Array | None = None, speed: float = 1
    ) -> "Beats":
        """From a detector's `marks` in one lead. Where `known` is False, `signal` only bridges a gap."""
        known = np.ones(len(signal), bool) if known is None else known
        marks = np.unique(marks[(marks >= 0) & (marks < len(signal))])
        marks = marks[known[marks]]
        blocks = measure_blocks([signal.astype(float)[:, None]], fs, [marks], BLOCK_SECONDS, speed)
        shapes = Shapes.joined([lead for (lead,) in blocks])
        return Beats.judged([marks / fs], [shapes], fs, gap_edges(~known) / fs, speed)

    def distrusted(self) -> "Beats":
        """The same beats, with none trusted."""
        nothing = np.full(len(self.samples), np.nan)
        return dataclasses.replace(
            self, trusted=np.zeros_like(self.trusted), rates=nothing, normal_intervals=nothing
        )

    @property
    def bpm(self) -> float | None:
        """The mean rate over the intervals that have one."""
        sound = self.intervals[np.isfinite(self.rates)]
        needed = np.clip(_FEWEST_SHARE * len(self.samples), _FEWEST_INTERVALS, ENOUGH_INTERVALS)
        return 60 / float(sound.mean()) if len(sound) >= needed else None

    def figures(self) -> dict[str, Any]:
        return {
            "beats": len(self.samples),
            "bpm": self.bpm,
            "trusted": int(self.trusted.sum()),
            "sdnn_ms": sdnn_ms(self.normal_intervals),
            "rmssd_ms": rmssd_ms(self.normal_intervals),
        }

    def describe(self) -> str:
        text = f"{len(self.samples):,}"
        if not self.trusted.all():
            text += f", of which {self.trusted.sum():,} trusted"
        return text + (f", at {self.bpm:.1f} a minute" if self.bpm else ", and no rate: no usable ECG")
