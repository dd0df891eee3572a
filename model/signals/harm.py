"""Whether a filter has cut down what looks like beats, told from its input and output alone."""

import math

import numpy as np
import scipy

from ..parts.fixed import Array

# Nearly every stretch of this length holds a beat, and no two beats are closer than a mouse's.
_STRETCH_SECONDS, _APART_SECONDS, _QRS_SECONDS, _LEVEL_SECONDS = 1.2, 0.06, 0.03, 0.2
_TALL, _LEAST_KEPT, _NOISE_SIGMAS = 0.4, 0.9, 3.0
_BEYOND_CHANCE, _SHARE_OF_PEAKS, _FAST_HEART_HZ = 2.8, 0.25, 3.0


def share_of_harmed_beats(before: Array, after: Array, fs: float) -> float | None:
    """The usual share of their height that the harmed beats keep, or None if there are few or none.

    A tall peak is harmed if it loses a tenth, beyond what the noise that was removed everywhere explains.
    Noise and impulses point either way, while beats point one way. So only the surplus of one sign counts.
    """
    stretch, reach = round(_STRETCH_SECONDS * fs), max(round(_QRS_SECONDS * fs / 2), 2)
    if len(before) < 2 * stretch:
        return None
    level = round(_LEVEL_SECONDS * fs) | 1
    x, y = (each - scipy.ndimage.uniform_filter1d(each.astype(float), level) for each in (before, after))
    size = np.abs(x)
    tallest = np.median(size[: len(x) // stretch * stretch].reshape(-1, stretch).max(axis=1))
    nearby = scipy.ndimage.maximum_filter1d(size, 2 * round(_APART_SECONDS * fs) + 1)
    peaks = np.flatnonzero((size == nearby) & (size > _TALL * tallest))

    around = (peaks[:, None] + np.arange(-reach, reach + 1)).clip(0, len(x) - 1)
    height, left = np.ptp(x[around], axis=1), np.ptp(y[around], axis=1)
    noise = _NOISE_SIGMAS * 1.48 * np.median(np.abs(x - y))
    # Of a heart much faster than a person's so much is removed that the noise cannot be told from it.
    for allowance, least in ((noise, _SHARE_OF_PEAKS * len(peaks)), (0, _FAST_HEART_HZ * len(x) / fs)):
        harmed = left < _LEAST_KEPT * height - allowance
        if abs(np.sign(x[peaks[harmed]]).sum()) > max(_BEYOND_CHANCE * math.sqrt(harmed.sum()), least):
            return float(np.median(left[harmed] / height[harmed]))
    return None
