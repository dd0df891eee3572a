"""Pander's mean-median filter: y = (1 - lambda) mean + lambda median."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..filter import Step
from ..live import Codes, Setting
from ..parameters import param
from ..parts.fixed import Array, round_shift
from ..parts.window import windowed
from .mean import running_sum
from .order import MAX_WINDOW, OrderFilter

_NAMED = {"gaussian": 2 / (2 + math.pi), "laplacian": 2 / 3}
# The paper takes its moments over one beat of 1,560 samples at 2 kHz.
_BEAT_SECONDS = 0.78

MOMENT_GUARD_BITS = 6
# Eq. 8 exceeds 1 once m2 reaches 2**4 mV^2 or the kurtosis 2**6, so both can saturate there.
POWER_BITS, KURTOSIS_BITS = 4, 6


@dataclass(frozen=True, kw_only=True)
class Mem(OrderFilter):
    """Mean-median filter: a blend of the two, for noise between Gaussian and impulsive."""

    name = "mem"
    window: int = param(21, "samples in the window", int, 1, MAX_WINDOW, odd=True)
    lambda_: float | str = param(
        "laplacian",
        "the median's share: gaussian is 2/(2+pi), laplacian 2/3, auto follows the signal's moments",
        float,
        0,
        1,
        words=(*_NAMED, "auto"),
    )

    @property
    def fixed_lambda(self) -> float | None:
        """Lambda as a number, or None when it follows the signal."""
        return _NAMED.get(self.lambda_) if isinstance(self.lambda_, str) else self.lambda_

    @property
    def share_bits(self) -> int:
        """Fraction bits of the share (1 - lambda) / window: enough that lambda=0 is the exact mean."""
        return self.width + 2 * self.window.bit_length()

    @property
    def fixed_share(self) -> int | None:
        if self.fixed_lambda is None:
            return None
        return round((1 - self.fixed_lambda) / self.window * 2**self.share_bits)

    @property
    def memory_bits(self) -> int:
        """The moments forget with a time constant of 2**memory_bits samples, about one beat."""
        return min(max(round(math.log2(_BEAT_SECONDS * self.fs)), 1), 16)

    @property
    def lambda_bits(self) -> int:
        """Fraction bits of m2, the kurtosis and lambda."""
        return self.width + 5

    @property
    def power_factor(self) -> tuple[int, int]:
        """(factor, shift) that turn m2 in codes, with its guard bits, into mV^2 with `lambda_bits`."""
        exact = 2.0 ** (self.lambda_bits - MOMENT_GUARD_BITS) / self.millivolt**2
        shift = max(self.lambda_bits + POWER_BITS - math.frexp(exact)[1], 0)
        return round(exact * 2**shift), shift

    @property
    def share_factor(self) -> tuple[int, int]:
        """(factor, shift) that turn 1000 (1 - lambda), with `lambda_bits`, into the share."""
        shift = self.lambda_bits + 10
        return round(2 ** (self.share_bits + 10) / (1000 * self.window)), shift

    def advice(self, codes: Array) -> list[str]:
        return self.long_window_advice(self.window)

    def float_step(self) -> Step:
        median, mean = super().float_step(), windowed(self.window, lambda rows: rows.mean(axis=1))
        second, fourth = _forgetting_mean(self.memory_bits), _forgetting_mean(self.memory_bits)

        def step(chunk: Array) -> Array:
            share: Array | float | None = self.fixed_lambda
            if share is None:
                millivolts = chunk / self.millivolt
                share = estimate_lambda(second(millivolts**2), fourth(millivolts**4))
            return (1 - share) * mean(chunk) + share * median(chunk)

        return step

    def golden_step(self) -> Step:
        return self.live_step({})

    @property
    def live_settings(self) -> tuple[Setting, ...]:
        """The code is the share."""
        if self.fixed_share is None:
            return ()
        whole, doc = 2**self.share_bits / self.window, "the median's share of the output"
        return (Setting("lambda", doc, self.fixed_share, 0, round(whole), "", -whole, whole).within_a_word(),)

    def live_step(self, codes: Codes) -> Step:
        median, total, adaptive = super().golden_step(), running_sum(self.window), self._adaptive_share()
        # Past 63 bits the product needs Python's own integers.
        dtype = np.int64 if self.share_bits + self.width < 62 else object

        def step(chunk: Array) -> Array:
            middle = median(chunk)
            excess = (total(chunk) - self.window * middle).astype(dtype)
            share = adaptive(chunk).astype(dtype) if self.fixed_share is None else self.fixed_share
            if "lambda" in codes:
                share = self.live_settings[0].restored(codes["lambda"], self.fixed_share or 0)
            return middle + round_shift(excess * share, self.share_bits).astype(np.int64)

        return step

    def _adaptive_share(self) -> Step:
        bits, one = self.lambda_bits, 1 << self.lambda_bits
        second, fourth = (
            _integer_forgetting_mean(self.memory_bits),
            _integer_forgetting_mean(self.memory_bits),
        )

        def step(chunk: Array) -> Array:
            square = chunk.astype(object) ** 2 << MOMENT_GUARD_BITS
            m2, m4 = second(square), fourth(square**2)
            most = (one << KURTOSIS_BITS) - 1
            kurtosis = np.where(m2 > 0, np.minimum(m4 * one // np.maximum(m2, 1) ** 2, most), most)
            factor, shift = self.power_factor
            power = np.minimum(round_shift(m2 * factor, shift), (one << POWER_BITS) - 1)
            thousandths = (
                300 * one
                + round_shift(power * (120 * power - 50 * kurtosis - 30 * one), bits)
                + round_shift(kurtosis * (7 * kurtosis - 40 * one), bits)
            )
            factor, shift = self.share_factor
            return round_shift((1000 * one - np.clip(thousandths, 0, 1000 * one)) * factor, shift)

        return step


def estimate_lambda(m2: Array, m4: Array) -> Array:
    """The paper's eq. 8 from the second and fourth moments in millivolts, clamped to [0, 1]."""
    silent = m2 < 1e-100
    kurtosis = m4 / np.where(silent, 1.0, m2) ** 2
    value = 0.3 - 0.03 * m2 - 0.04 * kurtosis + 0.12 * m2**2 - 0.05 * m2 * kurtosis + 0.007 * kurtosis**2
    return np.where(silent, 1.0, np.clip(value, 0, 1))


def _forgetting_mean(bits: int) -> Step:
    rate, state = 2.0**-bits, None

    def step(values: Array) -> Array:
        nonlocal state
        if state is None:
            state = values[:1] * (1 - rate)
        means, state = scipy.signal.lfilter([rate], [1, rate - 1], values, zi=state)
        return means

    return step


def _integer_forgetting_mean(bits: int) -> Step:
    total = None

    def step(values: Array) -> Array:
        nonlocal total
        if total is None:
            total = values[0] << bits
        means, mean = np.empty(len(values), object), round_shift(total, bits)
        for at, value in enumerate(values):
            total += value - mean
            means[at] = mean = round_shift(total, bits)
        return means

    return step
