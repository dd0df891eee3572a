"""What the formats that are read whole have in common: limits, errors, and arrays as a source."""

import contextlib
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
