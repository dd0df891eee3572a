"""What the adaptive filters share: the bounded error term and the running estimate of the error's spread.

The spread is the median of |e|, followed by moving its logarithm one notch up or down for each sample.
An impulse moves it no more than any other error does, and it stays between one code and full scale.
"""

import math

import numpy as np
from numba.extending import register_jitable

from ..filter import Step
from ..host.compiled import kernel
from .fixed import Array
from .logarithm import LOG_BITS, OCTAVE, to_log

# The standard deviation of Gaussian noise over the median of its magnitude.
SIGMA_PER_MEDIAN = 1.4826
LOG_SIGMA_PER_MEDIAN = to_log(SIGMA_PER_MEDIAN)

# Below u = 2**-4 the quadratic of eq. 7 is 2u to within 3%.
CURVED_OCTAVES = 4
_U = 2.0 ** (-(np.arange(0, CURVED_OCTAVES * OCTAVE, 2) + 0.5) / OCTAVE)
# log2((2 - u) / 2), indexed by half of -log2 u.
BEND = np.rint(OCTAVE * np.log2(1 - _U / 2)).astype(np.int64)
# What eq. 7 adds to a logarithm: nothing beyond the threshold, then the bend, then one octave.
_LIMITING = np.concatenate([[0], OCTAVE + np.repeat(BEND, 2), [OCTAVE]])


@register_jitable
def quadratic_tanh(u: float) -> float:
    """Eq. 7."""
    return math.copysign(1.0, u) if abs(u) > 1 else u * (2 - abs(u))


@register_jitable
def follow_median(log_median: float, size: float, notch: float, width: int) -> float:
    """The float spread after one more error of this size."""
    log_median += notch if size > 2.0**log_median else -notch
    return min(max(log_median, 0.0), width - 1.0)


@register_jitable
def follow_log_median(notches: int, log_error: int, notch_bits: int, width: int) -> int:
    """The integer spread, a logarithm with `notch_bits` fraction bits, after one more error."""
    # Both ways are worked out before the comparison is known, which shortens the recursion.
    higher = min(notches + 1, (width - 1) << notch_bits)
    lower = max(notches - 1, 0)
    return higher if notches < (log_error << (notch_bits - LOG_BITS)) else lower


@register_jitable
def log_limited_error(log_error: int, log_threshold: int) -> int:
    """log2(T * quadratic_tanh(|e| / T)) for the threshold T = 1 / beta."""
    below = log_threshold - log_error
    # Noise would make a branch here hard to predict, so one table covers all three parts of the curve.
    return min(log_error, log_threshold) + _LIMITING[min(max(below + 1, 0), len(_LIMITING) - 1)]


def median_tracker(first: float, notch_bits: int, width: int) -> Step:
    """The running median of some sizes, as it stood before each; at least 1."""
    state = np.array([math.log2(first)])
    return lambda sizes: _track(sizes, state, notch_bits, width)


def integer_median_tracker(first: int, notch_bits: int, width: int) -> Step:
    """The same on logarithms. `first` has `notch_bits` fraction bits."""
    state = np.array([first])
    return lambda logs: _track_integer(logs, state, notch_bits, width)


@kernel
def _track(sizes: Array, state: Array, notch_bits: int, width: int) -> Array:
    medians = np.empty(len(sizes))
    for n in range(len(sizes)):
        medians[n] = 2.0 ** state[0]
        state[0] = follow_median(state[0], sizes[n], 2.0**-notch_bits, width)
    return medians


@kernel
def _track_integer(logs: Array, state: Array, notch_bits: int, width: int) -> Array:
    medians, notches = np.empty(len(logs), logs.dtype), state[0]
    for n in range(len(logs)):
        medians[n] = notches >> (notch_bits - LOG_BITS)
        notches = follow_log_median(notches, logs[n], notch_bits, width)
    state[0] = notches
    return medians


def noise_notch_bits(fs: float) -> int:
    """With these, a running median of noise moves about eight octaves a second at most."""
    return min(max(round(math.log2(fs / 8)), LOG_BITS), 12)
