"""A few hundred steps of adding and deciding, written down for an `Accumulator` to run once for each sample.

    level = routine.variable()
    with routine.if_above(routine.input, level):
        routine.set(level, (routine.input - level >> 4) + level)

Values are whole numbers, and `>>` rounds down.
"""

from __future__ import annotations

import contextlib
import enum
from collections.abc import Iterator
from dataclasses import dataclass, replace

# With these a row is as wide as a block RAM. A larger constant comes in pieces.
NUMBER_BITS = 9


class Scale(enum.IntEnum):
    """What becomes of the accumulator before a row's operand is added."""

    CLEAR = 0
    KEEP = 1
    DOUBLE = 2
    HALVE = 3


class Source(enum.IntEnum):
    NUMBER = 0
    # Input 0 is the sample, and input 1 is -1 in a channel's first run, else 0.
    INPUT = 1
    VARIABLE = 2
    LINE = 3


class Action(enum.IntEnum):
    ADD = 0
    # These leave the accumulator as it is. A skip passes over `number` rows unless it is negative.
    STORE = 1
    SKIP = 2
    GIVE = 3


@dataclass(frozen=True)
class Row:
    """`number` is the operand, or its address."""

    scale: Scale = Scale.KEEP
    source: Source = Source.NUMBER
    number: int = 0
    negate: bool = False
    action: Action = Action.ADD


@dataclass(frozen=True)
class Term:
    """Multiples of operands, added to what the rows of `start` leave in the accumulator."""

    factors: tuple[tuple[Row, int], ...] = ()
    constant: int = 0
    start: tuple[Row, ...] = ()

    @staticmethod
    def of(value: Term | int) -> Term:
        return value if isinstance(value, Term) else Term(constant=value)

    def __add__(self, other: Term | int) -> Term:
        other = Term.of(other)
        assert not (self.start and other.start), "only one side may have been shifted; set a variable first"
        return Term(self.factors + other.factors, self.constant + other.constant, self.start or other.start)

    def __sub__(self, other: Term | int) -> Term:
        return self + -1 * Term.of(other)

    def __rmul__(self, factor: int) -> Term:
        assert not self.start, "set a variable to a shifted value before scaling it"
        return Term(tuple((row, own * factor) for row, own in self.factors), self.constant * factor)

    def __rshift__(self, bits: int) -> Term:
        return Term(start=(*self.rows, *[Row(Scale.HALVE)] * bits))

    def later(self, samples: int) -> Term:
        """A line's value so many samples ago."""
        ((row, factor),) = self.factors
        return Term(((replace(row, number=row.number + samples), factor),))

    @property
    def rows(self) -> list[Row]:
        """Horner's rule, from the factors' top bit down."""
        factors, size, negate = list(self.factors), abs(self.constant), self.constant < 0
        for shift in range(size.bit_length() - NUMBER_BITS, 0, -NUMBER_BITS):
            factors.append((Row(number=size >> shift), (-1 if negate else 1) << shift))
            size &= (1 << shift) - 1
        top = max((abs(factor).bit_length() for _, factor in factors), default=0)
        assert top <= 1 or not self.start, "after a shift, add only plain operands"
        rows = list(self.start)
        for bit in reversed(range(top)):
            adds = [replace(row, negate=factor < 0) for row, factor in factors if abs(factor) >> bit & 1]
            first, *others = adds or [Row()]
            rows += [replace(first, scale=Scale.KEEP if self.start else Scale.DOUBLE), *others]
        if size or not rows:
            rows.append(Row(number=size, negate=negate))
        return [replace(rows[0], scale=Scale.CLEAR), *rows[1:]]


class Routine:
    """Variables and lines hold anything until they are set. `first` is negative in a channel's first run."""

    input = Term(((Row(source=Source.INPUT), 1),))
    first = Term(((Row(source=Source.INPUT, number=1), 1),))

    def __init__(self, word_bits: int) -> None:
        self.word_bits, self.variables, self.line_words = word_bits, 0, 0
        self.rows: list[Row] = []

    def variable(self) -> Term:
        self.variables += 1
        return Term(((Row(source=Source.VARIABLE, number=self.variables - 1), 1),))

    def line(self, longest: int) -> Term:
        """A variable that is set in every run, and can be read up to `longest` samples later."""
        start, self.line_words = self.line_words, self.line_words + longest + 1
        return Term(((Row(source=Source.LINE, number=start), 1),))

    def set(self, targets: Term | list[Term], value: Term | int) -> None:
        places = [target.factors[0][0] for target in (targets if isinstance(targets, list) else [targets])]
        self._emit(*Term.of(value).rows, *(replace(place, action=Action.STORE) for place in places))

    def assign(self, *pairs: tuple[Term, Term | int]) -> None:
        """Set each target to its value, in order."""
        for target, value in pairs:
            self.set(target, value)

    def give(self, value: Term | int) -> None:
        """The last value given is the output."""
        self._emit(*Term.of(value).rows, Row(action=Action.GIVE))

    @contextlib.contextmanager
    def if_above(self, larger: Term | int, smaller: Term | int) -> Iterator[None]:
        """Only `smaller` may be a shifted value."""
        self._emit(*(Term.of(smaller) - larger).rows, Row(action=Action.SKIP))
        skip = len(self.rows) - 1
        yield
        self.rows[skip] = Row(number=len(self.rows) - 1 - skip, action=Action.SKIP)

    def at_most(self, target: Term, limit: Term | int) -> None:
        with self.if_above(target, limit):
            self.set(target, limit)

    def at_least(self, target: Term, limit: Term | int) -> None:
        with self.if_above(limit, target):
            self.set(target, limit)

    def _emit(self, first: Row, *others: Row) -> None:
        # A word cannot be read in the clock in which it is written.
        if self.rows[-1:] == [Row(source=first.source, number=first.number, action=Action.STORE)]:
            self.rows.append(Row())
        self.rows += [first, *others]
