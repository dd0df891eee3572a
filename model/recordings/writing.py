"""Write a recording, whole or not at all."""

import csv
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..errors import EcgateError
from ..files import atomic_path
from ..fixed import Array
from .recording import Recording


def write_recording(path: str | Path, recording: Recording, chunks: Iterable[Array] | None = None) -> None:
    """Write `recording`, or `chunks` in place of its samples. Its own files are never overwritten."""
    path = Path(path)
    if path.suffix.lower() != ".csv":
        raise EcgateError(f"cannot write {path.name}: unknown extension; use .csv")
    with (
        atomic_path(path, recording.files) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        csv.writer(file, lineterminator="\n").writerow(["time_s", *(c.name for c in recording.channels)])
        row, done = "%.6f" + ",%.10g" * len(recording.channels) + "\n", 0
        for chunk in recording.chunks() if chunks is None else chunks:
            time = recording.start + np.arange(done, done + len(chunk)) / recording.fs
            file.write(row * len(chunk) % tuple(np.column_stack([time, chunk]).ravel().tolist()))
            done += len(chunk)
