"""A `Program` laid out for the filter bank: number formats, RAM addresses, stalls, and the ROM's words."""

import itertools
from collections.abc import Iterable, Mapping

from amaranth import Shape
from amaranth.lib import data

from ecgate.model.parts.shrinkage import GAIN_BITS

from .program import DelayLine, Instruction, Opcode, Program


def _shape_for(values: Iterable[int]) -> Shape:
    """The shape, of at least one bit, that holds all the values."""
    known = [0, 1, *values]
    return Shape.cast(range(min(known), max(known) + 1))


class Microcode:
    """The end of a sum waits `drain` clocks for its last term. `stalls` are the clocks after an opcode."""

    def __init__(self, program: Program, drain: int, stalls: Mapping[Opcode, int]) -> None:
        self.instructions = code = program.instructions
        self.word_bits = program.word_bits
        self.decimation = program.decimation
        self.settings = program.settings
        self.opcodes = {each.opcode for each in code}
        # The fraction bits of every factor, and so of the sum.
        self.tap_bits = max(GAIN_BITS, *(each.factor.denominator.bit_length() - 1 for each in code))
        # A constant is the word 2**one_bits times a factor. The larger the word, the narrower the factor.
        self.one_bits = min(self.tap_bits, self.word_bits - 2)
        self.rules = list(dict.fromkeys(each.rule for each in code if each.rule))
        # The widths at which sums saturate, widest first.
        self.widths = sorted({self.word_bits, *(each.bits for each in code if each.bits)}, reverse=True)

        # The fast delay lines lie end to end in one circular buffer, and the slow ones in another.
        self.buffer_sizes = [0, 0]
        self._starts: dict[DelayLine | None, int] = {}
        for line in dict.fromkeys(each.line for each in code if each.line):
            self._starts[line] = self.buffer_sizes[line.slow]
            self.buffer_sizes[line.slow] += line.length

        # The ROM only marks the instructions that stall. For how long follows from the opcode.
        self.stall_clocks = {each: stalls.get(each, 0) if each.ends_sum else drain for each in self.opcodes}
        self._stalls = [
            self.stall_clocks[each.opcode] * (each.opcode.ends_sum or following.opcode.ends_sum)
            for each, following in itertools.pairwise([*code, code[0]])
        ]

    @property
    def clocks(self) -> int:
        return len(self.instructions) + sum(self._stalls)

    @property
    def sum_bits(self) -> int:
        """What holds the largest sum, with its `tap_bits` fraction bits."""
        sums = itertools.groupby(self.instructions, lambda each: each.opcode.ends_sum)
        largest = max(sum(abs(self._integer_factor(term)) for term in terms) for _, terms in sums)
        return self.word_bits + max(largest, 1 << self.tap_bits).bit_length()

    def rom(self) -> tuple[data.StructLayout, list[int]]:
        """The layout of an instruction, each field as narrow as the program allows, and the ROM's words."""
        words = list(map(self._fields, self.instructions, self._stalls))
        # The datapath needs every opcode bit, and a signed factor that holds a gain of 1.
        always: dict[str, list[int]] = {"opcode": [max(Opcode)], "factor": [-1, 1 << self.tap_bits]}
        layout = data.StructLayout(
            {name: _shape_for(always.get(name, []) + [word[name] for word in words]) for name in words[0]}
        )
        return layout, [layout.const(word).as_bits() for word in words]

    def _fields(self, instruction: Instruction, stall: int) -> dict[str, int]:
        # An instruction that has no use for `age` or `factor` keeps something else there.
        if instruction.rule:
            age = self.rules.index(instruction.rule)
        else:
            age = instruction.setting or instruction.age
        if instruction.opcode.ends_sum:
            factor = self.widths.index(instruction.bits or self.word_bits)
        else:
            factor = self._integer_factor(instruction)
        line = instruction.line
        return {
            "opcode": int(instruction.opcode),
            "stall": int(stall > 0),
            "constant": int(line is None),
            "slow": int(line is not None and line.slow),
            "start": self._starts.get(line, 0),
            "age": age,
            "factor": factor,
        }

    def _integer_factor(self, term: Instruction) -> int:
        is_constant = not (term.line or term.setting)
        fraction_bits = self.tap_bits - self.one_bits if is_constant else self.tap_bits
        return int(term.factor * 2**fraction_bits)
