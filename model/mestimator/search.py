"""The core's search for the minimum, in integers.

With t = log2(w |x - b|^p / xi), a sample adds log2(1 + 2^t) to the cost and pulls b towards it with
2^t / (1 + 2^t) / |x - b|. Both need only S(|t|) = log2(1 + 2^-|t|), which is a table.
"""

from typing import NamedTuple

import numpy as np

from ..host.compiled import kernel
from ..parts.fixed import Array, round_shift, saturate

# Logarithms and costs have FRACTION fraction bits; the rest are the index bits of the tables' fractions.
FRACTION, LOG_INDEX, SOFT_INDEX, PULL_INDEX = 12, 10, 6, 8
SOFT_OCTAVES, PULL_OCTAVES = 16, 24


def _table(values: Array, bits: int) -> Array:
    return np.rint(values * 2**bits).astype(np.int64)


LOGS = _table(np.log2(1 + np.arange(2**LOG_INDEX) / 2**LOG_INDEX), FRACTION)
SOFT = _table(np.log2(1 + 2.0 ** -((np.arange(SOFT_OCTAVES << SOFT_INDEX) + 0.5) / 2**SOFT_INDEX)), FRACTION)
PULLS = _table(2.0 ** (np.arange(2**PULL_INDEX) / 2**PULL_INDEX), PULL_INDEX + 2)
# While closing in, a cost this far above the best still counts as level, and the slope decides.
TOLERANCE = 48


class Search(NamedTuple):
    width: int
    # p with FRACTION fraction bits
    exponent: int
    # Added to the logarithm of a pull, so that the strongest possible one just fits.
    pull_offset: int
    # After each sample, also try this far downhill of it; 0 for no such trial.
    nudge: int
    # The closing steps are 2**(halvings - 1) down to 1.
    halvings: int
    snap: bool
    skip_zeros: bool
    quorum: int


@kernel
def _score(b: int, x: Array, biases: Array, search: Search) -> tuple[int, int]:
    """The cost at `b`, and the way downhill: -1, 0 or 1."""
    cost = pull = 0
    for i in range(len(x)):
        if x[i] == b:
            continue
        # A double's bits are its exponent and then its mantissa.
        bits = np.float64(abs(x[i] - b)).view(np.int64) >> (52 - LOG_INDEX)
        log_distance = (((bits >> LOG_INDEX) - 1023) << FRACTION) + LOGS[bits % 2**LOG_INDEX]
        t = round_shift(log_distance * search.exponent, FRACTION) + biases[i]
        soft = SOFT[min(max(t, ~t) >> (FRACTION - SOFT_INDEX), len(SOFT) - 1)]
        cost += max(t, 0) + soft
        strength = (min(t, 0) - soft - log_distance + search.pull_offset) >> (FRACTION - PULL_INDEX)
        if strength >= 0:
            pull += np.sign(x[i] - b) * (PULLS[strength % 2**PULL_INDEX] << (strength >> PULL_INDEX))
    return cost, np.sign(pull)


@kernel
def _minimum(candidates: Array, x: Array, biases: Array, search: Search) -> int:
    best, lowest, downhill = 0, 2**62, 0
    for trial in candidates:
        for _ in range(2 if search.nudge else 1):
            cost, way = _score(trial, x, biases, search)
            if cost < lowest:
                best, lowest, downhill = trial, cost, way
            trial = saturate(trial + way * search.nudge, search.width)
    for bit in range(search.halvings - 1, -1, -1):
        trial = saturate(best + downhill * 2**bit, search.width)
        cost, way = _score(trial, x, biases, search)
        if cost < lowest + TOLERANCE:
            best, lowest, downhill = trial, min(cost, lowest), way
    return x[np.argmin(np.abs(x - best))] if search.snap else best


@kernel
def run_integer(x: Array, biases: Array, weighted: Array, search: Search, held: int) -> Array:
    """The output for each window of `x`. `biases` is log2(w / xi), newest first, where `weighted`."""
    output = np.empty(len(x) - len(biases) + 1, np.int64)
    for n in range(len(output)):
        window = x[n : n + len(biases)][::-1]
        counted = weighted & (window != 0) if search.skip_zeros else weighted
        if counted.sum() >= search.quorum:
            held = _minimum(window, window[counted], biases[counted], search)
        output[n] = held
    return output
