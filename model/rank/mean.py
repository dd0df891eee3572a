"""The running mean."""

from dataclasses import dataclass

import numpy as np

from ..filter import Filter, Step
from ..parameters import param
from ..parts.fixed import Array, round_divide
from ..parts.window import History, windowed


@dataclass(frozen=True, kw_only=True)
class Mean(Filter):
    """Moving average, correctly rounded for any window."""

    name = "mean"
    window: int = param(5, "samples in the window", int, 1, 4096)

    @property
    def delay(self) -> int:
        return (self.window - 1) // 2

    def float_step(self) -> Step:
        return windowed(self.window, lambda rows: rows.mean(axis=1))

    def golden_step(self) -> Step:
        total = running_sum(self.window)
        return lambda chunk: round_divide(total(chunk), self.window)


def running_sum(window: int) -> Step:
    """The sum of the last `window` samples."""
    history = History(window - 1)

    def step(chunk: Array) -> Array:
        sums = np.concatenate([[0], np.cumsum(history(chunk))])
        return sums[window:] - sums[:-window]

    return step
