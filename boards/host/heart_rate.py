"""The heart rate to show on a screen, or why there is none."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ecgate.model.pipeline.found import LONGEST_INTERVAL_SECONDS, Beats, gap_edges

NOISY = "noisy"
NO_ECG = "no ECG"

_INTERVALS = 8
# The beats are judged on so much of the signal, so often.
_KEPT_SECONDS = 12
_JUDGING_SECONDS = 0.5
# A beat may hide in a break this long.
_BREAK_SECONDS = 0.2
# Three slow beats and their decisions take this long. Until then the lack of a rate means nothing.
_STARTING_SECONDS = 6


class HeartRate:
    """The mean over the last eight intervals between trusted beats. One with a break in it is left out.

    Attributes:
        bpm: The rate in beats a minute, or None.
        doubt: Without a rate, `NOISY` if beats are still found and `NO_ECG` if not. None at the very start.
    """

    def __init__(self, fs: float, speed: float = 1) -> None:
        """`speed` is how many times faster than a human's the hearts are that the detector is set for."""
        self.bpm: float | None = None
        self.doubt: str | None = None
        self._fs = fs
        self._speed = speed
        self._signal: deque[float] = deque(maxlen=round(_KEPT_SECONDS * fs))
        self._beats: list[int] = []
        self._rows = 0
        self._judged_at = 0

    def add(self, signal: Sequence[float], beats: Sequence[int]) -> None:
        """Take the lead's next samples, NaN where it was not seen, and the row numbers of new beats."""
        self._signal.extend(signal)
        self._rows += len(signal)
        self._beats += beats
        if self._rows - self._judged_at >= _JUDGING_SECONDS * self._fs:
            self._judged_at = self._rows
            self._judge()

    def _judge(self) -> None:
        first = self._rows - len(self._signal)
        self._beats = [beat for beat in self._beats if beat >= first]
        signal = np.array(self._signal, float)
        seen = np.flatnonzero(np.isfinite(signal))
        rows = np.arange(len(signal))
        in_break = np.zeros(len(signal), bool)
        for start, stop in gap_edges(np.isnan(signal)).reshape(-1, 2):
            in_break[start:stop] = stop - start >= _BREAK_SECONDS * self._fs / self._speed

        self.bpm = None
        doubt = NO_ECG
        if len(seen) and not in_break[-1]:
            bridged = np.interp(rows, seen, signal[seen])
            marks = np.array(self._beats, np.int64) - first
            beats = Beats.in_lead(bridged, self._fs, marks, ~in_break, self._speed)
            is_recent = len(signal) - beats.samples <= LONGEST_INTERVAL_SECONDS * self._fs
            is_sound = np.isfinite(beats.rates)
            if beats.bpm and is_sound[is_recent].any():
                self.bpm = 60 / float(beats.intervals[is_sound][-_INTERVALS:].mean())
            elif is_recent.any():
                doubt = NOISY
        is_starting = self._rows < _STARTING_SECONDS * self._fs
        self.doubt = None if self.bpm or is_starting else doubt
