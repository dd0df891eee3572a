"""How much of a coefficient survives, and the running noise level that decides it.

Every rule is a gain that depends on one ratio: a coefficient over a threshold, or a pilot coefficient over
the noise. In integers the ratio is a difference of logarithms, and the gain comes from a table.
"""

import math

import numba
import numpy as np

from ..adaptive.robust import follow_log_median, follow_median
from ..filter import Step
from ..fixed import Array
from ..logarithm import LOG_BITS, OCTAVE, log2

RULES = ("hybrid", "soft", "hard", "off")
GAIN_BITS = 7
# The table covers ratios from 2**-4 up to 2**4 for the Wiener rule, and from 1 up to 2**8 for the others.
TABLE_SIZE = 8 * OCTAVE
TABLE_START = {"wiener": -4 * OCTAVE} | dict.fromkeys(RULES, 0)


def gain(rule: str, ratio: Array) -> Array:
    """The paper's eq. 2 for `wiener`, eq. 4 for `hybrid`."""
    if rule == "wiener":
        return ratio**2 / (ratio**2 + 1)
    if rule in ("hard", "off"):
        return np.where((ratio > 1) | (rule == "off"), 1.0, 0.0)
    return 1 - np.maximum(ratio, 1) ** (-2.0 if rule == "hybrid" else -1.0)


def gain_table(rule: str) -> Array:
    ratios = 2.0 ** ((TABLE_START[rule] + np.arange(TABLE_SIZE)) / OCTAVE)
    return np.rint(gain(rule, ratios) * 2**GAIN_BITS).astype(np.int64)


def integer_gain(rule: str, log_ratio: Array) -> Array:
    return gain_table(rule)[np.clip(log_ratio - TABLE_START[rule], 0, TABLE_SIZE - 1)]


@numba.njit(cache=True)
def log_sizes(values: Array) -> Array:
    return np.array([log2(abs(value)) for value in values])


def noise_tracker(first: float, notch_bits: int, width: int) -> Step:
    """The running median of some sizes, as it stood before each; at least 1."""
    state = np.array([math.log2(first)])
    return lambda sizes: _track(sizes, state, notch_bits, width)


def integer_noise_tracker(first: int, notch_bits: int, width: int) -> Step:
    """The same on logarithms. `first` has `notch_bits` fraction bits."""
    state = np.array([first])
    return lambda logs: _track_integer(logs, state, notch_bits, width)


@numba.njit(cache=True)
def _track(sizes: Array, state: Array, notch_bits: int, width: int) -> Array:
    medians = np.empty(len(sizes))
    for n in range(len(sizes)):
        medians[n] = 2.0 ** state[0]
        state[0] = follow_median(state[0], sizes[n], 2.0**-notch_bits, width)
    return medians


@numba.njit(cache=True)
def _track_integer(logs: Array, state: Array, notch_bits: int, width: int) -> Array:
    medians = np.empty(len(logs), np.int64)
    for n in range(len(logs)):
        medians[n] = state[0] >> (notch_bits - LOG_BITS)
        state[0] = follow_log_median(state[0], logs[n], notch_bits, width)
    return medians
