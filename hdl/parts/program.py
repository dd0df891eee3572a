"""A filter written as sums over delay lines: the rows that `FilterBank` runs once for each sample.

    smooth = program.store(x.later(2) * 0.5 + x * 0.5)
    limited = program.store((x.later(1) - smooth).at_most(100))

A stored sum is a delay line that acts as if its first value had always been there. Words are integers with
FRACTION_BITS below a code, and a sum is rounded once, when it is stored.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass, field, replace
from fractions import Fraction

from amaranth import Value

from ecgate.model.parts.fixed import Array, integer_taps
from ecgate.model.parts.logarithm import LOG_BITS
from ecgate.model.parts.numbers import first_notches
from ecgate.model.parts.shrinkage import TABLE_START

from .live import Live


class Op(enum.IntEnum):
    # These take a word times a factor into the sum. SCALE's factor is the latest gain.
    ADD = 0
    SCALE = 1
    AT_MOST = 2
    AT_LEAST = 3
    # These round the sum, put a function of it on a line, and start a new sum.
    STORE = 8
    SEED = 9
    CODE = 10
    SIGN = 11
    LOG = 12
    ASK = 13
    # This looks the sum up in a table of gains.
    GAIN = 14

    @property
    def ends_sum(self) -> bool:
        return self >= Op.STORE


@dataclass(eq=False)
class Line:
    """A slow line moves on only after every `Program.stride`-th sample, and keeps what it then holds."""

    slow: bool = False
    length: int = 1


@dataclass(frozen=True)
class Row:
    """Without a line, the word is 1, or the program's setting with this number, counted from 1.

    A sum saturates at `bits`, if it has them; `rule` is a GAIN's table.
    """

    op: Op
    line: Line | None = None
    age: int = 0
    factor: Fraction = Fraction(0)
    bits: int | None = None
    rule: str = ""
    setting: int = 0


@dataclass(frozen=True)
class Sum:
    """Rows that are worked from left to right."""

    rows: tuple[Row, ...]

    @staticmethod
    def of(value: Sum | int) -> Sum:
        return value if isinstance(value, Sum) else Sum((Row(Op.ADD, factor=Fraction(value)),))

    def __add__(self, other: Sum | int) -> Sum:
        added = Sum.of(other).rows
        assert all(row.op in (Op.ADD, Op.SCALE) for row in added), "store a limited sum before adding it"
        return Sum(self.rows + tuple(row for row in added if row.factor))

    def __sub__(self, other: Sum | int) -> Sum:
        return self + Sum.of(other) * -1

    def __mul__(self, factor: float) -> Sum:
        assert all(row.op == Op.ADD for row in self.rows), "store the sum before scaling it"
        return Sum(tuple(replace(row, factor=row.factor * Fraction(factor)) for row in self.rows))

    def later(self, samples: int) -> Sum:
        return Sum(tuple(replace(row, age=row.age + samples) for row in self.rows))

    def filtered(self, taps: Array, bits: int, level: int = 0) -> Sum:
        """Through an FIR filter whose taps get `bits` fraction bits, and are 2**level samples apart."""
        factors = integer_taps(taps, bits) / 2**bits
        terms = (self.later(at << level) * float(factor) for at, factor in enumerate(factors) if factor)
        return Sum(tuple(row for term in terms for row in term.rows))

    def at_most(self, word: Sum | int) -> Sum:
        return Sum((*self.rows, Sum.of(word).as_row(Op.AT_MOST)))

    def at_least(self, word: Sum | int) -> Sum:
        return Sum((*self.rows, Sum.of(word).as_row(Op.AT_LEAST)))

    def as_row(self, op: Op) -> Row:
        (row,) = self.rows
        return replace(row, op=op)


@dataclass
class Program:
    """`word_bits` must hold every sum stored without `bits` of its own. The last row is the output."""

    word_bits: int = 0
    stride: int = 1
    rows: list[Row] = field(default_factory=list)
    # The live settings of the stage that is being written, and those that any row reads.
    live: Live = field(default_factory=dict)
    settings: list[Value] = field(default_factory=list)

    def moved(self, name: str, built: int) -> Sum | int:
        """How far a setting is from the code that it was `built` with: 0, unless it is live."""
        if name not in self.live:
            return 0
        self.settings.append(self.live[name])
        return Sum((Row(Op.ADD, factor=Fraction(1), setting=len(self.settings)),)) - built

    def needs(self, word_bits: int) -> None:
        self.word_bits = max(self.word_bits, word_bits)

    def input(self) -> Sum:
        """The first row: the sum starts as the new sample."""
        return self._end(Op.STORE, Sum(()))

    def store(self, value: Sum, bits: int | None = None, *, slow: bool = False) -> Sum:
        return self._end(Op.STORE, value, Line(slow), bits)

    def code(self, value: Sum, bits: int | None = None) -> Sum:
        """The sum as a sample: a whole number of codes, within the filter's width."""
        return self._end(Op.CODE, value, bits=bits)

    def log(self, value: Sum, bits: int | None = None) -> Sum:
        """log2 of the sum's size, with LOG_BITS fraction bits."""
        return self._end(Op.LOG, value, bits=bits)

    def ask(self, value: Sum) -> Sum:
        """What the stage beside the filter bank answers to the sum."""
        return self._end(Op.ASK, value)

    def state(self, first: Sum | int, *, slow: bool = False) -> Sum:
        """A line for a recursion: read it one sample later, and then `update` it. It starts as `first`."""
        return self._end(Op.SEED, Sum.of(first), Line(slow))

    def update(self, state: Sum, value: Sum) -> None:
        self._end(Op.STORE, value, state.rows[0].line)

    def gained(self, word: Sum, rule: str, log_ratio: Sum) -> Sum:
        """`word` times the gain of a shrinkage rule. It holds until the next gain is looked up."""
        self._take(log_ratio - TABLE_START[rule])
        self.rows.append(Row(Op.GAIN, rule=rule))
        return Sum((word.as_row(Op.SCALE),))

    def median(self, size: Sum, first: float, notch_bits: int, octaves: int, *, slow: bool = False) -> Sum:
        """The running median of a logarithm as it stood before, which then moves 2**-notch_bits towards it.

        It starts as the logarithm of `first`, and stays from 0 to `octaves - 1`.
        """
        notch = 1 << notch_bits - LOG_BITS
        # The state is kept half a step low, so that rounding it cuts its fraction off.
        lowest, highest = -(notch // 2), (octaves - 1 << notch_bits) - notch // 2
        self.needs(highest.bit_length() + 2)
        notches = self.state(lowest + first_notches(first, notch_bits), slow=slow)
        median = self.store(notches.later(1) * (1 / notch))
        way = self._end(Op.SIGN, size - median)
        self.update(notches, (notches.later(1) + way).at_least(lowest).at_most(highest))
        return median

    def _take(self, value: Sum) -> None:
        for row in value.rows:
            if row.line:
                row.line.length = max(row.line.length, row.age + 1)
        self.rows += value.rows

    def _end(self, op: Op, value: Sum, line: Line | None = None, bits: int | None = None) -> Sum:
        line = line or Line()
        self.needs(bits or 0)
        self._take(value)
        self.rows.append(Row(op, line, bits=bits))
        return Sum((Row(Op.ADD, line, factor=Fraction(1)),))
