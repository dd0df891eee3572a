"""The LMS recursion, once in floats and once in the core's integers. Numba compiles both.

`x` begins with the `taps - 1 + lateness` samples before `d[0]`. `weights`, `trackers` (the error's median
and the input's power) and `pending` (the steps not yet applied) are the state, and are updated in place.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..host.compiled import kernel
from ..parts.fixed import Array, round_shift, saturate
from ..parts.logarithm import LOG_BITS, OCTAVE, log2, power
from ..parts.robust import (
    LOG_SIGMA_PER_MEDIAN,
    SIGMA_PER_MEDIAN,
    follow_log_median,
    follow_median,
    log_limited_error,
    quadratic_tanh,
)

COSTS = ("tanh", "square", "sign", "exact")
TANH, SQUARE, SIGN, EXACT = range(4)

# The median moves by 2**-NOTCH_BITS octaves a sample, and the power forgets in 2**POWER_BITS samples.
NOTCH_BITS, POWER_BITS = 6, 10
# A normalised step is proportional to the spread, so the spread stays above rms(x) / 2**FLOOR_BITS. Otherwise
# errors that come only in short stretches, at each QRS or edge, would count as outliers for ever.
FLOOR_BITS = 3
# A step spans 24 octaves, and its product with a sample has STEP_SHIFT bits below the weights' last.
STEP_OCTAVES, STEP_SHIFT = 24, 11
# Weights lie within +/-8.
WHOLE_BITS = 4
# In the place of the step of a sample that came in frozen. Even the leak then leaves the weights alone.
_NO_UPDATE = 1 << 62


class Formats(NamedTuple):
    """Weights have `fraction` fraction bits, of which the last `guard` only gather updates."""

    width: int
    fraction: int
    guard: int
    power_drop: int


class Rule(NamedTuple):
    cost: int
    normalised: bool
    mu: Any
    # 1 / beta = factor * sigma**exponent
    exponent: int
    factor: Any
    leak_bits: int
    lateness: int
    first_median: Any
    first_power: Any
    # Only the integers know of it.
    frozen: bool = False


@kernel
def run_float(
    d: Array,
    x: Array,
    weights: Array,
    trackers: Array,
    pending: Array,
    rule: Rule,
    formats: Formats,
    cancel: bool,
) -> Array:
    taps, output = len(weights), np.empty(len(d))
    steps = np.concatenate((pending, np.empty(len(d))))
    log_median, mean_square = math.log2(trackers[0]), trackers[1]
    keep = 1 - 2.0**-rule.leak_bits if rule.leak_bits else 1.0
    for n in range(len(d)):
        newest = n + taps - 1 + rule.lateness
        y = 0.0
        for i in range(taps):
            y += weights[i] * x[newest - i]
        e = d[n] - y
        output[n] = e if cancel else y

        sigma = SIGMA_PER_MEDIAN * 2.0**log_median if rule.exponent else rule.factor
        threshold = rule.factor * sigma**rule.exponent
        if rule.cost == SQUARE:
            step = rule.mu * e
        else:
            u = e / threshold
            influence = (
                quadratic_tanh(u) if rule.cost == TANH else np.sign(u) if rule.cost == SIGN else math.tanh(u)
            )
            step = rule.mu * influence * (sigma if rule.normalised else 1.0)
        mean_square += (x[newest] ** 2 - mean_square) / 2**POWER_BITS
        steps[n + rule.lateness] = step / max(mean_square, 2**formats.power_drop) if rule.normalised else step
        least = math.sqrt(mean_square) / 2**FLOOR_BITS if rule.normalised else 0.0
        log_median = follow_median(log_median, max(abs(e), least), 2.0**-NOTCH_BITS, formats.width)

        for i in range(taps):
            weights[i] = keep * weights[i] + steps[n] * x[newest - rule.lateness - i]
    trackers[0], trackers[1], pending[:] = 2.0**log_median, mean_square, steps[len(d) :]
    return output


@kernel
def run_integer(
    d: Array,
    x: Array,
    weights: Array,
    trackers: Array,
    pending: Array,
    rule: Rule,
    formats: Formats,
    cancel: bool,
) -> Array:
    taps, output = len(weights), np.empty(len(d), np.int64)
    steps = np.concatenate((pending, np.empty(len(d), np.int64)))
    notches, energy = trackers
    for n in range(len(d)):
        newest = n + taps - 1 + rule.lateness
        total = 0
        for i in range(taps):
            total += (weights[i] >> formats.guard) * x[newest - i]
        y = round_shift(total, formats.fraction - formats.guard)
        e = saturate(d[n] - y, formats.width)
        output[n] = e if cancel else saturate(y, formats.width)

        log_error = log2(abs(e))
        log_sigma = (
            LOG_SIGMA_PER_MEDIAN + (notches >> (NOTCH_BITS - LOG_BITS)) if rule.exponent else rule.factor
        )
        log_threshold = rule.factor + rule.exponent * log_sigma
        log_step = log_error
        if rule.cost != SQUARE:
            log_step = log_limited_error(log_error, log_threshold) if rule.cost == TANH else log_threshold
            log_step += (log_sigma if rule.normalised else 0) - log_threshold
        energy += (x[newest] ** 2 >> formats.power_drop) - (energy >> POWER_BITS)
        if rule.normalised:
            log_power = log2(energy >> POWER_BITS)
            log_step -= log_power
            log_error = max(log_error, log_power // 2 + OCTAVE * (formats.power_drop // 2 - FLOOR_BITS))
        step = np.sign(e) * power(log_step + rule.mu, STEP_OCTAVES)
        steps[n + rule.lateness] = _NO_UPDATE if rule.frozen else step
        notches = follow_log_median(notches, log_error, NOTCH_BITS, formats.width)

        if steps[n] == _NO_UPDATE:
            continue
        for i in range(taps):
            kept = weights[i] - (round_shift(weights[i], rule.leak_bits) if rule.leak_bits else 0)
            change = round_shift(steps[n] * x[newest - rule.lateness - i], STEP_SHIFT)
            weights[i] = saturate(kept + change, formats.fraction + WHOLE_BITS)
    trackers[0], trackers[1], pending[:] = notches, energy, steps[len(d) :]
    return output
