"""Inputs that find the faults of a filter core."""

import numpy as np

from ecgate.model import Filter, synthetic_ecg
from ecgate.model.parts.fixed import Array, limits, saturate
from ecgate.model.signals.noise import stable_samples

KINDS = ("ecg", "random", "steps", "ties", "constant")


def stimulus(kind: str, filter: Filter, count: int, rng: np.random.Generator) -> Array:
    """`count` input samples for each of `filter`'s channels."""
    columns = [_column(kind, filter, count, rng) for _ in range(filter.channels * filter.inputs)]
    return np.column_stack(columns).reshape(count, *filter.sample_shape)


def _column(kind: str, filter: Filter, count: int, rng: np.random.Generator) -> Array:
    low, high = limits(filter.width)
    if kind == "ecg":
        # A beat every 100 samples, so that a short run holds several.
        beats = synthetic_ecg(count / 120 + 1, 120)[:count] + 0.02 * stable_samples(1.3, count, rng)
        return saturate(np.rint(beats * high / 8), filter.width).astype(np.int64)
    if kind == "random":
        return rng.integers(low, high, count, endpoint=True)
    if kind == "steps":
        runs = 2 ** rng.integers(0, max(count // 4, 2).bit_length(), count)
        return np.where(np.searchsorted(np.cumsum(runs), np.arange(count), "right") % 2, low, high)
    if kind == "ties":
        return rng.integers(-2, 2, count, endpoint=True)
    return np.full(count, rng.integers(low, high, endpoint=True))
