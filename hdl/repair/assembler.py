"""The assembler for the `MatrixProcessor`. docs/engines.md has the instructions.

with program.loop(Index.I):
    program.load(x[Index.I]).multiply(0.5).add(y[Index.I]).store(y[Index.I])
"""

from __future__ import annotations

import contextlib
import enum
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

from amaranth.lib import data

from ecgate.model.repair.words import FRACTION_BITS, to_word

# A matrix has so many rows and columns.
SIZE = 9
# A literal has 12 bits, 8 of them below the point. Counts are kept in steps of its lowest bit.
LITERAL_BITS = 12
LITERAL_SHIFT = FRACTION_BITS - 8
COUNT = 2.0**-8
TARGET_BITS = 9
_LARGEST_LITERAL = (1 << LITERAL_BITS) - 1


class Opcode(enum.IntEnum):
    # These take a word of RAM, or with LITERAL added a literal.
    LOAD = 0
    ADD = 1
    SUBTRACT = 2
    MULTIPLY = 3
    STORE = 8
    JUMP = 9
    JUMP_IF_NEGATIVE = 10
    JUMP_UNLESS_NEGATIVE = 11
    LOOP = 12
    SEEK = 13
    FLAG = 14


LITERAL = 4


class Index(enum.IntEnum):
    """The loop counters, as a row or column names them. Smaller numbers stand for themselves."""

    I = 12  # noqa: E741
    J = 13
    K = 14


INSTRUCTION = data.StructLayout({"argument": LITERAL_BITS, "opcode": 4})
ADDRESS = data.StructLayout({"column": 4, "row": 4, "page": 3, "sample": 1})
BRANCH = data.StructLayout({"target": TARGET_BITS, "counter": 2, "short": 1})


@dataclass(frozen=True)
class Word:
    """A place in RAM. Indexing a matrix takes a row and a column, and a vector only a column."""

    page: int = 0
    row: int = 0
    column: int = 0
    sample: bool = False

    def __getitem__(self, index: int | tuple[int, int]) -> Word:
        row, column = index if isinstance(index, tuple) else (self.row, index)
        return replace(self, row=row, column=column)


# The leads of the sample that the sample pointer names.
SAMPLE = Word(sample=True)
Operand = Word | float


@dataclass(frozen=True)
class _Subroutine:
    """`return_jump` is the address of the jump back to the second caller, taken if `caller` is negative."""

    start: int
    return_jump: int
    caller: Word
    steps: int


