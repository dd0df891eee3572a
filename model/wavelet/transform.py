"""The undecimated wavelet transform and its inverse, as streams.

`finish` is applied to every sum of products: nothing for floats, rounding and saturation for integers.
"""

from collections.abc import Callable

import numpy as np

from ..parts.fixed import Array
from ..parts.window import delayed, filtering
from .bank import Bank

Finish = Callable[[Array], Array]


class Analysis:
    """Gives the details, finest first, and the coarsest approximation."""

    def __init__(self, bank: Bank, levels: int, finish: Finish = np.asarray) -> None:
        self._levels = [(filtering(bank.high, level), filtering(bank.low, level)) for level in range(levels)]
        self._finish = finish

    def __call__(self, chunk: Array) -> tuple[list[Array], Array]:
        details = []
        for high, low in self._levels:
            details.append(self._finish(high(chunk)))
            chunk = self._finish(low(chunk))
        return details, chunk


class Synthesis:
    """Undoes `Analysis`, `bank.delay(levels)` samples later."""

    def __init__(self, bank: Bank, levels: int, finish: Finish = np.asarray) -> None:
        self._levels = [
            (
                delayed(bank.detail_delay(level, levels)),
                filtering(bank.high_back, level),
                filtering(bank.low_back, level),
            )
            for level in range(levels)
        ]
        self._finish = finish

    def __call__(self, details: list[Array], approximation: Array) -> Array:
        for detail, (wait, high, low) in zip(details[::-1], self._levels[::-1], strict=True):
            approximation = self._finish(low(approximation) + high(wait(detail)))
        return approximation
