"""Baseline removal without any delay, for a monitor."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..filter import Filter, Step
from ..host.compiled import kernel
from ..parameters import param
from ..parts.fixed import FRACTION_BITS, Array, round_shift, saturate

RATE_BITS = 12
# Beyond the limit a sample pulls with this share only. With none, a large offset would take minutes to go.
FAR_SHARE = 0.375
_LIMIT_MV = 0.3


@dataclass(frozen=True, kw_only=True)
class Drift(Filter):
    """A one-pole high-pass that a QRS pulls on less than the slow waves do. It has no delay."""

    name = "drift"
    hz: float = param(0.5, "the corner for small signals", float, 0.02, 5)
    limit: float | None = param(None, "what is small, in the signal's unit; 0.3 mV if left out", float, 0)

    def check(self) -> None:
        if not 20 * self.hz <= self.fs <= 16_000:
            self.refuse(
                f"it works from {20 * self.hz:g} to 16000 Hz, not at {self.fs:g}; resample the signal"
            )

    @property
    def worked_out(self) -> dict[str, Any]:
        return {"limit": self.limit_words / 2**FRACTION_BITS * self.lsb}

    @property
    def delay(self) -> int:
        return 0

    @property
    def centred(self) -> bool:
        """A causal high-pass brings slow waves forward."""
        return False

    @property
    def removes_baseline(self) -> bool:
        return True

    @property
    def rate(self) -> float:
        """The share of a small difference by which the baseline follows in one sample."""
        return 1 - math.exp(-2 * math.pi * self.hz / self.fs)

    @property
    def limit_words(self) -> int:
        codes = _LIMIT_MV * self.millivolt if self.limit is None else self.limit / self.lsb
        return round(min(codes, 2 ** (self.width - 1)) * 2**FRACTION_BITS)

    @property
    def integer_rates(self) -> tuple[int, int, int]:
        """The baseline's extra fraction bits, and the factors of a difference and of its small part."""
        mantissa, exponent = math.frexp(self.rate)
        whole, small = (round(share * mantissa * 2**RATE_BITS) for share in (FAR_SHARE, 1 - FAR_SHARE))
        return -exponent, whole, small

    def float_step(self) -> Step:
        state, limit = np.array([np.nan]), self.limit_words / 2**FRACTION_BITS
        return lambda chunk: _run_float(np.ascontiguousarray(chunk), state, self.rate, limit)

    def golden_step(self) -> Step:
        # The first sample, how far the baseline has moved from it, and whether a sample has come.
        state, rule = np.zeros(3, np.int64), (*self.integer_rates, self.limit_words, self.width)
        return lambda chunk: _run_integer(np.ascontiguousarray(chunk), state, rule)


@kernel
def _run_float(x: Array, state: Array, rate: float, limit: float) -> Array:
    y, baseline = np.empty(len(x)), x[0] if np.isnan(state[0]) else state[0]
    for n in range(len(x)):
        y[n] = x[n] - baseline
        baseline += rate * (FAR_SHARE * y[n] + (1 - FAR_SHARE) * min(max(y[n], -limit), limit))
    state[0] = baseline
    return y


@kernel
def _run_integer(x: Array, state: Array, rule: tuple[int, int, int, int, int]) -> Array:
    extra_bits, whole, small, limit, width = rule
    y, first, moved = np.empty(len(x), np.int64), state[0] if state[2] else x[0], state[1]
    for n in range(len(x)):
        error = (x[n] - first << FRACTION_BITS) + round_shift(-moved, extra_bits)
        moved += round_shift(whole * error + small * min(max(error, -limit), limit), RATE_BITS)
        y[n] = saturate(round_shift(error, FRACTION_BITS), width)
    state[0], state[1], state[2] = first, moved, 1
    return y
