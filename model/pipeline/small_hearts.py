"""Recognises a heart that is too fast for the detector's setting, such as a rat's."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import EcgateError, Qrs, Recording
from ..parts.fixed import Array
from .found import Beats, reported
from .lane import Lane
from .shapes import speed_of

# A mouse's setting, or for a low sample rate the next that it allows.
_QRS_MS = (10, 15, 20)
# From above a human's sinus rhythm to above a mouse's.
_RATES_BPM = (240, 900)
_EXCERPT_SECONDS = 4
# This share of the intervals must be steady, and lie between beats of one shape: a pace spike or a T wave
# that takes turns with a human's QRS is neither.
_MOST = 0.8
_STEADY = 0.15


@dataclass(frozen=True)
class SmallHeart:
    bpm: float
    qrs: float

    @property
    def advice(self) -> str:
        return (
            f"this looks like a small animal's heart, at about {self.bpm:.0f} a minute, which this detector "
            f"cannot follow; give the filter qrs:qrs={self.qrs:g}, or qrs={self.qrs:g} to a preset"
        )


def small_heart(recording: Recording, lanes: Sequence[Lane], detector: Qrs) -> SmallHeart | None:
    """Tries a detector for smaller hearts than `detector` on the start and the middle of each lead."""
    narrow = _narrower(detector)
    if narrow is None:
        return None
    size = min(round(_EXCERPT_SECONDS * recording.fs), recording.length)
    starts = sorted({0, (recording.length - size) // 2})
    excerpts = [recording.reader(first, first + size) for first in starts]
    for rows, lane in itertools.product(excerpts, lanes):
        signal = rows[:, lane.columns[0]]
        if np.isfinite(signal).all():
            probe = narrow.replace(unit=lane.filter.unit, lsb=lane.filter.lsb)
            if bpm := _fast_rate(lane.scales[0].encode(signal, warn=False), probe):
                return SmallHeart(bpm, narrow.qrs)
    return None


def _narrower(detector: Qrs) -> Qrs | None:
    for qrs in _QRS_MS:
        try:
            return detector.replace(qrs=qrs, channels=1) if qrs < detector.qrs else None
        except EcgateError:
            continue
    return None


def _fast_rate(codes: Array, detector: Qrs) -> float | None:
    marks = reported(detector.model().process(codes))
    marks = marks[marks >= 0]
    slowest, fastest = _RATES_BPM
    if len(marks) < _MOST * slowest / 60 * len(codes) / detector.fs or len(marks) < 2:
        return None
    intervals = np.diff(marks)
    usual = float(np.median(intervals))
    bpm = 60 * detector.fs / usual
    if not slowest < bpm < fastest or np.mean(np.abs(intervals - usual) < _STEADY * usual) < _MOST:
        return None
    beats = Beats.in_lead(codes, detector.fs, marks, speed=speed_of(detector))
    return bpm if np.isfinite(beats.normal_intervals).mean() >= _MOST else None
