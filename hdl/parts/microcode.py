"""A `Program` laid out for the hardware: number formats, places in RAM, waits, and the words of the ROM."""

import itertools
from collections.abc import Iterable, Mapping

from amaranth import Shape
from amaranth.lib import data

from ecgate.model.parts.shrinkage import GAIN_BITS

from .program import DelayLine, Instruction, Opcode, Program


def _holding(values: Iterable[int]) -> Shape:
    """The shape, of at least one bit, that holds all the values."""
    known = [0, 1, *values]
    return Shape.cast(range(min(known), max(known) + 1))


class Microcode:
    """`drain` is the clocks that the end of a sum waits for its last term; `waits` those after an op."""

    def __init__(self, program: Program, drain: int, waits: Mapping[Opcode, int]) -> None:
        self.instructions, self.word_bits, self.decimation = (
            program.instructions,
            program.word_bits,
            program.decimation,
        )
        self.settings = program.settings
        self.ops = {row.op for row in self.instructions}
        self.tap_bits = max(
            GAIN_BITS, *(row.factor.denominator.bit_length() - 1 for row in self.instructions)
        )
        # A constant is this word times its factor. The larger the word, the narrower the factor.
        self.one_bits = min(self.tap_bits, self.word_bits - 2)
        self.rules = list(dict.fromkeys(row.rule for row in self.instructions if row.rule))
        self.limits = sorted(
            {self.word_bits, *(row.bits for row in self.instructions if row.bits)}, reverse=True
        )

        # The fast lines lie end to end in one ring, and the slow lines in another.
        self.rings, self._starts = [0, 0], dict[DelayLine | None, int]()
        for line in dict.fromkeys(row.line for row in self.instructions if row.line):
            self._starts[line] = self.rings[line.slow]
            self.rings[line.slow] += line.length

        self._waits = [
            waits.get(row.op, 0) if row.op.ends_sum else drain * following.op.ends_sum
            for row, following in itertools.pairwise([*self.instructions, self.instructions[0]])
        ]

    @property
    def clocks(self) -> int:
        return len(self.instructions) + sum(self._waits)

    @property
    def sum_bits(self) -> int:
        """What holds the largest sum, with its `tap_bits` fraction bits."""
        sums = itertools.groupby(self.instructions, lambda row: row.op.ends_sum)
        largest = max(sum(abs(self._factor(row)) for row in rows) for _, rows in sums)
        return self.word_bits + max(largest, 1 << self.tap_bits).bit_length()

    def _factor(self, row: Instruction) -> int:
        return int(row.factor * 2 ** (self.tap_bits - (0 if row.line or row.setting else self.one_bits)))

    def rom(self) -> tuple[data.StructLayout, list[int]]:
        """A row that ends a sum has no factor, so that field chooses its limit; a GAIN's age is its table.

        The age of a row without a line is its setting.
        """
        fields = [
            {
                "op": int(row.op),
                "wait": wait,
                "constant": int(row.line is None),
                "slow": int(bool(row.line and row.line.slow)),
                "start": self._starts.get(row.line, 0),
                "age": self.rules.index(row.rule) if row.rule else row.setting or row.age,
                "factor": self.limits.index(row.bits or self.word_bits)
                if row.op.ends_sum
                else self._factor(row),
            }
            for row, wait in zip(self.instructions, self._waits, strict=True)
        ]
        least: dict[str, list[int]] = {"op": [max(Opcode)], "factor": [-1, 1 << self.tap_bits]}
        layout = data.StructLayout(
            {name: _holding([*least.get(name, []), *(each[name] for each in fields)]) for name in fields[0]}
        )
        return layout, [layout.const(each).as_bits() for each in fields]
