"""The models' memory of past samples."""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ..filter import Step
from .fixed import Array

# The longest window of a running rank.
MAX_WINDOW = 2047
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


def filtering(taps: Array, level: int) -> Step:
    """An FIR filter whose taps are 2**level samples apart."""
    reach = len(taps) - 1 << level
    history = History(reach)

    def step(chunk: Array) -> Array:
        past = history(chunk)
        return np.sum(
            [tap * past[reach - (at << level) :][: len(chunk)] for at, tap in enumerate(taps)], axis=0
        )

    return step


def running_rank(window: int, index: int) -> Step:
    """Element `index` of the sorted last `window` samples."""
    history, centre = History(window - 1), window // 2

    def step(chunk: Array) -> Array:
        return scipy.ndimage.rank_filter(history(chunk), index, size=window)[centre : centre + len(chunk)]

    return step
