"""A recording at a rate that the beat detector takes."""

import dataclasses
import math

import numpy as np
import scipy

from .. import EcgateError, Recording
from ..beats.qrs import RATES_HZ
from ..parts.fixed import Array

HOST_RATES_HZ = (50, 20_000)
# A slow recording is raised well past the detector's lowest rate, where its filters are only a few taps long.
_RAISED_TO_HZ = 250
# How far the resampling filter of SciPy reaches, in samples of the lower rate.
_REACH = 10


def _factors(fs: float) -> tuple[int, int]:
    """The whole numbers to multiply and to divide the rate by."""
    lowest, highest = HOST_RATES_HZ
    # A clock of nominally 50 Hz may run a little slow.
    if not lowest <= round(fs, 0) <= highest and not highest < fs < 1.01 * highest:
        raise EcgateError(
            f"beats are found at {lowest} to {highest:,} Hz, not {fs:g}; check --fs, or resample"
        )
    if fs < RATES_HZ[0]:
        return math.ceil(_RAISED_TO_HZ / fs), 1
    return 1, math.ceil(fs / RATES_HZ[1])


def detector_rate(fs: float) -> float:
    """The rate at which a recording of `fs` Hz goes through the detector."""
    up, down = _factors(fs)
    return fs * up / down


def resampled(values: Array, up: int, down: int) -> Array:
    """Along the first axis. The first sample keeps its time."""
    if up == down:
        return values
    # The filter's phases differ a little in gain, which would turn an offset into a tone.
    level = values.mean(axis=0)
    return level + scipy.signal.resample_poly(values - level, up, down, padtype="edge")


def at_detector_rate(recording: Recording, whole: bool = False) -> Recording:
    """The recording itself, if the detector takes its rate. `whole` rounds the new samples, as for codes."""
    up, down = _factors(recording.fs)
    if up == down:
        return recording

    def read(first: int, stop: int) -> Array:
        start = max(first // up - _REACH, 0) * down
        end = min((stop // up + _REACH + 1) * down, recording.length)
        rows = np.array(recording.reader(start, end), np.float64)
        missing = ~np.isfinite(rows)
        for values, gaps in zip(rows.T, missing.T, strict=True):
            known = np.flatnonzero(~gaps)
            values[gaps] = np.interp(np.flatnonzero(gaps), known, values[known]) if len(known) else 0
        rows = resampled(rows, up, down)
        rows[np.logical_or.reduceat(missing, np.arange(0, len(missing), down)).repeat(up, axis=0)] = np.nan
        skipped = start * up // down
        rows = rows[first - skipped : stop - skipped]
        return np.rint(rows) if whole else rows

    length = math.ceil(recording.length * up / down)
    return dataclasses.replace(recording, fs=recording.fs * up / down, length=length, reader=read)
