"""The k-th smallest sample of a sliding window."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..filter import Filter, Step
from ..parameters import param
from ..parts.window import MAX_WINDOW, running_rank, windowed

_MAX_WINDOW_OF = {"network": 49, "pairs": 255, "systolic": 255, "memory": MAX_WINDOW}
# Up to this window the systolic core takes the fewest logic cells; beyond it the memory core does.
_SMALL_WINDOW = 3


@dataclass(frozen=True, kw_only=True)
class OrderFilter(Filter):
    """What the filters built on a sorter share."""

    window: int = param(5, "samples in the window", int, 1, MAX_WINDOW, odd=True)
    arch: str = param(
        "auto",
        "the sorter: network (window up to 49), pairs or systolic (255), or memory; auto takes the smallest",
        words=("auto", *_MAX_WINDOW_OF),
    )

    def check(self) -> None:
        most = _MAX_WINDOW_OF[self.architecture]
        if self.window > most:
            self.refuse(f"arch={self.arch} takes a window up to {most}, not {self.window}; use arch=memory")

    @property
    def architecture(self) -> str:
        if self.arch != "auto":
            return self.arch
        return "systolic" if self.window <= _SMALL_WINDOW else "memory"

    @property
    def index(self) -> int:
        """Position of the output in the sorted window, from 0."""
        return self.window // 2

    @property
    def worked_out(self) -> dict[str, Any]:
        return {"arch": self.architecture, "k": self.index + 1}

    @property
    def delay(self) -> int:
        return (self.window - 1) // 2

    def float_step(self) -> Step:
        return windowed(self.window, lambda rows: np.sort(rows, axis=1)[:, self.index])

    def golden_step(self) -> Step:
        return running_rank(self.window, self.index)


@dataclass(frozen=True, kw_only=True)
class Median(OrderFilter):
    """Running median: removes impulses shorter than half the window and keeps edges.

    Example:
        >>> from ecgate.model import Median
        >>> Median(window=3).model().apply([1, 1, 90, 1, 5, 5, 5]).tolist()
        [1, 1, 1, 5, 5, 5, 5]
    """

    name = "median"


@dataclass(frozen=True, kw_only=True)
class Rank(OrderFilter):
    """The k-th smallest sample of the window: minimum, maximum or any percentile."""

    name = "rank"
    window: int = param(5, "samples in the window", int, 1, MAX_WINDOW)
    k: int | None = param(None, "1 is the minimum and `window` the maximum; the median if left out", int, 1)

    def check(self) -> None:
        super().check()
        if self.index >= self.window:
            self.refuse(f"k={self.k} is beyond the window; give k from 1 to {self.window}")

    @property
    def index(self) -> int:
        return super().index if self.k is None else self.k - 1
