"""The datapath and the sequencer that run an `assembler.Program`. See docs/engines.md."""

from collections.abc import Sequence

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecgate.model.repair.words import FRACTION_BITS, WORD_BITS

from ..parts.arithmetic import fits, plus_with_carry
from ..parts.control import register
from ..parts.memory import rom
from .assembler import ADDRESS, BRANCH, INSTRUCTION, LITERAL, LITERAL_SHIFT, SIZE, TARGET_BITS, Index, Opcode

# A word lies in RAM as two halves. The low one has a bit less, so that it can pass for a signed number.
HALF_BITS = 16
LOW_BITS = WORD_BITS - HALF_BITS
# The clocks of an instruction: address the low half, address the high half, execute.
INSTRUCTION_CLOCKS = 3
_LEAD_BITS = 3
_MATRIX_ADDRESS_BITS = ADDRESS.size - 1


def word_address(row_bits: int, is_sample: Value, sample_row: Value, lead: Value, matrix: Value) -> Value:
    """The ring of samples fills one half of the RAM, and the matrices the other."""
    bits = max(row_bits + _LEAD_BITS, _MATRIX_ADDRESS_BITS)
    in_ring = Cat(lead[:_LEAD_BITS], sample_row[:row_bits], Const(0, bits))[:bits]
    return Cat(Mux(is_sample, in_ring, matrix), is_sample)


def _rounded_product(a: Value, b: Value) -> Value:
    """From four 16-bit products. Each takes the sum so far, which a DSP block's own adder can add."""
    a_low, b_low = (Cat(each[:LOW_BITS], 0).as_signed() for each in (a, b))
    a_high, b_high = (each[LOW_BITS:].as_signed() for each in (a, b))

    def multiply_add(x: Value, y: Value, addend: Value) -> Value:
        return (x * y + addend)[: 2 * HALF_BITS].as_signed()

    low = multiply_add(a_low, b_low, Const(1 << (FRACTION_BITS - 1), signed(2 * HALF_BITS)))
    middle = multiply_add(a_high, b_low, low.shift_right(LOW_BITS))
    middle = multiply_add(a_low, b_high, middle)
    high = multiply_add(a_high, b_high, middle.shift_right(LOW_BITS))
    return Cat(middle[FRACTION_BITS - LOW_BITS : LOW_BITS], high).as_signed()


class MatrixProcessor(wiring.Component):
    """An accumulator machine with three loop counters, which are also the row and column of a matrix.

    It starts at `setup` after reset, and at 0 after `restart`. It moves while `run` is high, which may fall
    only after `finishing`, the last clock of an instruction. The RAM is outside: `read` is the half word that
    was addressed one clock ago, and `low` the one before that.
    """

    def __init__(self, instructions: Sequence[int], setup: int, row_bits: int) -> None:
        self._instructions = instructions
        self._setup = setup
        ports = {"run": In(1), "restart": In(1), "finishing": Out(1), "flags": Out(SIZE)}
        ports |= {"read": In(HALF_BITS), "low": In(LOW_BITS), "written": Out(HALF_BITS), "writing": Out(1)}
        ports |= {"is_sample": Out(1), "sample_row": Out(row_bits), "matrix": Out(_MATRIX_ADDRESS_BITS)}
        super().__init__(ports | {"high_half": Out(1)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        instruction = Signal(INSTRUCTION)
        accumulator = register(signed(WORD_BITS), "accumulator")
        counters = [Signal(range(SIZE), name=index.name.lower()) for index in Index]
        starting = self.run & ~self.high_half & ~self.finishing
        m.d.sync += [self.high_half.eq(starting), self.finishing.eq(self.high_half)]

        def does(opcode: Opcode) -> Value:
            return self.finishing & (instruction.opcode == opcode)

        def resolved(index: Value) -> Value:
            return Mux(index[2:].all(), Array([*counters, counters[-1]])[index[:2]], index)

        place = ADDRESS(instruction.argument)
        m.d.comb += [
            self.is_sample.eq(place.sample),
            self.matrix.eq(Cat(resolved(place.column), resolved(place.row), place.page)),
            self.writing.eq((instruction.opcode == Opcode.STORE) & (starting | self.high_half)),
            self.written.eq(Mux(self.high_half, accumulator[LOW_BITS:], accumulator[:LOW_BITS])),
        ]
        self._calculate(m, instruction.opcode, instruction.argument, accumulator)

        negative = accumulator[-1]
        with m.If(does(Opcode.SEEK)):
            m.d.sync += self.sample_row.eq(self.sample_row + instruction.argument)
        with m.If(does(Opcode.FLAG)):
            m.d.sync += self.flags.eq(Cat(self.flags[1:], ~negative))

        branch = BRANCH(instruction.argument)
        count = Array([*counters, counters[-1]])[branch.counter]
        is_last = count[-1] | (branch.short & count[:-1].all())
        for number, counter in enumerate(counters):
            with m.If(does(Opcode.LOOP) & (branch.counter == number)):
                m.d.sync += counter.eq(Mux(is_last, 0, count + 1))

        jumping = (
            does(Opcode.JUMP)
            | (does(Opcode.JUMP_IF_NEGATIVE) & negative)
            | (does(Opcode.JUMP_UNLESS_NEGATIVE) & ~negative)
            | (does(Opcode.LOOP) & ~is_last)
        )
        program_counter = Signal(TARGET_BITS, init=self._setup)
        following = Signal(TARGET_BITS)
        m.d.comb += following.eq(Mux(jumping, branch.target, program_counter + self.finishing))
        m.d.comb += instruction.eq(rom(m, "program", self._instructions, following))
        m.d.sync += program_counter.eq(Mux(self.restart, 0, following))
        return m

    def _calculate(self, m: Module, opcode: Value, argument: Value, accumulator: Signal) -> None:
        calculating = opcode < Opcode.STORE
        operation = opcode[:2]
        subtracting = operation == Opcode.SUBTRACT
        multiplying = operation == Opcode.MULTIPLY
        operand = Signal(signed(WORD_BITS))
        is_literal = (opcode & LITERAL).any()
        m.d.comb += operand.eq(Mux(is_literal, argument << LITERAL_SHIFT, Cat(self.low, self.read)))

        total = plus_with_carry(accumulator, Mux(subtracting, ~operand, operand), subtracting)
        product = Signal(signed(2 * WORD_BITS - FRACTION_BITS))
        m.d.comb += product.eq(_rounded_product(accumulator, operand))

        # Two signals choose among the sum, the product and the two limits, so that a bit takes one LUT.
        overflow = Signal()
        choice = Signal()
        negative = Mux(multiplying, product[-1], total[-1])
        m.d.comb += overflow.eq(~Mux(multiplying, fits(product, WORD_BITS), fits(total, WORD_BITS)))
        m.d.comb += choice.eq(Mux(overflow, ~negative, multiplying))
        magnitude = Mux(overflow, choice.replicate(WORD_BITS), Mux(choice, product, total))[: WORD_BITS - 1]

        # A load is an addition to zero.
        with m.If(self.high_half & calculating & (operation == Opcode.LOAD)):
            m.d.sync += accumulator.eq(0)
        with m.Elif(self.finishing & calculating):
            m.d.sync += accumulator.eq(Cat(magnitude, negative))
