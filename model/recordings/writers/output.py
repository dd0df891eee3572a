"""Write a recording in the format that its extension names, whole or not at all."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...errors import EcgateError
from ...host.files import atomic_path, check_target
from ...parts.fixed import Array
from ..formats.npy import write_npy
from ..recording import Recording
from ..spool import Spool
from .edf import record_sizes, write_edf
from .wfdb_record import check_record_name, write_wfdb

# These need the range of the values before they can start.
_SPOOLED = {".hea": write_wfdb, ".dat": write_wfdb, ".edf": write_edf, ".npy": write_npy}
# A spreadsheet would run a cell that starts like a formula, and in some countries a semicolon starts a cell.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[-=+@])")
_CELLS_AT_ONCE = 1 << 16


def as_text(cell: str) -> str:
    """`cell` with a mark wherever a spreadsheet would start a formula."""
    return _FORMULA.sub("'", cell)


def write_recording(path: str | Path, recording: Recording, chunks: Iterable[Array] | None = None) -> None:
    """Write a recording as a file, which appears whole or not at all.

    Args:
        path: Where to write: .csv, .hea (WFDB), .edf or .npy. The recording's own files are refused.
        recording: Gives the rate, names and units, and by default the samples.
        chunks: Arrays of shape (n, channels), in the channels' units, to write in place of its samples.
    """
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
            spool.append(np.where(np.isinf(chunk), np.nan, chunk))
        writer(scratch, recording, spool)


def _write_csv(path: Path, recording: Recording, chunks: Iterable[Array]) -> None:
    names = [as_text(channel.name) for channel in recording.channels]
    row, done = "%.6f" + ",%.10g" * len(names) + "\n", 0
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(["time_s", *names])
        size = max(_CELLS_AT_ONCE // len(names), 1)
        for chunk in (whole[at : at + size] for whole in chunks for at in range(0, len(whole), size)):
            time = recording.start + np.arange(done, done + len(chunk)) / recording.fs
            file.write(row * len(chunk) % tuple(np.column_stack([time, chunk]).ravel().tolist()))
            done += len(chunk)
