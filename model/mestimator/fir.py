"""The papers' linear filters: the weighted mean and Savitzky-Golay."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ..filter import Filter, Step
from ..parameters import param
from ..parts.fixed import Array, integer_taps, round_shift, saturate
from ..parts.window import History
from .weights import MAX_WINDOW, Weighted

_LARGEST_GAIN = 64


@dataclass(frozen=True, kw_only=True)
class Linear(Filter):
    @property
    @abstractmethod
    def coefficients(self) -> Array:
        """The impulse response."""

    @property
    def fraction_bits(self) -> int:
        """Enough that rounding all the coefficients moves the output by half a step at most."""
        return self.width + len(self.coefficients).bit_length()

    @property
    def integer_coefficients(self) -> Array:
        return integer_taps(self.coefficients, self.fraction_bits)

    def float_step(self) -> Step:
        taps = self.coefficients
        history = History(len(taps) - 1)
        return lambda chunk: np.convolve(history(chunk), taps, "valid")

    def golden_step(self) -> Step:
        taps, bits = self.integer_coefficients, self.fraction_bits
        history = History(len(taps) - 1)
        return lambda chunk: saturate(
            round_shift(np.convolve(history(chunk), taps, "valid"), bits), self.width
        )


@dataclass(frozen=True, kw_only=True)
class Fir(Weighted, Linear):
    """Weighted mean, or any FIR filter, on one shared multiplier."""

    name = "fir"
    signed_weights = True
    normalise: bool = param(True, "divide the weights by their sum", bool)

    def check(self) -> None:
        super().check()
        weights = self.weight_array
        if np.abs(weights).sum() > _LARGEST_GAIN * (abs(weights.sum()) if self.normalise else 1):
            remedy = "use normalise=off" if self.normalise else "scale the weights down"
            self.refuse(f"the gain could exceed {_LARGEST_GAIN}; {remedy}")

    @property
    def coefficients(self) -> Array:
        return self.weight_array / (self.weight_array.sum() if self.normalise else 1)

    @property
    def removes_baseline(self) -> bool:
        return bool(abs(self.coefficients.sum()) < 1e-6)

    def advice(self, codes: Array) -> list[str]:
        return []


@dataclass(frozen=True, kw_only=True)
class Savgol(Linear):
    """Savitzky-Golay: the centre of a polynomial fitted to the window."""

    name = "savgol"
    window: int = param(65, "samples in the window", int, 3, MAX_WINDOW, odd=True)
    order: int = param(3, "the polynomial's degree", int, 0, 10)

    def check(self) -> None:
        if self.order >= self.window:
            self.refuse(f"order={self.order} needs a longer window; give an order below {self.window}")

    @property
    def delay(self) -> int:
        return self.window // 2

    @property
    def coefficients(self) -> Array:
        basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, self.window), self.order)
        return basis[self.delay] @ np.linalg.pinv(basis)

    def advice(self, codes: Array) -> list[str]:
        # It smooths about as much as a mean of this many samples.
        return self.long_window_advice(self.window, self.window / (1 + self.order // 2))
