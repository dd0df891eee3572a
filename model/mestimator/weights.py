"""A window of samples with a weight on each."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy

from ..filter import Filter
from ..parameters import param
from ..parts.fixed import Array

MAX_WINDOW = 127
_CHEBYSHEV_DB, _KAISER_ETA = 25, 5


@dataclass(frozen=True, kw_only=True)
class Weighted(Filter):
    default_window: ClassVar[int] = 7
    signed_weights: ClassVar[bool] = False

    window: int | None = param(
        None, "samples in the window; 7, or as many as there are weights", int, 3, MAX_WINDOW
    )
    weights: tuple[float, ...] | str = param(
        "uniform",
        "a window shape with its peak at 1, or a list with the newest sample's first",
        tuple,
        -1e6,
        1e6,
        words=("uniform", "chebyshev", "kaiser", "triangular"),
    )

    def check(self) -> None:
        if isinstance(self.weights, tuple):
            if len(self.weights) != self.size or not 3 <= self.size <= MAX_WINDOW:
                self.refuse(f"there are {len(self.weights)} weights; give one per sample, 3 to {MAX_WINDOW}")
            if not any(self.weights) or (min(self.weights) < 0 and not self.signed_weights):
                self.refuse("a weight is negative, or all are zero; give positive weights")

    @property
    def size(self) -> int:
        return self.window or (len(self.weights) if isinstance(self.weights, tuple) else self.default_window)

    @property
    def worked_out(self) -> dict[str, Any]:
        return {"window": self.size}

    @property
    def delay(self) -> int:
        return (self.size - 1) // 2

    @property
    def centred(self) -> bool:
        return bool(np.allclose(self.weight_array, self.weight_array[::-1]))

    @property
    def weight_array(self) -> Array:
        """Newest sample first."""
        if self.weights == "chebyshev":
            # SciPy warns that so little attenuation is poor for spectra, which is not the use here.
            with warnings.catch_warnings(action="ignore"):
                return scipy.signal.windows.chebwin(self.size, _CHEBYSHEV_DB)
        if self.weights == "kaiser":
            return np.kaiser(self.size, _KAISER_ETA)
        if self.weights == "triangular":
            return np.bartlett(self.size)
        return np.ones(self.size) if self.weights == "uniform" else np.array(self.weights)

    def advice(self, codes: Array) -> list[str]:
        return self.long_window_advice(self.size)
