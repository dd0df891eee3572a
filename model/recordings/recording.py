"""A recording of any length, read on demand."""

from __future__ import annotations

import dataclasses
import numbers
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import EcgateError
from ..parts.fixed import Array

ACROSS_GAPS = "the samples on either side are treated as neighbours"
CHUNK, _FEWEST_ROWS = 1 << 18, 1 << 13
# The most columns in a table, and the most channels in one run.
MAX_COLUMNS, MAX_CHANNELS = 4096, 256
MAX_RATE = 1e8


def chunk_rows(channels: int) -> int:
    """Rows to hold at once, so that many channels need no more memory than two."""
    return min(CHUNK, max(2 * CHUNK // channels, _FEWEST_ROWS))


def check_rate(fs: float) -> None:
    if not isinstance(fs, numbers.Real) or not 0 < fs <= MAX_RATE:
        raise EcgateError(
            f"the sample rate cannot be {fs}; give --fs in Hz, above 0 and up to {MAX_RATE:,.0f}"
        )


def real_array(samples: ArrayLike) -> Array:
    """The samples as floats in one or two dimensions, with NaN for those that are masked."""
    try:
        if np.iscomplexobj(samples):
            raise TypeError("it is complex")
        array = np.ma.asarray(samples, np.float64).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise EcgateError(f"the signal is no array of real numbers ({error}); give one") from None
    if array.ndim not in (1, 2):
        raise EcgateError(f"the signal has shape {array.shape}; give (n,) or (n, channels)")
    return np.asarray(array)


class Gap(NamedTuple):
    """Time that passed between two neighbouring rows. Both figures are in seconds."""

    # The number of the row after it, over the rate.
    at: float
    # Zero if the file does not say, and below zero if its clock went back.
    length: float = 0.0


@dataclass(frozen=True)
class Channel:
    """One signal of a recording.

    Attributes:
        name: Its label, such as "II".
        unit: The unit of its values, such as "mV".
    """

    name: str
    unit: str

    @property
    def ascii_name(self) -> str:
        """For the formats whose headers are ASCII."""
        plain = unicodedata.normalize("NFKD", self.name).replace("\u03bc", "u")
        return "".join(
            letter if " " <= letter <= "~" else "_" for letter in plain if not unicodedata.combining(letter)
        )


@dataclass(frozen=True)
class Recording:
    """Channels of one rate and length, in physical units. Missing samples are NaN.

    `open_recording` makes one of a file, and `from_array` of an array.

    Attributes:
        name: What messages and reports call it.
        fs: Sample rate in Hz.
        length: Samples in each channel.
        channels: The name and unit of each column.
        reader: Takes the sample numbers (first, stop) and gives those rows, one column per channel.
        start: The time of the first sample, in seconds.
        files: The files that it is read from, which no output may replace.
        notes: Warnings from reading it.
        gaps: Where time passed between two rows, as pairs (at, length) in seconds. `at` is the number of
            the later row over `fs`.

    Example:
        >>> from ecgate.model import Recording
        >>> Recording.from_array([0.0] * 1000, fs=500).describe()
        'array: ch (mV) at 500 Hz, 1,000 samples (2.0 s)'
    """

    name: str
    fs: float
    length: int
    channels: tuple[Channel, ...]
    reader: Callable[[int, int], Array]
    start: float = 0.0
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    gaps: tuple[Gap, ...] = ()

    @classmethod
    def from_array(
        cls, samples: ArrayLike, fs: float, unit: str = "mV", name: str = "array", label: str = "ch"
    ) -> Recording:
        """A recording held in memory.

        Args:
            samples: Values in `unit`, of shape (n,) or (n, channels).
            fs: Sample rate in Hz.
            unit: The unit of every channel.
            name: The recording's name.
            label: The channel's name. Several channels get it with their number from 0.
        """
        array = real_array(samples)
        rows = array[:, None] if array.ndim == 1 else array
        names = [label] if rows.shape[1] == 1 else [f"{label}{at}" for at in range(rows.shape[1])]
        return cls(name, fs, len(rows), tuple(Channel(n, unit) for n in names), lambda a, b: rows[a:b])

    def checked(self) -> Recording:
        """This recording, if its rate and shape can be what its maker meant."""
        check_rate(self.fs)
        if len(self.channels) > min(MAX_CHANNELS, max(self.length, 16)):
            raise EcgateError(
                f"the signal has {self.length:,} rows of {len(self.channels):,} channels; give time "
                f"along the longer axis, and at most {MAX_CHANNELS} channels"
            )
        return dataclasses.replace(self, fs=float(self.fs))

    def read(self) -> Array:
        """Everything, as one array of shape (length, channels)."""
        return self.reader(0, self.length)

    def chunks(self, size: int = CHUNK) -> Iterator[Array]:
        """Everything, as arrays of at most `size` rows."""
        for first in range(0, self.length, size):
            yield self.reader(first, min(first + size, self.length))

    def describe(self) -> str:
        """One line with the name, channels, units, rate and length."""
        channels = ", ".join(f"{channel.name} ({channel.unit})" for channel in self.channels)
        length = f"{self.length:,} samples ({self.length / self.fs:,.1f} s)"
        return f"{self.name}: {channels} at {self.fs:g} Hz, {length}"


@dataclass(frozen=True)
class Source:
    """What a format's reader finds in a file, before the user's choices apply."""

    channels: tuple[Channel, ...]
    # For each channel: its rate (None if the file does not say) and its number of samples.
    rates: tuple[float | None, ...]
    lengths: tuple[int, ...]
    # (channel indices, first, stop) -> those rows
    read: Callable[[list[int], int, int], Array]
    files: tuple[Path, ...]
    start: float = 0.0
    notes: tuple[str, ...] = ()
    gaps: tuple[Gap, ...] = ()
    # Why there is no rate, if the file seems to have one.
    no_rate: str = ""
    # Notes that matter only if that channel is chosen.
    channel_notes: dict[int, str] = field(default_factory=dict)
    # Why a channel cannot be taken.
    refusals: dict[int, str] = field(default_factory=dict)
    # Channels that the file calls ECG other than by name, and those that hold no signal.
    ecg: frozenset[int] = frozenset()
    auxiliary: frozenset[int] = frozenset()
