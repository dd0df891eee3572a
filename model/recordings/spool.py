"""Rows of numbers kept in a temporary file, so that a long recording needs little memory."""

import os
import tempfile
import weakref
from collections.abc import Iterator

import numpy as np

from ..parts.fixed import Array
from .recording import CHUNK


class Spool:
    def __init__(self, columns: int) -> None:
        self.columns, self.length = columns, 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the spool)
        weakref.finalize(self, self._file.close)

    def append(self, rows: Array) -> None:
        self._file.write(np.ascontiguousarray(rows, np.float64).tobytes())
        self._file.flush()
        self.length += len(rows)

    def read(self, columns: list[int], first: int, stop: int) -> Array:
        row_bytes, step = 8 * self.columns, max(8 * CHUNK // self.columns, 1)
        parts = (
            os.pread(self._file.fileno(), min(step, stop - at) * row_bytes, at * row_bytes)
            for at in range(first, stop, step)
        )
        return np.concatenate([np.frombuffer(part).reshape(-1, self.columns)[:, columns] for part in parts])

    def chunks(self, size: int = CHUNK) -> Iterator[Array]:
        for first in range(0, self.length, size):
            yield self.read(list(range(self.columns)), first, min(first + size, self.length))
