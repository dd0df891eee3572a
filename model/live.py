"""Settings that can change while a filter runs. The registers, their C header and their table start here."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from .errors import EcgateError
from .parts.logarithm import OCTAVE, to_log

# The code that each setting has now, by name. A setting that is not there is as the filter was built.
Codes = Mapping[str, int]
# A code fits a signed word of 32 bits.
_CODE_BITS = 31


@dataclass(frozen=True)
class Setting:
    """A whole number from `low` to `high`, the code, that stands for a value in `unit`:

        code = round(offset + scale * value), or with `log`, round(offset + scale * log2(value))

    `dropped` counts the low bits of the core's own number that do not fit the code; they stay as built.
    """

    name: str
    doc: str
    reset: int
    low: int
    high: int
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    log: bool = False
    dropped: int = 0

    @classmethod
    def logarithm(cls, name: str, doc: str, value: float, low: float, high: float, unit: str = "") -> Setting:
        """A setting that moves in steps of 2%."""
        return cls(name, doc, to_log(value), to_log(low), to_log(high), unit, OCTAVE, log=True)

    def within_a_word(self) -> Setting:
        """This linear setting with as many low bits dropped as it takes."""
        bits = max(self.high.bit_length() - _CODE_BITS, 0)
        reset, low, high = self.reset >> bits, self.low >> bits, -(-self.high >> bits)
        scale, offset = self.scale / 2**bits, self.offset / 2**bits
        return replace(self, reset=reset, low=low, high=high, scale=scale, offset=offset, dropped=bits)

    def restored(self, code: int, built: int) -> int:
        """The core's own number for a code."""
        return code << self.dropped | built % (1 << self.dropped)

    def encode(self, value: float) -> int:
        number = (math.log2(value) if value > 0 else math.nan) if self.log else value
        if (
            not math.isfinite(number)
            or not self.low <= (code := round(self.offset + self.scale * number)) <= self.high
        ):
            raise EcgateError(f"{self.name} cannot be {value:g} while running; give {self.span}")
        return code

    def decode(self, code: int) -> float:
        number = (code - self.offset) / self.scale
        return 2**number if self.log else number

    @property
    def span(self) -> str:
        least, most = sorted(self.decode(code) for code in (self.low, self.high))
        # A linear setting's 0 may lie between two codes.
        least = least if self.log or abs(least * self.scale) > 1 else 0
        return f"{least:.3g} to {most:.3g} {self.unit}".rstrip()
