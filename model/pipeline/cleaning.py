"""One call that filters an array, along the same path as the `filter` command."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import EcgateError, Filter, Recording, parse_filter
from ..parts.fixed import Array
from ..scale import canonical_unit
from .filtering import filtered_chunks, prepare_lanes


def clean(
    signal: ArrayLike, fs: float, filter: str | Sequence[str] | Filter = "ecg", unit: str = "mV"
) -> Array:
    """Filter shape (n,) or (n, leads), sampled at `fs` Hz, to the same bits as the hardware.

    The result has the signal's shape, unit and timing, and NaN where that had it. `filter` is a text such as
    "median:window=5", a list of them for a chain, or a `Filter`. What `ecgate filter` would warn of, such as
    clipping, comes as a `UserWarning`.
    """
    recording = Recording.from_array(signal, fs, canonical_unit(unit), name="the signal").checked()
    if not isinstance(filter, Filter):
        filter = parse_filter(*([filter] if isinstance(filter, str) else filter), fs=recording.fs)
    if filter.inputs > 1:
        raise EcgateError(f"{filter.label} needs a second input; use ecgate.sim.filter_recording")
    if filter.detects:
        raise EcgateError(f"{filter.label} gives beats, not a signal; use ecgate.beats")
    if not np.isfinite(recording.read()).any():
        return np.full(np.shape(signal), np.nan)

    lanes = prepare_lanes(recording, filter)
    result, done = np.empty((recording.length, len(lanes))), 0
    for rows in filtered_chunks(recording, lanes):
        result[done : done + len(rows)] = rows
        done += len(rows)
    for lane in lanes:
        # The caller knows where its own NaNs are.
        for line in dataclasses.replace(lane, missing=0).warnings():
            warnings.warn(line, stacklevel=2)
    return result.reshape(np.shape(signal))
