"""From an ADC's word to a filter's: take the electrode offset out, then scale and narrow."""

import math
from dataclasses import dataclass

import numpy as np

from ..filter import Step
from ..parts.fixed import Array, round_shift, saturate

FACTOR_BITS = 13
# The corner is near 0.05 Hz, low enough to leave the ST segment alone.
_SECONDS = 3.2


@dataclass(frozen=True)
class DcRemoval:
    """y = gain * (x - dc), where dc is a forgetting mean of x.

    dc jumps to x at the first sample, on request, and after `patience` clipped outputs in a row.
    """

    adc_width: int
    width: int
    fs: float
    # Output codes per ADC code.
    gain: float

    @property
    def memory_bits(self) -> int:
        return max(math.ceil(math.log2(_SECONDS * self.fs)), 5)

    @property
    def patience(self) -> int:
        return 1 << self.memory_bits - 4

    @property
    def factor(self) -> tuple[int, int]:
        """The gain as (factor, shift)."""
        shift = FACTOR_BITS - math.frexp(self.gain)[1]
        return min(round(self.gain * 2**shift), 2**FACTOR_BITS - 1), shift

    def golden_step(self) -> Step:
        """Takes rows of (x, jump) and gives rows of (y, clipped)."""
        (factor, shift), bits = self.factor, self.memory_bits
        total, run = 0, self.patience

        def step(rows: Array) -> Array:
            nonlocal total, run
            results = []
            for x, jump in rows.tolist():
                if jump or run == self.patience:
                    total = x << bits
                centred = x - (total >> bits)
                total += centred
                scaled = round_shift(centred * factor, shift)
                y = int(saturate(scaled, self.width))
                run = run + 1 if y != scaled else 0
                results.append((y, y != scaled))
            return np.array(results)

        return step
