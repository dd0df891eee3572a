"""The assembler for the `Accumulator`: Python statements become microcode that runs once for each sample.

    level = program.variable()
    with program.if_above(program.input, level):
        program.set(level, ((program.input - level) >> 4) + level)

Values are integers, and `>>` rounds down. docs/engines.md has the instructions and a worked example.
"""

from __future__ import annotations

import contextlib
import enum
from collections.abc import Iterator
from dataclasses import dataclass, replace

# With these an instruction is as wide as a block RAM. A larger constant is built in pieces.
IMMEDIATE_BITS = 9


class Scale(enum.IntEnum):
    """What becomes of the accumulator before an instruction's operand is added."""

    CLEAR = 0
    KEEP = 1
    DOUBLE = 2
    HALVE = 3


class Source(enum.IntEnum):
    """Where an instruction's operand comes from."""

    IMMEDIATE = 0
    # Input 0 is the sample. Input 1 is -1 for a channel's first sample, else 0.
    INPUT = 1
    VARIABLE = 2
    DELAY_LINE = 3


class Opcode(enum.IntEnum):
    """Only ADD changes the accumulator."""

    ADD = 0
    STORE = 1
    # Passes over the next `number` instructions, unless the accumulator is negative.
    SKIP = 2
    OUTPUT = 3


@dataclass(frozen=True)
class Instruction:
    """One word of microcode. `number` is the operand or its address. The defaults add 0: a no-op."""

    scale: Scale = Scale.KEEP
    source: Source = Source.IMMEDIATE
    number: int = 0
    negate: bool = False
    opcode: Opcode = Opcode.ADD


@dataclass(frozen=True)
class Expression:
    """A shifted value, plus integer multiples of operands, plus a constant. Building one emits nothing.

    `shifted` leaves the shifted value in the accumulator. A term is (what adds the operand, its factor).
    """

    terms: tuple[tuple[Instruction, int], ...] = ()
    constant: int = 0
    shifted: tuple[Instruction, ...] = ()

    @staticmethod
    def of(value: Expression | int) -> Expression:
        return value if isinstance(value, Expression) else Expression(constant=value)

    def __add__(self, other: Expression | int) -> Expression:
        other = Expression.of(other)
        assert not (self.shifted and other.shifted), "only one side may be shifted; set a variable first"
        shifted = self.shifted or other.shifted
        return Expression(self.terms + other.terms, self.constant + other.constant, shifted)

    def __sub__(self, other: Expression | int) -> Expression:
        return self + -Expression.of(other)

    def __neg__(self) -> Expression:
        return self * -1

    def __mul__(self, factor: int) -> Expression:
        assert not self.shifted, "set a variable to a shifted value before scaling it"
        terms = tuple((operand, own * factor) for operand, own in self.terms)
        return Expression(terms, self.constant * factor)

    __rmul__ = __mul__

    def __lshift__(self, bits: int) -> Expression:
        return self * (1 << bits)

    def __rshift__(self, bits: int) -> Expression:
        halvings = [Instruction(Scale.HALVE)] * bits
        return Expression(shifted=(*self.instructions, *halvings))

    def delayed(self, samples: int) -> Expression:
        """A delay line's value so many samples ago."""
        ((operand, factor),) = self.terms
        older = replace(operand, number=operand.number + samples)
        return Expression(((older, factor),))

    @property
    def instructions(self) -> list[Instruction]:
        """What leaves the value in the accumulator: shift and add, from the factors' top bit down."""
        terms = list(self.terms)
        sign = -1 if self.constant < 0 else 1
        immediate = abs(self.constant)
        # The high bits of a constant that is too wide for one instruction become terms.
        for shift in range(immediate.bit_length() - IMMEDIATE_BITS, 0, -IMMEDIATE_BITS):
            terms.append((Instruction(number=immediate >> shift), sign << shift))
            immediate &= (1 << shift) - 1

        factor_bits = max((abs(factor).bit_length() for _, factor in terms), default=0)
        assert factor_bits <= 1 or not self.shifted, "after a shift, add only plain operands"
        code = list(self.shifted)
        for bit in reversed(range(factor_bits)):
            adds = [replace(add, negate=factor < 0) for add, factor in terms if (abs(factor) >> bit) & 1]
            adds = adds or [Instruction()]
            adds[0] = replace(adds[0], scale=Scale.KEEP if self.shifted else Scale.DOUBLE)
            code += adds
        if immediate or not code:
            code.append(Instruction(number=immediate, negate=sign < 0))
        code[0] = replace(code[0], scale=Scale.CLEAR)
        return code


def _operand(source: Source, number: int) -> Expression:
    return Expression(((Instruction(source=source, number=number), 1),))


class Program:
    """Microcode for an accumulator of `word_bits`. Variables and delay lines hold anything until set."""

    input = _operand(Source.INPUT, 0)

    def __init__(self, word_bits: int) -> None:
        self.word_bits = word_bits
        self.variable_words = 0
        self.delay_line_words = 0
        self.instructions: list[Instruction] = []

    def variable(self) -> Expression:
        """A word that keeps its value from sample to sample."""
        address = self.variable_words
        self.variable_words += 1
        return _operand(Source.VARIABLE, address)

    def delay_line(self, longest: int) -> Expression:
        """A variable that is set for every sample, and can be read `delayed` by up to `longest` samples."""
        address = self.delay_line_words
        self.delay_line_words += longest + 1
        return _operand(Source.DELAY_LINE, address)

    def set(self, targets: Expression | list[Expression], value: Expression | int) -> None:
        """target = value, for one variable or delay line, or for each of a list."""
        stores = []
        for target in targets if isinstance(targets, list) else [targets]:
            operand, _ = target.terms[0]
            stores.append(replace(operand, opcode=Opcode.STORE))
        self._emit(*Expression.of(value).instructions, *stores)

    def lower_to(self, target: Expression, limit: Expression | int) -> None:
        """target = min(target, limit)."""
        with self.if_above(target, limit):
            self.set(target, limit)

    def raise_to(self, target: Expression, limit: Expression | int) -> None:
        """target = max(target, limit)."""
        with self.if_above(limit, target):
            self.set(target, limit)

    def output(self, value: Expression | int) -> None:
        """Set the sample's output. The last one that runs counts."""
        self._emit(*Expression.of(value).instructions, Instruction(opcode=Opcode.OUTPUT))

    @contextlib.contextmanager
    def if_above(self, larger: Expression | int, smaller: Expression | int) -> Iterator[None]:
        """The body takes effect if larger > smaller. Only `smaller` may be a shifted value."""
        difference = Expression.of(smaller) - larger
        self._emit(*difference.instructions, Instruction(opcode=Opcode.SKIP))
        body_start = len(self.instructions)
        yield
        body_length = len(self.instructions) - body_start
        self.instructions[body_start - 1] = Instruction(number=body_length, opcode=Opcode.SKIP)

    def if_first_sample(self) -> contextlib.AbstractContextManager[None]:
        """The body takes effect for each channel's first sample after reset."""
        return self.if_above(0, _operand(Source.INPUT, 1))

    def _emit(self, first: Instruction, *others: Instruction) -> None:
        # A word cannot be read in the clock in which it is written, so a no-op goes between.
        hazard = Instruction(source=first.source, number=first.number, opcode=Opcode.STORE)
        if self.instructions[-1:] == [hazard]:
            self.instructions.append(Instruction())
        self.instructions += [first, *others]
