"""Missing samples, bridged so that a filter can run across them."""

from collections.abc import Iterator

import numpy as np

from ..parts.fixed import Array
from .recording import CHUNK, Recording


def bridged_chunks(
    recording: Recording, size: int = CHUNK, zeros: bool = False
) -> Iterator[tuple[Array, Array]]:
    """Each chunk with its gaps filled by straight lines (or `zeros`), and the mask of what was missing.

    A chunk without gaps is the recording's own, so do not change it.
    """
    # For each channel, the (position, value) of the nearest known sample before and after the chunk.
    before: dict[int, tuple[int, float]] = {}
    after: dict[int, tuple[int, float]] = {}
    for first, chunk in zip(range(0, recording.length, size), recording.chunks(size), strict=True):
        stop = first + len(chunk)
        missing = ~np.isfinite(chunk)
        if not missing.any():
            before = {column: (stop - 1, value) for column, value in enumerate(chunk[-1].tolist())}
            yield chunk, missing
            continue
        chunk = chunk.copy()
        if zeros:
            yield np.where(missing, 0.0, chunk), missing
            continue
        for column, (values, gaps) in enumerate(zip(chunk.T, missing.T, strict=True)):
            known = np.flatnonzero(~gaps)
            if gaps.any():
                if gaps[-1] and after.get(column, (0, 0.0))[0] < stop:
                    after[column] = _next_known(recording, column, stop, size)
                inside, nothing = np.column_stack([first + known, values[known]]), (-1, np.nan)
                points = np.vstack(
                    [before.get(column, nothing), inside, after[column] if gaps[-1] else nothing]
                )
                points = points[np.isfinite(points[:, 1])]
                values[gaps] = np.interp(first + np.flatnonzero(gaps), *points.T) if len(points) else 0.0
            if len(known):
                before[column] = first + int(known[-1]), float(values[known[-1]])
        yield chunk, missing


def _next_known(recording: Recording, column: int, first: int, size: int) -> tuple[int, float]:
    for at in range(first, recording.length, size):
        values = recording.reader(at, min(at + size, recording.length))[:, column]
        for found in np.flatnonzero(np.isfinite(values))[:1]:
            return at + int(found), float(values[found])
    return recording.length, np.nan
