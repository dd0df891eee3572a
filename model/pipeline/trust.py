"""Which of a lead's beats can be trusted.

A heart repeats itself, and is quiet between its beats. Noise does one or the other at most: hum repeats but
never rests, and muscle noise comes in bursts that are never the same. Motion can do both for a few beats, so
no beat is judged without those around it.
"""

import numpy as np
import scipy

from ..parts.fixed import Array
from .shapes import Shapes

# The beats around one that are its context: about 20 s.
_CONTEXT = 25
# A beat repeats if it is this like two others, and more prominent than any steady sine is (2.2).
_REPEATING_LIKENESS = 0.94
_LEAST_PROMINENCE = 2.5
# Smooth waves, as those of motion are, more often look alike by chance.
_SMOOTH = 0.55
_SMOOTH_LIKENESS = 0.97
# The share of its context that must repeat too, for a beat that repeats, that is clear, or that is on time.
_REPEATING_SHARE = 0.6
_CLEAR_SHARE = 0.5
_ON_TIME_SHARE = 0.2
# In a quiet context a clear beat needs no other like it, which keeps lone ectopic beats.
_QUIET_PROMINENCE = 10
_CLEAR_PROMINENCE = 4
# Noise does not keep the heart's time, so a beat with the usual interval on both sides may be more distorted.
_ON_TIME_TOLERANCE = 0.1
_ON_TIME_LIKENESS = 0.8
# An ectopic beat resets the rhythm or is followed by a pause. A false one splits a usual interval in two.
_SPLIT_INTERVALS = 1.2
# In atrial fibrillation two short intervals may do the same, but around a beat that is just like the others.
_IDENTICAL = 0.97


def running_median(values: Array, size: int = _CONTEXT) -> Array:
    if len(values) <= size:
        return np.full(len(values), np.median(values) if len(values) else 0.0)
    return scipy.ndimage.median_filter(values, size, mode="mirror")


def running_mean(values: Array, size: int = _CONTEXT) -> Array:
    if len(values) <= size:
        return np.full(len(values), np.mean(values) if len(values) else 0.0)
    return scipy.ndimage.uniform_filter1d(values, size, output=float, mode="mirror")


def trusted(shapes: Shapes) -> Array:
    """A bool for each beat."""
    if len(shapes.times) < 3:
        return np.zeros(len(shapes.times), bool)
    stands_out = shapes.prominence > _LEAST_PROMINENCE
    needed_likeness = np.where(shapes.sharpness < _SMOOTH, _SMOOTH_LIKENESS, _REPEATING_LIKENESS)
    repeats = stands_out & (shapes.likeness > needed_likeness)
    share = running_mean(repeats)

    intervals = np.diff(shapes.times)
    before = np.concatenate([intervals[:1], intervals])
    after = np.concatenate([intervals, intervals[-1:]])
    usual = running_median(before)
    is_on_time = np.maximum(np.abs(before - usual), np.abs(after - usual)) < _ON_TIME_TOLERANCE * usual
    is_recognisable = stands_out & (shapes.likeness > _ON_TIME_LIKENESS)
    is_quiet = running_median(shapes.prominence) > _QUIET_PROMINENCE
    # The last peak of a burst of noise is prominent too, but the one before it is not.
    is_clear = is_quiet & (scipy.ndimage.minimum_filter1d(shapes.prominence, 3) > _CLEAR_PROMINENCE)
    splits_an_interval = (before + after < _SPLIT_INTERVALS * usual) & (shapes.likeness < _IDENTICAL)

    return ~splits_an_interval & (
        (repeats & (share >= _REPEATING_SHARE))
        | (is_clear & (share >= _CLEAR_SHARE))
        | (is_on_time & is_recognisable & (share >= _ON_TIME_SHARE))
    )
