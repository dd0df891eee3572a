"""Between physical values and the integer codes that the cores work on."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import EcgateError
from .host.compiled import kernel
from .parts.fixed import Array, limits

STEP_MV = 0.0005
MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
# A scale chosen from the data puts its peak at 1/8 to 1/4 of full scale, where an ECG's lies.
_HEADROOM_BITS = 2

_SPELLINGS = {"v": "V", "mv": "mV", "uv": "uV", "nv": "nV", "volt": "V", "millivolt": "mV", "microvolt": "uV"}
_SPELLINGS |= {"code": "codes", "adu": "codes", "count": "codes", "bpm": "bpm"}
_SPELLINGS |= {"mvolt": "mV", "uvolt": "uV", "mikrovolt": "uV", "nanovolt": "nV"}
_SPELLINGS |= {"\u043c\u0432": "mV", "\u043c\u043a\u0432": "uV"}


def canonical_unit(unit: str) -> str:
    """One spelling for each known unit: a micro sign, `UV` and `microvolts` all give `uV`."""
    plain = unit.strip().replace("\u00b5", "u").replace("\u03bc", "u").lower()
    return _SPELLINGS.get(plain.removesuffix("s"), unit.strip())


def _pieces(signal: Any) -> Iterable[Array]:
    listed = isinstance(signal, list | tuple) and all(isinstance(item, numbers.Real) for item in signal[:1])
    return [np.asarray(signal, float)] if listed or hasattr(signal, "__array__") else map(np.asarray, signal)


@dataclass(frozen=True)
class Scale:
    """Converts between physical values and a core's integer codes: value = offset + code * lsb.

    Attributes:
        lsb: One code, in the signal's unit. The default is 0.5 uV, for a signal in mV.
        offset: The value of code 0, in the signal's unit.
        width: Bits in a signed code.

    Example:
        >>> from ecgate.model import Scale
        >>> Scale().encode([0.0, 1.0, -0.25]).tolist()
        [0, 2000, -500]
    """

    lsb: float = STEP_MV
    offset: float = 0.0
    width: int = 16

    @classmethod
    def fit(
        cls,
        chunks: Iterable[Array] | ArrayLike,
        unit: str,
        width: int = 16,
        lsb: float | None = None,
        centre: bool = True,
    ) -> Scale:
        """The scale for a signal: 0.5 uV a step for a voltage, else a power of two that suits the data.

        Args:
            chunks: The signal in `unit`, whole or in pieces.
            unit: The signal's unit.
            width: Bits in a code.
            lsb: One code in `unit`, if it is not to be chosen.
            centre: Take as offset the mean without the extreme 0.1% at each end, in whole steps; else 0.
        """
        total, count, low, high, unit = 0.0, 0, math.inf, -math.inf, canonical_unit(unit)
        for chunk in _pieces(chunks):
            known = chunk[np.isfinite(chunk)]
            if len(known):
                total += float(np.clip(known, *np.quantile(known, [0.001, 0.999])).sum())
                count += len(known)
                low, high = min(low, float(known.min())), max(high, float(known.max()))
        mean = total / count if count and centre else 0.0
        if lsb is None and unit in MILLIVOLTS:
            lsb = STEP_MV / MILLIVOLTS[unit]
        elif lsb is None:
            peak = max(high - mean, mean - low, 0.0) or 1.0
            lsb = 2.0 ** (math.ceil(math.log2(peak)) + _HEADROOM_BITS + 1 - width)
        return cls(lsb, round(mean / lsb) * lsb, width)

    def steps(self, values: ArrayLike) -> Array:
        """Values in steps, neither rounded nor clipped."""
        return (np.asarray(values, np.float64) - self.offset) / self.lsb

    def encode(self, values: ArrayLike, warn: bool = True) -> Array:
        """The nearest codes. Values beyond them are clipped, with a warning unless `warn` is off."""
        array = np.asarray(values, np.float64)
        low, high = limits(self.width)
        codes, outside = _nearest_codes(array.ravel(), float(self.offset), float(self.lsb), low, high)
        if outside and np.isnan(array).any():
            raise EcgateError("NaN has no code; bridge missing samples first, or use ecgate.clean")
        if outside and warn:
            span = " to ".join(f"{end:g}" for end in self.decode([low, high]))
            warnings.warn(
                f"{self.clipped(values):,} values lie outside {span} and were clipped; "
                "check their unit, or use Scale.fit or a larger lsb",
                stacklevel=2,
            )
        return codes.reshape(array.shape)[()]

    def decode(self, codes: ArrayLike) -> Array:
        """The values of `codes`, in the signal's unit."""
        values = np.asarray(codes) * float(self.lsb)
        values += self.offset
        return values

    def clipped(self, values: ArrayLike) -> int:
        """How many of the values lie outside the range of the codes."""
        steps, (low, high) = self.steps(values), limits(self.width)
        return int(np.count_nonzero((steps < low - 0.5) | (steps >= high + 0.5)))


@kernel
def _nearest_codes(values: Array, offset: float, lsb: float, low: int, high: int) -> tuple[Array, int]:
    """The codes from `low` to `high`, and how many values were beyond them or NaN."""
    codes = np.empty(len(values), np.int64)
    outside = 0
    for n in range(len(values)):
        code = np.floor((values[n] - offset) / lsb + 0.5)
        held = code if code > low else low
        held = held if held < high else high
        outside += held != code
        codes[n] = held
    return codes, outside
