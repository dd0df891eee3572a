"""What the formats that are read whole have in common: limits, errors, and arrays as a source."""

import contextlib
import dataclasses
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...errors import EcgateError
from ...parts.fixed import Array
from ..recording import Channel, Source

# A channel, its rate and its values.
Signal = tuple[Channel, float | None, Array]
MAX_UNPACKED_BYTES = 1 << 30
MAX_XML_BYTES = 1 << 28


def check_unpacked(path: Path, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise EcgateError(
            f"{path} unpacks to {size:,} bytes, and the limit is {MAX_UNPACKED_BYTES:,}; "
            "save it in parts, or as CSV, EDF or .npy"
        )


def check_zip(path: Path) -> None:
    """Python's zipfile never unpacks more of a member than the directory declares."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(member.file_size for member in archive.infolist()))


@contextlib.contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Turn a library's failure into ours. Its words may quote a patient's details, so they are dropped."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (EcgateError, PermissionError):
        raise
    except Exception as error:
        raise EcgateError(f"{path} is not a whole {kind} ({type(error).__name__}); save it again") from None


def array_source(path: Path, signals: Sequence[Signal]) -> Source:
    """Beside a longer signal, the end of a shorter one is missing."""

    def read(chosen: list[int], first: int, stop: int) -> Array:
        rows = np.full((stop - first, len(chosen)), np.nan)
        for column, at in zip(rows.T, chosen, strict=True):
            values = signals[at][2][first:stop]
            column[: len(values)] = values
        return rows

    return Source(
        tuple(channel for channel, _, _ in signals),
        tuple(rate for _, rate, _ in signals),
        tuple(len(values) for _, _, values in signals),
        read,
        (path,),
    )


def groups_source(path: Path, groups: Sequence[tuple[float, Sequence[Signal]]]) -> Source:
    """Groups of signals, each with its start in seconds. A signal is missing outside its group's time."""
    earliest = min((start for start, _ in groups), default=0.0)
    timed = [(start - earliest, signal) for start, signals in groups for signal in signals]
    if not any(start for start, _ in timed):
        return array_source(path, [signal for _, signal in timed])
    if not all(rate for _, (_, rate, _) in timed):
        raise EcgateError(f"{path} has leads of different times and no sample rate; export it again")
    seconds = max(start + len(values) / (rate or 1) for start, (_, rate, values) in timed)
    placed: list[Signal] = []
    for start, (channel, rate, values) in timed:
        first = round(start * (rate or 1))
        span = slice(first, first + len(values))
        # A lead that comes again in a later group goes on in the same channel.
        same = (whole for *kind, whole in placed if kind == [channel, rate] and np.isnan(whole[span]).all())
        whole = next(same, None)
        if whole is None:
            length = max(round(seconds * (rate or 1)), span.stop)
            check_unpacked(path, 8 * length * (len(placed) + 1))
            whole = np.full(length, np.nan)
            placed.append((channel, rate, whole))
        whole[span] = values[: len(whole) - first]
    note = (
        f"{path.name} holds {len(groups)} groups of leads that start at different times; "
        "each lead is placed at its own time, and is missing for the rest"
    )
    return dataclasses.replace(array_source(path, placed), notes=(note,))
