"""A whole file as an array, and an array as a file."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import EcgateError
from ..parts.fixed import Array
from ..scale import MILLIVOLTS
from .arrays import signal_recording
from .opening import open_recording
from .recording import ACROSS_GAPS, Channel, Recording
from .writers.output import write_recording

# Past this, a gap is a clock that was set, and filling it would only use up memory.
_MOST_FILLED = 1 << 27


class Contents(NamedTuple):
    """In the order that `write` takes them."""

    signal: Array
    fs: float
    unit: str
    names: list[str]


def read(
    path: str | Path,
    channel: str | int | Sequence[str | int] | None = None,
    *,
    fs: float | None = None,
    unit: str | None = None,
    start: float = 0.0,
    duration: float | None = None,
    decimal: str | None = None,
    fill_gaps: bool = False,
) -> Contents:
    """Read a whole recording into an array.

    Args:
        path: A file in any format of docs/files.md, or "physionet:DATABASE/RECORD".
        channel: A name or an index from 0, a list of them, or "all". By default the first ECG.
        fs: Sample rate in Hz, in place of the file's. It relabels the samples, and does not resample.
        unit: The signal's unit, such as "mV" or "uV", in place of the file's.
        start: Seconds to skip.
        duration: Seconds to take; by default all that follow.
        decimal: A text file's decimal mark, "." or ",", if the file leaves it open.
        fill_gaps: Put NaN for the time that passed in each gap of the file's time stamps, so that `beats`
            and `rhythm` know of it. By default the rows on either side of a gap become neighbours.

    Returns:
        The named tuple (signal, fs, unit, names). `signal` is in `unit`, with NaN where samples are missing.
        One channel gives shape (n,); a list or "all" gives (n, channels). `fs` is in Hz.

    Example:
        >>> import ecgate
        >>> ecgate.write("two.csv", [[0.1, 1.0], [0.2, 2.0], [0.4, 3.5]], 250, names=["I_mV", "II_mV"])
        >>> signal, fs, unit, names = ecgate.read("two.csv", "II")
        >>> signal.tolist(), fs, unit
        ([1.0, 2.0, 3.5], 250.0, 'mV')
    """
    wanted = [channel] if isinstance(channel, str) or not isinstance(channel, Sequence) else channel
    recording = open_recording(
        path, channels=wanted, fs=fs, unit=unit, start=start, duration=duration, decimal=decimal, ecg=True
    )
    for note in recording.notes:
        remedy = "kept apart by NaN" if fill_gaps else "treated as neighbours; fill_gaps=True parts them"
        told = f"the samples on either side are {remedy}"
        warnings.warn(note.replace(ACROSS_GAPS, told), stacklevel=2)
    rows, units = recording.read(), [found.unit for found in recording.channels]
    if fill_gaps and recording.gaps:
        rows = _with_gaps_filled(recording, rows)
    if len(set(units)) > 1:
        if not set(units) <= set(MILLIVOLTS):
            raise EcgateError(f"the channels differ in unit ({recording.describe()}); read them one by one")
        rows = rows * [MILLIVOLTS[own] / MILLIVOLTS[units[0]] for own in units]
    single = wanted is not channel and str(channel).lower() != "all"
    names = [found.name for found in recording.channels]
    return Contents(rows[:, 0].copy() if single else rows, recording.fs, units[0], names)


def _with_gaps_filled(recording: Recording, rows: Array) -> Array:
    """A gap of unknown length gets one row."""
    places, lengths = np.rint(np.array(recording.gaps).T * recording.fs)
    counts = np.maximum(lengths, 1)
    if counts.sum() * rows.shape[1] > _MOST_FILLED:
        raise EcgateError(
            f"the gaps of {recording.name} last {counts.sum() / recording.fs:,.0f} s, too long to fill; "
            "read it in parts with start and duration"
        )
    return np.insert(rows, np.repeat(places.astype(int), counts.astype(int)), np.nan, axis=0)


def write(
    path: str | Path,
    signal: ArrayLike,
    fs: float,
    unit: str | None = "mV",
    names: Sequence[str] | None = None,
) -> None:
    """Write an array as a file, which appears whole or not at all.

    Args:
        path: Where to write. The extension chooses the format: .csv, .hea (WFDB), .edf or .npy.
        signal: Values in `unit`, with NaN where they are missing. The shape is (n,), (n, channels) or
            (channels, n): time is the longer axis, unless there are as many `names` as columns.
        fs: Sample rate in Hz.
        unit: The unit of every channel. None means "mV".
        names: One name for each channel. By default "ch_mV", or "ch0_mV", "ch1_mV" and so on.

    Example:
        >>> import ecgate
        >>> ecgate.write("lead.npy", [0.0, 0.5, 1.0], 500, names=["II"])
        >>> ecgate.read("lead.npy").names
        ['II']
    """
    names = [names] if isinstance(names, str) else names
    recording = signal_recording(signal, fs, unit, None if names is None else len(names))
    if not recording.length:
        raise EcgateError("the signal is empty; give at least one sample")
    # A CSV file has no other place for the unit than the name.
    unnamed = [f"{channel.name}_{channel.unit}" for channel in recording.channels]
    names = unnamed if names is None else names
    if len(names) != len(recording.channels):
        raise EcgateError(f"{len(names)} names for {len(recording.channels)} channels; give one for each")
    named = tuple(Channel(str(name), recording.channels[0].unit) for name in names)
    write_recording(path, dataclasses.replace(recording, channels=named))
