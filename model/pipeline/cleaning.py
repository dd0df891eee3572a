"""One call that filters an array, along the same path as the `filter` command."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import EcgateError, Filter, parse_filter
from ..parts.fixed import Array
from ..recordings.arrays import shaped_like, signal_recording
from .filtering import filtered_chunks, prepare_lanes
from .twelve_leads import describe_repairs


def clean(
    signal: ArrayLike, fs: float, filter: str | Sequence[str] | Filter = "ecg", unit: str | None = "mV"
) -> Array:
    """Filter a signal to the same bits as the hardware.

    What `ecgate filter` would warn of, such as clipping, comes as a `UserWarning`. So does a repair.
    "repair" and "ambulatory" take the 8 leads I, II and V1 to V6, or the 12 in standard order.

    Args:
        signal: Shape (n,), (n, leads) or (leads, n), with time the longer axis. NaN is a missing sample.
        fs: The sample rate in Hz.
        filter: A text such as "median:window=5", a list of them for a chain, or a `Filter`.
        unit: The signal's unit, such as "mV", "uV" or "codes". None means "mV".

    Returns:
        The filtered signal, with the input's shape, unit and timing, and NaN where that had it.

    Example:
        >>> import ecgate
        >>> ecgate.clean([0.1, 0.1, 9.0, 0.1, 0.1], 500, "median:window=3").round(3).tolist()
        [0.1, 0.1, 0.1, 0.1, 0.1]
    """
    recording = signal_recording(signal, fs, unit)
    if not isinstance(filter, Filter):
        filter = parse_filter(*([filter] if isinstance(filter, str) else filter), fs=recording.fs)
    if filter.inputs > 1:
        raise EcgateError(f"{filter.label} needs a second input; use ecgate.sim.filter_recording")
    if filter.detects:
        raise EcgateError(f"{filter.label} gives beats, not a signal; use ecgate.beats")
    if not any(np.isfinite(chunk).any() for chunk in recording.chunks()):
        return np.full(np.shape(signal), np.nan)

    lanes = prepare_lanes(recording, filter)
    result = np.empty((recording.length, len(lanes)))
    done = 0
    for rows in filtered_chunks(recording, lanes):
        result[done : done + len(rows)] = rows
        done += len(rows)
    for lane in lanes:
        # The caller knows where its own NaNs are.
        for line in dataclasses.replace(lane, missing=0).warnings():
            warnings.warn(line, stacklevel=2)
    if repaired := lanes[0].repaired_seconds:
        warnings.warn(f"repaired {describe_repairs(repaired)}", stacklevel=2)
    return shaped_like(signal, result)
