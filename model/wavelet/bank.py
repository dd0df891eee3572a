"""Filter banks from PyWavelets, scaled so that the low-pass filters have a gain of one."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import pywt

from ..parts.fixed import Array, integer_taps

WAVELETS: tuple[str, ...] = ("haar", "db2", "db3", "db4", "db5", "sym4", "coif1", "bior1.3", "bior1.5")
WAVELETS += ("bior2.2", "bior2.4", "bior2.6", "bior2.8", "bior3.1", "bior3.3", "bior4.4", "bior6.8")


@dataclass(frozen=True, eq=False)
class Bank:
    """Impulse responses without leading zeros. Analysis and then synthesis delays by `lag` taps."""

    low: Array
    high: Array
    low_back: Array
    high_back: Array
    lag: int

    @property
    def filters(self) -> tuple[Array, ...]:
        return self.low, self.high, self.low_back, self.high_back

    def delay(self, levels: int) -> int:
        return self.lag * (2**levels - 1)

    def detail_delay(self, level: int, levels: int) -> int:
        """How long the details of `level` (from 0) wait for the coarser levels to come back."""
        return self.delay(levels) - self.delay(level + 1)

    def exact_bits(self, most: int) -> int:
        """The fraction bits that hold every tap exactly, or `most`."""
        taps = np.concatenate(self.filters)
        return next((b for b in range(most) if np.abs(taps * 2**b - np.rint(taps * 2**b)).max() < 1e-6), most)

    def integer(self, bits: int) -> "Bank":
        low, high, low_back, high_back = (integer_taps(taps, bits) for taps in self.filters)
        return Bank(low, high, low_back, high_back, self.lag)

    @functools.cache  # noqa: B019, as the few banks are cached for good anyway
    def headroom_bits(self, levels: int) -> int:
        """Bits by which a coefficient can outgrow the input."""
        response, worst = np.ones(1), 1.0
        for level in range(levels):
            detail, response = (np.convolve(response, dilated(taps, level)) for taps in (self.high, self.low))
            worst = max(worst, np.abs(detail).sum(), np.abs(response).sum())
        return math.floor(math.log2(worst * 1.001)) + 1


def dilated(taps: Array, level: int) -> Array:
    spread = np.zeros((len(taps) - 1 << level) + 1, taps.dtype)
    spread[:: 1 << level] = taps
    return spread


@functools.cache
def bank(name: str) -> Bank:
    whole = [np.array(taps) / math.sqrt(2) for taps in pywt.Wavelet(name).filter_bank]
    low, high, low_back, high_back = map(np.trim_zeros, whole)
    skipped = sum(int(np.flatnonzero(taps)[0]) for taps in whole[::2])
    return Bank(low, high, low_back, high_back, len(whole[0]) - 1 - skipped)
