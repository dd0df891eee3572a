"""How much of a coefficient survives.

Every rule is a gain that depends on one ratio: a coefficient over a threshold, or a pilot coefficient over
the noise. In integers the ratio is a difference of logarithms, and the gain comes from a table.
"""

import functools

import numpy as np

from .fixed import Array
from .logarithm import OCTAVE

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


@functools.cache
def gain_table(rule: str) -> Array:
    ratios = 2.0 ** ((TABLE_START[rule] + np.arange(TABLE_SIZE)) / OCTAVE)
    return np.rint(gain(rule, ratios) * 2**GAIN_BITS).astype(np.int64)


def integer_gain(rule: str, log_ratio: Array) -> Array:
    return gain_table(rule)[np.clip(log_ratio - TABLE_START[rule], 0, TABLE_SIZE - 1)]
