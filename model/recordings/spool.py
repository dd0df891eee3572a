"""Rows of numbers kept in a temporary file, so that a long recording needs little memory."""

import tempfile
import threading
import weakref
from collections.abc import Iterator

import numpy as np

from ..parts.fixed import Array
from .recording import CHUNK


class Spool:
    def __init__(self, columns: int) -> None:
        self.columns, self.length = columns, 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the spool)
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, rows: Array) -> None:
        with self._lock:
            self._file.seek(8 * self.columns * self.length)
            self._file.write(np.ascontiguousarray(rows, np.float64).tobytes())
        self.length += len(rows)

    def read(self, columns: list[int], first: int, stop: int) -> Array:
        rows, step = np.empty((stop - first, len(columns))), max(CHUNK // self.columns, 1)
        with self._lock:
            self._file.seek(8 * self.columns * first)
            for part in (rows[at : at + step] for at in range(0, len(rows), step)):
                stored = np.frombuffer(self._file.read(8 * self.columns * len(part)))
                part[:] = stored.reshape(-1, self.columns)[:, columns]
        return rows

    def ranges(self) -> list[tuple[float, float]]:
        """The least and greatest known value of each column; zeros if it has none."""
        ends = np.array([(np.fmin.reduce(chunk), np.fmax.reduce(chunk)) for chunk in self.chunks()])
        lows, highs = np.nan_to_num([np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 1])]).tolist()
        return list(zip(lows, highs, strict=True))

    def chunks(self, size: int = CHUNK // 4) -> Iterator[Array]:
        for first in range(0, self.length, size):
            yield self.read(list(range(self.columns)), first, min(first + size, self.length))