class Program:
    """Each method emits instructions. `steps` is the most that can run for all those emitted so far.

    All of RAM is unknown after reset, until `clear` has run; and constants until `set_constants` has.
    """

    def __init__(self) -> None:
        self.instructions: list[int] = []
        self.steps = 0
        self._repeats = 1
        self._pages = 0
        self._constants: dict[int, Word] = {}
        self._subroutines: dict[Callable[[], None], _Subroutine] = {}
        self._vectors = (page[row, 0] for page in self._new_pages() for row in range(SIZE))
        self._scalars = (vector[column] for vector in self._vectors for column in range(SIZE))

    def matrix(self) -> Word:
        self._pages += 1
        return Word(self._pages - 1)

    def vector(self) -> Word:
        return next(self._vectors)

    def scalar(self) -> Word:
        return next(self._scalars)

    def load(self, operand: Operand) -> Self:
        return self._calculate(Opcode.LOAD, operand)

    def add(self, operand: Operand) -> Self:
        return self._calculate(Opcode.ADD, operand)

    def subtract(self, operand: Operand) -> Self:
        return self._calculate(Opcode.SUBTRACT, operand)

    def multiply(self, operand: Operand) -> Self:
        return self._calculate(Opcode.MULTIPLY, operand)

    def store(self, *targets: Word) -> Self:
        for target in targets:
            self._calculate(Opcode.STORE, target)
        return self

    def seek(self, samples: int) -> None:
        """Move the sample pointer."""
        self._emit(Opcode.SEEK, samples % (1 << LITERAL_BITS))

    def flag(self) -> None:
        """Shift a bit into the flags: 1 unless the accumulator is negative."""
        self._emit(Opcode.FLAG, 0)

    def halt(self) -> None:
        self._emit(Opcode.JUMP, len(self.instructions))

    def at_least(self, bound: Operand) -> Self:
        with self.subtract(bound).if_negative():
            self.load(0)
        return self.add(bound)

    def at_most(self, bound: Operand) -> Self:
        with self.subtract(bound).unless_negative():
            self.load(0)
        return self.add(bound)

    def count(self, counter: Word, steps: int) -> Self:
        """Add to a counter. One that is never set again saturates."""
        self.load(counter)
        return (self.add(steps * COUNT) if steps > 0 else self.subtract(-steps * COUNT)).store(counter)

    def if_below(self, a: Operand, b: Operand) -> contextlib.AbstractContextManager[None]:
        return self.load(a).subtract(b).if_negative()

    def unless_below(self, a: Operand, b: Operand) -> contextlib.AbstractContextManager[None]:
        return self.load(a).subtract(b).unless_negative()

    def if_negative(self) -> contextlib.AbstractContextManager[None]:
        return self._skipped_by(Opcode.JUMP_UNLESS_NEGATIVE)

    def unless_negative(self) -> contextlib.AbstractContextManager[None]:
        return self._skipped_by(Opcode.JUMP_IF_NEGATIVE)

    @contextlib.contextmanager
    def loop(self, index: Index, count: int = SIZE) -> Iterator[None]:
        """Repeat with `index` from 0 to `count - 1`. The count is SIZE, or one less."""
        assert count in (SIZE - 1, SIZE)
        branch = {"target": len(self.instructions), "counter": index - Index.I, "short": count < SIZE}
        with self._repeated(count):
            yield
            self._emit(Opcode.LOOP, BRANCH.const(branch).as_bits())

    @contextlib.contextmanager
    def repeat(self, count: int, counter: Word) -> Iterator[None]:
        """Repeat any number of times, counting in RAM."""
        self.load((count - 1) * COUNT)
        start = len(self.instructions)
        with self._repeated(count):
            self.store(counter)
            yield
            self.load(counter).subtract(COUNT)
            self._emit(Opcode.JUMP_UNLESS_NEGATIVE, start)

    def call(self, write: Callable[[], None]) -> None:
        """Run what `write` emits. The first call emits it in place, and one more call may jump there."""
        assert self._repeats == 1
        if subroutine := self._subroutines.pop(write, None):
            self.load(0).subtract(COUNT).store(subroutine.caller)
            self._emit(Opcode.JUMP, subroutine.start)
            self.instructions[subroutine.return_jump] |= len(self.instructions)
            self.steps += subroutine.steps
            return
        caller = self.scalar()
        self.load(0).store(caller)
        start = len(self.instructions)
        steps_before = self.steps
        write()
        self.load(caller)
        self._emit(Opcode.JUMP_IF_NEGATIVE, 0)
        self._subroutines[write] = _Subroutine(
            start, len(self.instructions) - 1, caller, self.steps - steps_before
        )

    def clear(self) -> None:
        """Write zeros to every matrix, vector and scalar that there is so far."""
        self.load(0)
        with self.loop(Index.I), self.loop(Index.J):
            self.store(*(Word(page)[Index.I, Index.J] for page in range(self._pages)))

    def set_constants(self) -> None:
        """Work out the numbers that were used so far and that no literal holds."""
        for word, place in self._constants.items():
            self._build(word)
            self.store(place)

    def _build(self, word: int) -> None:
        whole, rest = divmod(word, 1 << LITERAL_SHIFT)
        magnified = word << (FRACTION_BITS - LITERAL_SHIFT)
        if whole > _LARGEST_LITERAL:
            self._build(word - (_LARGEST_LITERAL << LITERAL_SHIFT))
            self._emit(Opcode.ADD + LITERAL, _LARGEST_LITERAL)
        elif rest == 0:
            self._emit(Opcode.LOAD + LITERAL, whole)
        elif magnified < 1 << (LITERAL_SHIFT + LITERAL_BITS):
            self._build(magnified)
            self.multiply(COUNT)
        else:
            self._build(rest)
            self._emit(Opcode.ADD + LITERAL, whole)

    def _new_pages(self) -> Iterator[Word]:
        return (self.matrix() for _ in itertools.count())

    def _calculate(self, opcode: Opcode, operand: Operand) -> Self:
        if not isinstance(operand, Word):
            word = to_word(operand)
            if word % (1 << LITERAL_SHIFT) == 0 and word >> LITERAL_SHIFT <= _LARGEST_LITERAL:
                self._emit(opcode + LITERAL, word >> LITERAL_SHIFT)
                return self
            if word not in self._constants:
                self._constants[word] = self.scalar()
            operand = self._constants[word]
        self._emit(opcode, ADDRESS.const(vars(operand)).as_bits())
        return self

    @contextlib.contextmanager
    def _skipped_by(self, jump: Opcode) -> Iterator[None]:
        at = len(self.instructions)
        self._emit(jump, 0)
        yield
        self.instructions[at] |= len(self.instructions)

    @contextlib.contextmanager
    def _repeated(self, count: int) -> Iterator[None]:
        self._repeats *= count
        yield
        self._repeats //= count

    def _emit(self, opcode: int, argument: int) -> None:
        assert 0 <= argument < 1 << LITERAL_BITS, f"{argument} is no argument"
        assert len(self.instructions) < 1 << TARGET_BITS, "the program is too long"
        self.instructions.append(INSTRUCTION.const({"opcode": int(opcode), "argument": argument}).as_bits())
        self.steps += self._repeats
