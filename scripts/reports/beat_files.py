"""Beats as a table, or as a WFDB annotation file."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ecgate.model import EcgateError, Recording
from ecgate.model.host.files import atomic_path
from ecgate.model.parts.fixed import Array
from ecgate.model.pipeline.found import Beats

# Extensions under which other programs expect something else.
_TAKEN = ("hea", "dat", "edf", "bdf", "mat", "npy", "npz", "wav", "txt", "tsv", "json", "html", "xlsx", "xml")


def check_name(path: Path) -> None:
    extension = path.suffix[1:].lower()
    if extension in _TAKEN or not re.fullmatch("[a-z]+", extension):
        raise EcgateError(f"cannot write beats as {path.name}; use .csv, or .qrs for WFDB annotations")


def write_beats(
    path: Path, recording: Recording, beats: Beats, skipped: int = 0, protect: Iterable[Path] = ()
) -> None:
    """`path` has passed `check_name`. `skipped` is the number of the recording's first sample in its file."""
    with atomic_path(path, [*recording.files, *protect]) as target:
        write = _write_table if path.suffix.lower() == ".csv" else _write_annotations
        write(target, recording, beats, skipped)


def _times(recording: Recording, samples: Array) -> Array:
    """In seconds, with the time that passed in each gap."""
    gap_samples = [round(gap.at * recording.fs) for gap in recording.gaps]
    passed = np.cumsum([0, *(gap.length for gap in recording.gaps)])
    return recording.start + samples / recording.fs + passed[np.searchsorted(gap_samples, samples, "right")]


def _write_table(path: Path, recording: Recording, beats: Beats, skipped: int) -> None:
    with path.open("w", encoding="ascii") as file:
        file.write("time_s,sample,rr_s,bpm,trusted\n")
        times = _times(recording, beats.samples)
        for time, sample, interval, trusted in zip(
            times, beats.samples, beats.intervals, beats.trusted, strict=True
        ):
            rhythm = "," if np.isnan(interval) else f"{interval:.6f},{60 / interval:.2f}"
            file.write(f"{time:.6f},{skipped + sample},{rhythm},{int(trusted)}\n")


def _write_annotations(path: Path, recording: Recording, beats: Beats, skipped: int) -> None:
    import wfdb

    samples = skipped + beats.samples
    if not len(samples):
        # wfdb will not write a file that is only its end mark.
        path.write_bytes(bytes(2))
        return
    # wfdb refuses many names that a file may have.
    wfdb.wrann("beats", "qrs", samples, ["N"] * len(samples), fs=recording.fs, write_dir=str(path.parent))
    path.with_name("beats.qrs").replace(path)
