"""A filter written as sums over delay lines: the instructions that `FilterBank` runs once for each sample.

    smooth = program.store(x.delayed(2) * 0.5 + x * 0.5)
    limited = program.store((x.delayed(1) - smooth).at_most(100))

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


class Opcode(enum.IntEnum):
    # These take a word times a factor into the sum. SCALE's factor is the latest gain.
    ADD = 0
    SCALE = 1
    AT_MOST = 2
    AT_LEAST = 3
    # These round the sum, put a function of it on a line, and start a new sum.
    STORE = 8
    INIT = 9
    SAMPLE = 10
    SIGN = 11
    LOG = 12
    CALL = 13
    # This looks the sum up in a table of gains.
    GAIN = 14

    @property
    def ends_sum(self) -> bool:
        return self >= Opcode.STORE


@dataclass(eq=False)
class DelayLine:
    """A slow line moves on only after every `Program.decimation`-th sample, and keeps what it then holds."""

    slow: bool = False
    length: int = 1


@dataclass(frozen=True)
class Instruction:
    """Without a line, the word is 1, or the program's setting with this number, counted from 1.

    A sum saturates at `bits`, if it has them; `rule` is a GAIN's table.
    """

    op: Opcode
    line: DelayLine | None = None
    age: int = 0
    factor: Fraction = Fraction(0)
    bits: int | None = None
    rule: str = ""
    setting: int = 0


@dataclass(frozen=True)
class Expression:
    """Rows that are worked from left to right."""

    instructions: tuple[Instruction, ...]

    @staticmethod
    def of(value: Expression | int) -> Expression:
        return (
            value
            if isinstance(value, Expression)
            else Expression((Instruction(Opcode.ADD, factor=Fraction(value)),))
        )

    def __add__(self, other: Expression | int) -> Expression:
        added = Expression.of(other).instructions
        assert all(row.op in (Opcode.ADD, Opcode.SCALE) for row in added), (
            "store a limited sum before adding it"
        )
        return Expression(self.instructions + tuple(row for row in added if row.factor))

    def __sub__(self, other: Expression | int) -> Expression:
        return self + Expression.of(other) * -1

    def __mul__(self, factor: float) -> Expression:
        assert all(row.op == Opcode.ADD for row in self.instructions), "store the sum before scaling it"
        return Expression(
            tuple(replace(row, factor=row.factor * Fraction(factor)) for row in self.instructions)
        )

    def delayed(self, samples: int) -> Expression:
        return Expression(tuple(replace(row, age=row.age + samples) for row in self.instructions))

    def filtered(self, taps: Array, bits: int, level: int = 0) -> Expression:
        """Through an FIR filter whose taps get `bits` fraction bits, and are 2**level samples apart."""
        factors = integer_taps(taps, bits) / 2**bits
        terms = (self.delayed(at << level) * float(factor) for at, factor in enumerate(factors) if factor)
        return Expression(tuple(row for term in terms for row in term.instructions))

    def at_most(self, word: Expression | int) -> Expression:
        return Expression((*self.instructions, Expression.of(word).as_instruction(Opcode.AT_MOST)))

    def at_least(self, word: Expression | int) -> Expression:
        return Expression((*self.instructions, Expression.of(word).as_instruction(Opcode.AT_LEAST)))

    def as_instruction(self, op: Opcode) -> Instruction:
        (row,) = self.instructions
        return replace(row, op=op)


@dataclass
class Program:
    """`word_bits` must hold every sum stored without `bits` of its own. The last row is the output."""

    word_bits: int = 0
    decimation: int = 1
    instructions: list[Instruction] = field(default_factory=list)
    # The live settings of the stage that is being written, and those that any row reads.
    live: Live = field(default_factory=dict)
    settings: list[Value] = field(default_factory=list)

    def setting_change(self, name: str, built: int) -> Expression | int:
        """How far a setting is from the code that it was `built` with: 0, unless it is live."""
        if name not in self.live:
            return 0
        self.settings.append(self.live[name])
        return Expression((Instruction(Opcode.ADD, factor=Fraction(1), setting=len(self.settings)),)) - built

    def require_word_bits(self, word_bits: int) -> None:
        self.word_bits = max(self.word_bits, word_bits)

    def __post_init__(self) -> None:
        # The accumulator starts as the new sample, so the first instruction stores that.
        self.input = self._end(Opcode.STORE, Expression(()))

    def store(self, value: Expression, bits: int | None = None, *, slow: bool = False) -> Expression:
        return self._end(Opcode.STORE, value, DelayLine(slow), bits)

    def to_sample(self, value: Expression, bits: int | None = None) -> Expression:
        """The sum as a sample: a whole number of codes, within the filter's width."""
        return self._end(Opcode.SAMPLE, value, bits=bits)

    def log(self, value: Expression, bits: int | None = None) -> Expression:
        """log2 of the sum's size, with LOG_BITS fraction bits."""
        return self._end(Opcode.LOG, value, bits=bits)

    def call(self, value: Expression) -> Expression:
        """What the stage coprocessor the filter bank answers to the sum."""
        return self._end(Opcode.CALL, value)

    def state(self, first: Expression | int, *, slow: bool = False) -> Expression:
        """A line for a recursion: read it one sample later, and then `set` it. It starts as `first`."""
        return self._end(Opcode.INIT, Expression.of(first), DelayLine(slow))

    def set(self, state: Expression, value: Expression) -> None:
        self._end(Opcode.STORE, value, state.instructions[0].line)

    def shrink(self, word: Expression, rule: str, log_ratio: Expression) -> Expression:
        """`word` times the gain of a shrinkage rule. It holds until the next gain is looked up."""
        self._take(log_ratio - TABLE_START[rule])
        self.instructions.append(Instruction(Opcode.GAIN, rule=rule))
        return Expression((word.as_instruction(Opcode.SCALE),))

    def running_median(
        self, size: Expression, first: float, notch_bits: int, octaves: int, *, slow: bool = False
    ) -> Expression:
        """The running median of a logarithm as it stood before, which then moves 2**-notch_bits towards it.

        It starts as the logarithm of `first`, and stays from 0 to `octaves - 1`.
        """
        notch = 1 << notch_bits - LOG_BITS
        # The state is kept half a step low, so that rounding it cuts its fraction off.
        lowest, highest = -(notch // 2), (octaves - 1 << notch_bits) - notch // 2
        self.require_word_bits(highest.bit_length() + 2)
        notches = self.state(lowest + first_notches(first, notch_bits), slow=slow)
        median = self.store(notches.delayed(1) * (1 / notch))
        way = self._end(Opcode.SIGN, size - median)
        self.set(notches, (notches.delayed(1) + way).at_least(lowest).at_most(highest))
        return median

    def _take(self, value: Expression) -> None:
        for row in value.instructions:
            if row.line:
                row.line.length = max(row.line.length, row.age + 1)
        self.instructions += value.instructions

    def _end(
        self, op: Opcode, value: Expression, line: DelayLine | None = None, bits: int | None = None
    ) -> Expression:
        line = line or DelayLine()
        self.require_word_bits(bits or 0)
        self._take(value)
        self.instructions.append(Instruction(op, line, bits=bits))
        return Expression((Instruction(Opcode.ADD, line, factor=Fraction(1)),))
