"""The heart rate to show on a screen."""

from collections import deque
from collections.abc import Sequence

import numpy as np

_INTERVALS = 8
# A beat may hide in a break this long, and no rate is shown this long after the last beat.
_BREAK_SECONDS, _STALE_SECONDS = 0.2, 4.0


class HeartRate:
    """The mean over the last eight intervals between beats. An interval with a break in it is left out."""

    def __init__(self, fs: float) -> None:
        self._fs, self._rows, self._blind = fs, 0, 0
        self._intervals: deque[int] = deque(maxlen=_INTERVALS)
        # Rows at which the lead had been unseen for long enough to hide a beat, since the last beat.
        self._breaks: deque[int] = deque(maxlen=round(2 * _STALE_SECONDS * fs))
        self._last: int | None = None

    def add(self, seen: Sequence[bool], beats: Sequence[int]) -> None:
        """Take whether the lead was seen in each of the next rows, and the row numbers of new beats."""
        for number, sound in enumerate(seen, self._rows):
            self._blind = 0 if sound else self._blind + 1
            if self._blind >= _BREAK_SECONDS * self._fs:
                self._breaks.append(number)
        self._rows += len(seen)
        for beat in beats:
            broken = bool(self._breaks) and self._breaks[0] <= beat
            while self._breaks and self._breaks[0] <= beat:
                self._breaks.popleft()
            if self._last is None or beat - self._last > _STALE_SECONDS * self._fs:
                self._intervals.clear()
            elif not broken:
                self._intervals.append(beat - self._last)
            self._last = beat

    @property
    def bpm(self) -> float | None:
        fresh = self._last is not None and self._rows - self._last <= _STALE_SECONDS * self._fs
        if not fresh or len(self._intervals) < 2 or self._blind >= _BREAK_SECONDS * self._fs:
            return None
        return float(60 * self._fs / np.mean(self._intervals))
