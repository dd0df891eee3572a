"""The calls that find an array's beats and its rhythm, along the same path as the `beats` command."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import Filter, parse_filter
from ..parts.fixed import Array
from ..recordings.arrays import signal_recording
from .detecting import Detection
from .resampling import detector_rate


@dataclass(frozen=True, eq=False)
class Rhythm:
    """What `ecgate.rhythm` gives. Each figure is None if there are too few beats for it.

    Attributes:
        beats: The sample numbers of the R peaks, as `ecgate.beats` gives them.
        trusted: A bool for each beat: False where it may be noise.
        bpm: The mean heart rate in beats a minute, over the intervals between two trusted beats.
        sdnn_ms: The standard deviation of the intervals between two trusted, normal beats, in ms.
        rmssd_ms: The root mean square of the differences between adjacent such intervals, in ms.
    """

    beats: Array
    trusted: Array
    bpm: float | None
    sdnn_ms: float | None
    rmssd_ms: float | None


def beats(
    signal: ArrayLike, fs: float, filter: str | Sequence[str] | Filter | None = None, unit: str | None = "mV"
) -> Array:
    """Find the R peaks: in one lead just as the hardware does, and in several by a vote among them.

    A signal without a usable ECG gives a `UserWarning`. `rhythm` says which of the beats can be trusted.

    Args:
        signal: Shape (n,), (n, leads) or (leads, n), with time the longer axis. NaN is a missing sample.
        fs: The sample rate in Hz, from 50 to 20,000.
        filter: Runs first, as in `clean`. "qrs:qrs=10" fits the detector to a mouse.
        unit: The signal's unit, such as "mV" or "uV". None means "mV".

    Returns:
        The sample numbers of the R peaks, in rising order.

    Example:
        >>> import ecgate
        >>> ecgate.beats(ecgate.model.synthetic_ecg(2.5, 500), 500).tolist()
        [200, 642, 1089]
    """
    detection = _detect(signal, fs, filter, unit, brief=True)
    return detection.samples if detection else np.zeros(0, np.int64)


def rhythm(
    signal: ArrayLike, fs: float, filter: str | Sequence[str] | Filter | None = None, unit: str | None = "mV"
) -> Rhythm:
    """Find the beats, say which can be trusted, and give the heart rate and its variability from those.

    A signal without a usable ECG gives a `UserWarning`, and None for each figure.

    Args:
        signal: Shape (n,), (n, leads) or (leads, n), with time the longer axis. NaN is a missing sample.
        fs: The sample rate in Hz, from 50 to 20,000.
        filter: Runs first, as in `clean`. "qrs:qrs=10" fits the detector to a mouse.
        unit: The signal's unit, such as "mV" or "uV". None means "mV".

    Returns:
        An object with `beats`, as `ecgate.beats` gives them; `trusted`, a bool for each; `bpm`, the mean rate
        between trusted beats; and `sdnn_ms` and `rmssd_ms`, from the intervals between those that are also
        normal. Each figure is None if there are too few beats for it.

    Example:
        >>> import ecgate
        >>> found = ecgate.rhythm(ecgate.model.synthetic_ecg(20, 500, bpm=60), 500)
        >>> len(found.beats), bool(found.trusted.all()), round(found.bpm)
        (20, True, 60)
    """
    detection = _detect(signal, fs, filter, unit, brief=False)
    if detection is None:
        return Rhythm(np.zeros(0, np.int64), np.zeros(0, bool), None, None, None)
    found = detection.beats
    figures = found.figures()
    return Rhythm(found.samples, found.trusted, found.bpm, figures["sdnn_ms"], figures["rmssd_ms"])


def _detect(
    signal: ArrayLike, fs: float, filter: str | Sequence[str] | Filter | None, unit: str | None, brief: bool
) -> Detection | None:
    """From the arguments of either call, with its warnings given. None if there is not one sample."""
    recording = signal_recording(signal, fs, unit)
    if isinstance(filter, str | Sequence):
        filter = parse_filter(
            *([filter] if isinstance(filter, str) else filter), fs=detector_rate(recording.fs)
        )
    if not any(np.isfinite(chunk).any() for chunk in recording.chunks()):
        warnings.warn("no usable ECG: the signal is empty, or every sample is missing", stacklevel=3)
        return None
    detection = Detection(recording, filter)
    for lane in detection.lanes:
        # The caller knows where its own NaNs are.
        lane.missing = 0
    for line in detection.warnings(brief):
        warnings.warn(line, stacklevel=3)
    return detection
