"""The models' memory of past samples."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..filter import Step
from .fixed import Array

_BLOCK_VALUES = 1 << 21


class History:
    """Puts the previous `length` samples before each chunk. The first sample has always been there."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._past: Array | None = None

    def __call__(self, chunk: Array) -> Array:
        if self._past is None:
            self._past = np.repeat(chunk[:1], self._length, axis=0)
        joined = np.concatenate([self._past, chunk])
        self._past = joined[len(chunk) :].copy()
        return joined


def delayed(samples: int) -> Step:
    """A step that only delays."""
    history = History(samples)
    return lambda chunk: history(chunk)[: len(chunk)]


def windowed(window: int, reduce: Callable[[Array], Array]) -> Step:
    """A step that maps each row of `window` samples, oldest first, to one output, in bounded memory."""
    history, rows = History(window - 1), max(_BLOCK_VALUES // window, 1)

    def step(chunk: Array) -> Array:
        windows = sliding_window_view(history(chunk), window)
        return np.concatenate([reduce(windows[at : at + rows]) for at in range(0, len(windows), rows)])

    return step
