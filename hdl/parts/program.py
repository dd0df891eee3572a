"""A network of delay lines and FIR filters, written as rows for `FilterBank` to run once per sample."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

from ecgate.model.parts.fixed import Array
from ecgate.model.wavelet.bank import Bank


class Op(enum.IntEnum):
    # Add a value times a coefficient, or times the latest gain, to the sum.
    TAP = 0
    SCALE = 1
    # Put the sum on a line and start a new one. The last row gives the output instead.
    STORE = 2
    # Show the sum to the gain unit: to update a threshold, or to get a gain against that threshold.
    OBSERVE = 3
    JUDGE = 4


class Source(NamedTuple):
    """A delay line, seen `age` samples late."""

    line: int
    age: int = 0

    def later(self, samples: int) -> "Source":
        return Source(self.line, self.age + samples)


@dataclass(frozen=True)
class Row:
    op: Op
    source: Source
    coefficient: int = 0


class Program:
    """Coefficients have `tap_bits` fraction bits. Line 0 is the input."""

    def __init__(self, tap_bits: int) -> None:
        self.tap_bits, self.input = tap_bits, Source(0)
        self.rows: list[Row] = []
        self.lengths = [1]

    def _read(self, op: Op, source: Source, coefficient: int = 0) -> None:
        self.lengths[source.line] = max(self.lengths[source.line], source.age + 1)
        self.rows.append(Row(op, source, coefficient))

    def add(self, source: Source, taps: Array | None = None, level: int = 0) -> None:
        """Add `source` to the sum: as it is, or through `taps` spread for `level`."""
        for at, tap in enumerate([1 << self.tap_bits] if taps is None else taps):
            self._read(Op.TAP, source.later(at << level), int(tap))

    def show(self, op: Op) -> None:
        self.rows.append(Row(op, self.input))

    def store(self) -> Source:
        self.lengths.append(1)
        self.rows.append(Row(Op.STORE, Source(len(self.lengths) - 1)))
        return self.rows[-1].source

    def filtered(self, source: Source, taps: Array | None = None, level: int = 0, *shown: Op) -> Source:
        self.add(source, taps, level)
        for op in shown:
            self.show(op)
        return self.store()

    def scaled(self, source: Source) -> Source:
        self._read(Op.SCALE, source)
        return self.store()

    def synthesis(self, bank: Bank, details: list[Source], approximation: Source) -> Source:
        for level, detail in reversed(list(enumerate(details))):
            self.add(approximation, bank.low_back, level)
            approximation = self.filtered(
                detail.later(bank.detail_delay(level, len(details))), bank.high_back, level
            )
        return approximation
