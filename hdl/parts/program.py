"""The assembler for the `FilterBank`: sums over delay lines become microcode that runs once for each sample.

    smooth = program.store(x.delayed(2) * 0.5 + x * 0.5)
    limited = program.store((x.delayed(1) - smooth).at_most(100))

A stored sum is a delay line that acts as if its first value had always been there. Words are integers with
FRACTION_BITS below a code, and a sum is rounded once, when it is stored. docs/engines.md has the instructions
and a worked example.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass, replace
from fractions import Fraction

from amaranth import Value

from ecgate.model.parts.fixed import Array, integer_taps
from ecgate.model.parts.logarithm import LOG_BITS
from ecgate.model.parts.numbers import first_notches
from ecgate.model.parts.shrinkage import TABLE_START

from .live import FIXED, Live


class Opcode(enum.IntEnum):
    # These bring a word times a factor into the sum. SCALE's factor is the latest gain.
    ADD = 0
    SCALE = 1
    AT_MOST = 2
    AT_LEAST = 3
    # These round the sum, write a function of it to a delay line, and start a new sum.
    STORE = 8
    INIT = 9
    SAMPLE = 10
    SIGN = 11
    LOG = 12
    CALL = 13
    # This looks the sum up in a table of gains, and starts a new sum.
    GAIN = 14

    @property
    def ends_sum(self) -> bool:
        return self >= Opcode.STORE


@dataclass(eq=False)
class DelayLine:
    """A slow one is decimated: it moves on only after every `Program.decimation`-th sample."""

    slow: bool = False
    length: int = 1


@dataclass(frozen=True)
class Instruction:
    """One word of microcode, before `Microcode` gives it addresses and number formats.

    The operand is `line`, `age` samples ago. Without a line it is the live `setting` with that number,
    counted from 1, or else the constant 1. A sum saturates at `bits`, if given. `rule` names a GAIN's table.
    """

    opcode: Opcode
    line: DelayLine | None = None
    age: int = 0
    factor: Fraction = Fraction(0)
    bits: int | None = None
    rule: str = ""
    setting: int = 0


@dataclass(frozen=True)
class Expression:
    """A weighted sum, with limits, worked from left to right. Building one emits nothing."""

    instructions: tuple[Instruction, ...] = ()

    @staticmethod
    def of(value: Expression | int) -> Expression:
        if isinstance(value, Expression):
            return value
        return Expression((Instruction(Opcode.ADD, factor=Fraction(value)),))

    def __add__(self, other: Expression | int) -> Expression:
        terms = Expression.of(other).instructions
        assert all(term.opcode in (Opcode.ADD, Opcode.SCALE) for term in terms), "store a limited sum first"
        return Expression(self.instructions + tuple(term for term in terms if term.factor))

    def __sub__(self, other: Expression | int) -> Expression:
        return self + Expression.of(other) * -1

    def __mul__(self, factor: float) -> Expression:
        terms = self.instructions
        assert all(term.opcode == Opcode.ADD for term in terms), "store the sum before scaling it"
        return Expression(tuple(replace(term, factor=term.factor * Fraction(factor)) for term in terms))

    def delayed(self, samples: int) -> Expression:
        """The value so many samples ago."""
        return Expression(tuple(replace(term, age=term.age + samples) for term in self.instructions))

    def filtered(self, taps: Array, bits: int, level: int = 0) -> Expression:
        """Through an FIR filter whose taps get `bits` fraction bits, and are 2**level samples apart."""
        result = Expression()
        for at, factor in enumerate(integer_taps(taps, bits) / 2**bits):
            result += self.delayed(at << level) * float(factor)
        return result

    def at_most(self, limit: Expression | int) -> Expression:
        """min(self, limit). The limit is a single term."""
        return Expression((*self.instructions, _single_term(limit, Opcode.AT_MOST)))

    def at_least(self, limit: Expression | int) -> Expression:
        """max(self, limit). The limit is a single term."""
        return Expression((*self.instructions, _single_term(limit, Opcode.AT_LEAST)))


def _single_term(value: Expression | int, opcode: Opcode) -> Instruction:
    (term,) = Expression.of(value).instructions
    return replace(term, opcode=opcode)


class Program:
    """Microcode for a filter bank. The last instruction's sum is the output.

    `word_bits` must hold every sum that is stored without `bits` of its own.
    """

    def __init__(self, word_bits: int = 0, decimation: int = 1) -> None:
        self.word_bits = word_bits
        self.decimation = decimation
        self.instructions: list[Instruction] = []
        # The live settings of the stage that is being written, and those that any instruction reads.
        self.live: Live = FIXED
        self.settings: list[Value] = []
        # The sum starts as the new sample, so the first instruction only has to store it.
        self.input = self._end_sum(Opcode.STORE, Expression())

    def require_word_bits(self, word_bits: int) -> None:
        self.word_bits = max(self.word_bits, word_bits)

    def setting_change(self, name: str, built: int) -> Expression | int:
        """How far a setting is from the code that it was `built` with: 0, unless it is live."""
        if name not in self.live:
            return 0
        self.settings.append(self.live[name])
        setting = Instruction(Opcode.ADD, factor=Fraction(1), setting=len(self.settings))
        return Expression((setting,)) - built

    def store(self, value: Expression, bits: int | None = None, *, slow: bool = False) -> Expression:
        """A new delay line that holds the value, rounded, and saturated at `bits`."""
        return self._end_sum(Opcode.STORE, value, DelayLine(slow), bits)

    def to_sample(self, value: Expression, bits: int | None = None) -> Expression:
        """The value as a sample: a whole number of codes, within the filter's width."""
        return self._end_sum(Opcode.SAMPLE, value, bits=bits)

    def log(self, value: Expression, bits: int | None = None) -> Expression:
        """log2 |value|, with LOG_BITS fraction bits."""
        return self._end_sum(Opcode.LOG, value, bits=bits)

    def call(self, value: Expression) -> Expression:
        """The output of the filter bank's coprocessor for this input."""
        return self._end_sum(Opcode.CALL, value)

    def state(self, initial: Expression | int, *, slow: bool = False) -> Expression:
        """A delay line for a recursion, which starts as `initial`. Read it `delayed(1)`, then `set` it."""
        return self._end_sum(Opcode.INIT, Expression.of(initial), DelayLine(slow))

    def set(self, target: Expression, value: Expression) -> None:
        """target = value, for a `state`."""
        self._end_sum(Opcode.STORE, value, target.instructions[0].line)

    def shrink(self, word: Expression, rule: str, log_ratio: Expression) -> Expression:
        """`word` times the gain of a shrinkage rule. Use the result before the next `shrink`."""
        self._emit(log_ratio - TABLE_START[rule])
        self.instructions.append(Instruction(Opcode.GAIN, rule=rule))
        return Expression((_single_term(word, Opcode.SCALE),))

    def running_median(
        self, size: Expression, first: float, notch_bits: int, octaves: int, *, slow: bool = False
    ) -> Expression:
        """An estimate of the median of the logarithm `size`, from the samples before this one.

        It starts as log2(first), steps 2**-notch_bits towards each `size`, and stays in 0 to `octaves - 1`.
        """
        steps_per_unit = 1 << (notch_bits - LOG_BITS)
        # The state is kept half a unit low, so that rounding it cuts its fraction off.
        lowest = -(steps_per_unit // 2)
        highest = lowest + ((octaves - 1) << notch_bits)
        self.require_word_bits(highest.bit_length() + 2)
        steps = self.state(lowest + first_notches(first, notch_bits), slow=slow)
        median = self.store(steps.delayed(1) * (1 / steps_per_unit))
        direction = self._end_sum(Opcode.SIGN, size - median)
        self.set(steps, (steps.delayed(1) + direction).at_least(lowest).at_most(highest))
        return median

    def _emit(self, value: Expression) -> None:
        for term in value.instructions:
            if term.line:
                term.line.length = max(term.line.length, term.age + 1)
        self.instructions += value.instructions

    def _end_sum(
        self, opcode: Opcode, value: Expression, line: DelayLine | None = None, bits: int | None = None
    ) -> Expression:
        """Emit the sum, and the instruction that writes it to `line`. Returns that line."""
        line = line or DelayLine()
        self.require_word_bits(bits or 0)
        self._emit(value)
        self.instructions.append(Instruction(opcode, line, bits=bits))
        return Expression((Instruction(Opcode.ADD, line, factor=Fraction(1)),))
