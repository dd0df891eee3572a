"""How close a filtered signal is to the truth."""

import math

import numpy as np
from numpy.typing import ArrayLike


def decibels(power: float, other: float) -> float:
    """10 log10(power / other), infinite where either is zero."""
    if other == 0:
        return math.inf
    return 10 * math.log10(power / other) if power else -math.inf


def snr_db(truth: ArrayLike, estimate: ArrayLike) -> float:
    """The signal-to-noise ratio of an estimate. A constant offset does not count as error.

    Args:
        truth: The signal without noise.
        estimate: The noisy or filtered signal, of the same shape and unit.

    Returns:
        10 log10(var(truth) / var(estimate - truth)), in dB.
    """
    return decibels(float(np.var(np.asarray(truth))), float(np.var(np.subtract(estimate, truth))))


def nmse_percent(truth: ArrayLike, estimate: ArrayLike) -> float:
    """The error's energy as a percentage of the truth's."""
    return 100 * float(np.sum(np.subtract(estimate, truth) ** 2) / np.sum(np.square(truth)))
