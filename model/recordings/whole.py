"""A whole file as an array, and an array as a file."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from ..errors import EcgateError
from ..parts.fixed import Array
from ..scale import MILLIVOLTS, canonical_unit
from .opening import open_recording
from .recording import Channel, Recording
from .writers.output import write_recording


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
        warnings.warn(note, stacklevel=2)
    rows, units = recording.read(), [found.unit for found in recording.channels]
    if len(set(units)) > 1:
        if not set(units) <= set(MILLIVOLTS):
            raise EcgateError(f"the channels differ in unit ({recording.describe()}); read them one by one")
        rows = rows * [MILLIVOLTS[own] / MILLIVOLTS[units[0]] for own in units]
    single = wanted is not channel and str(channel).lower() != "all"
    names = [found.name for found in recording.channels]
    return Contents(rows[:, 0].copy() if single else rows, recording.fs, units[0], names)


def write(
    path: str | Path, signal: ArrayLike, fs: float, unit: str = "mV", names: Sequence[str] | None = None
) -> None:
    """Write an array as a file, which appears whole or not at all.

    Args:
        path: Where to write. The extension chooses the format: .csv, .hea (WFDB), .edf or .npy.
        signal: Values in `unit`, of shape (n,) or (n, channels), with NaN where they are missing.
        fs: Sample rate in Hz.
        unit: The unit of every channel.
        names: One name for each channel. By default "ch_mV", or "ch0_mV", "ch1_mV" and so on.

    Example:
        >>> import ecgate
        >>> ecgate.write("lead.npy", [0.0, 0.5, 1.0], 500, names=["II"])
        >>> ecgate.read("lead.npy").names
        ['II']
    """
    recording = Recording.from_array(signal, fs, canonical_unit(unit)).checked()
    if not recording.length:
        raise EcgateError("the signal is empty; give at least one sample")
    # A CSV file has no other place for the unit than the name.
    unnamed = [f"{channel.name}_{channel.unit}" for channel in recording.channels]
    names = unnamed if names is None else [names] if isinstance(names, str) else names
    if len(names) != len(recording.channels):
        raise EcgateError(f"{len(names)} names for {len(recording.channels)} channels; give one for each")
    named = tuple(Channel(str(name), canonical_unit(unit)) for name in names)
    write_recording(path, dataclasses.replace(recording, channels=named))
