"""The weighted median."""

import math
from dataclasses import dataclass

import numpy as np

from ..filter import Step
from ..parts.fixed import Array
from ..parts.window import windowed
from .weights import Weighted

_WEIGHT_BITS = 16


@dataclass(frozen=True, kw_only=True)
class WeightedMedian(Weighted):
    """Weighted median: the lowest sample with more than half the weight at or below it."""

    name = "wmedian"

    @property
    def integer_weights(self) -> Array:
        """Scaled by a power of two, so that whole-number weights stay exact."""
        weights = self.weight_array
        scaled = np.rint(weights * 2.0 ** (_WEIGHT_BITS - math.frexp(weights.max())[1])).astype(np.int64)
        return scaled // np.gcd.reduce(scaled)

    def float_step(self) -> Step:
        return self._step(self.weight_array[::-1])

    def golden_step(self) -> Step:
        return self._step(self.integer_weights[::-1])

    def _step(self, weights: Array) -> Step:
        def select(rows: Array) -> Array:
            order, every = np.argsort(rows, axis=1), np.arange(len(rows))
            past_half = 2 * np.cumsum(weights[order], axis=1) > weights.sum() * (1 + 1e-12)
            return rows[every, order[every, past_half.argmax(axis=1)]]

        return windowed(self.size, select)
