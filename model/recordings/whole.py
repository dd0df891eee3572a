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
    """The samples of a file in its own unit, with NaN where they are missing.

    One `channel` (by default the first ECG) gives shape (n,); a list or "all" gives (n, channels).
    `fs` and `unit` state what the file does not, or correct it.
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
    """Write shape (n,) or (n, channels) in the format that the extension names: .csv, .hea, .edf or .npy."""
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
