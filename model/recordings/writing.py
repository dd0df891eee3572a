"""Write a recording in the format that its extension names, whole or not at all."""

import csv
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..errors import EcgateError
from ..host.files import atomic_path, check_target
from ..parts.fixed import Array
from .array_formats import write_npy
from .edf_format import record_sizes, write_edf
from .recording import Recording
from .spool import Spool
from .wfdb_format import check_record_name, write_wfdb

# These need the range of the values before they can start.
_SPOOLED = {".hea": write_wfdb, ".dat": write_wfdb, ".edf": write_edf, ".npy": write_npy}


def write_recording(path: str | Path, recording: Recording, chunks: Iterable[Array] | None = None) -> None:
    """Write `recording`, or `chunks` in place of its samples. Its own files are never overwritten."""
    path, chunks = Path(path), recording.chunks() if chunks is None else chunks
    writer = _SPOOLED.get(path.suffix.lower())
    if writer is None and path.suffix.lower() != ".csv":
        raise EcgateError(f"cannot write {path.name}: unknown extension; use .csv, .hea (WFDB), .edf or .npy")
    # Refuse now what would be refused after the work is done.
    if writer is write_wfdb:
        check_record_name(path)
        for suffix in (".hea", ".dat"):
            check_target(path.with_suffix(suffix), recording.files)
    if writer is write_edf:
        record_sizes(recording.fs)

    with atomic_path(path, recording.files) as scratch:
        if writer is None:
            return _write_csv(scratch, recording, chunks)
        spool = Spool(len(recording.channels))
        for chunk in chunks:
            spool.append(chunk)
        writer(scratch, recording, spool)


def _write_csv(path: Path, recording: Recording, chunks: Iterable[Array]) -> None:
    # A spreadsheet would run a name that starts like a formula.
    names = ["'" * channel.name.startswith(tuple("=+-@")) + channel.name for channel in recording.channels]
    row, done = "%.6f" + ",%.10g" * len(names) + "\n", 0
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(["time_s", *names])
        for chunk in chunks:
            time = recording.start + np.arange(done, done + len(chunk)) / recording.fs
            file.write(row * len(chunk) % tuple(np.column_stack([time, chunk]).ravel().tolist()))
            done += len(chunk)
