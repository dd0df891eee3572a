"""Runs a `Program` on one adder, with the words of all channels in one RAM. See docs/engines.md."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import data

from ..core import Stage
from ..parts.arithmetic import plus_with_carry
from ..parts.control import Turn, register
from ..parts.memory import READ_CLOCKS, rom, scratch_ram
from ..parts.plan import Plan
from ..parts.schedule import Schedule
from .program import Opcode, Program, Scale, Source

# An instruction is read from the ROM, and then its operand from the RAM.
_FETCH_CLOCKS = 2 * READ_CLOCKS


class Accumulator(Stage):
    """y = the program's last output. An instruction takes one clock, also when it is skipped.

    The delay lines lie end to end in a circular buffer that turns one word per sample, so nothing is moved.

    Ports: `i` and `o`, streams of signed `width` bits.
    """

    def __init__(self, program: Program, width: int, channels: int = 1) -> None:
        length = len(program.instructions)
        self._program = program
        self._plan = Plan()
        self._fetch = self._plan.step("fetch", length)
        self._execute = self._plan.step("work", length, wait=_FETCH_CLOCKS - length)
        super().__init__(signed(width), signed(width), channels=channels, **self._plan.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        schedule = Schedule(m, self, self._plan)
        total = register(signed(self._program.word_bits), "total")
        fetched = self._fetch_instruction(m, schedule.at(self._fetch))
        instruction = register(fetched.shape(), "row")
        sample = register(self.i.payload.shape(), "sample")
        m.d.sync += instruction.eq(fetched)
        with m.If(schedule.accept):
            m.d.sync += sample.eq(self.i.payload)

        enabled = self._unless_skipped(m, schedule.at(self._execute), instruction, total)
        storing = enabled & (instruction.opcode == Opcode.STORE)
        from_ram = self._memory(m, schedule.turn, fetched, storing, total)
        from_input = Mux(instruction.number[0], schedule.turn.first.as_signed(), sample)
        from_elsewhere = Mux(instruction.source == Source.INPUT, from_input, instruction.number)
        in_ram = instruction.source[1]  # VARIABLE or DELAY_LINE
        operand = Signal.like(total, name="operand")
        m.d.comb += operand.eq(Mux(in_ram, from_ram, from_elsewhere))

        # A skipped ADD does no harm: every statement starts by clearing the accumulator.
        with m.If(instruction.opcode == Opcode.ADD):
            m.d.sync += total.eq(self._sum(instruction, total, operand))
        with m.If(enabled & (instruction.opcode == Opcode.OUTPUT)):
            m.d.sync += self.o.payload.eq(total)
        return m

    def _fetch_instruction(self, m: Module, fetching: Value) -> data.View:
        """The microcode ROM and its program counter."""
        code = self._program.instructions
        number_bits = max(each.number for each in code).bit_length()
        layout = data.StructLayout({"scale": 2, "source": 2, "negate": 1, "opcode": 2, "number": number_bits})
        fields = [{name: int(getattr(each, name)) for name in layout.members} for each in code]
        words = [layout.const(each).as_bits() for each in fields]
        counter = Signal(range(len(code) + 1), name="position")
        m.d.sync += counter.eq(Mux(fetching, counter + 1, 0))
        return layout(rom(m, "rows", words, Mux(fetching, counter, 0), bounded=True))

    def _unless_skipped(self, m: Module, executing: Value, instruction: data.View, total: Value) -> Value:
        """High while the instruction takes effect."""
        longest = max(each.number for each in self._program.instructions if each.opcode == Opcode.SKIP)
        skipping = Signal(range(longest + 1), name="skipping")
        enabled = Signal(name="acting")
        m.d.comb += enabled.eq(executing & (skipping == 0))
        with m.If(skipping != 0):
            m.d.sync += skipping.eq(skipping - 1)
        with m.Elif(executing & (instruction.opcode == Opcode.SKIP) & (total >= 0)):
            m.d.sync += skipping.eq(instruction.number)
        return enabled

    def _memory(self, m: Module, turn: Turn, fetched: data.View, storing: Value, total: Value) -> Value:
        """The word that the fetched instruction names, a clock later, as that instruction is executed."""
        program = self._program
        offset = Signal(range(max(program.delay_line_words, program.variable_words)), name="turned")
        with m.If(turn.round_ends):
            m.d.sync += offset.eq(offset - 1)

        # Each channel has two pages: its variables, and the circular buffer of its delay lines.
        in_delay_line = fetched.source == Source.DELAY_LINE
        in_page = (fetched.number + Mux(in_delay_line, offset, 0))[: len(offset)]
        channel = [turn.channel] if turn.channels > 1 else []
        address = Cat(in_page, in_delay_line, *channel)
        m.submodules.words = ram = scratch_ram(total.shape(), turn.channels << (len(offset) + 1))
        read, write = ram.read_port(), ram.write_port()
        m.d.comb += [read.addr.eq(address), write.data.eq(total), write.en.eq(storing)]
        m.d.sync += write.addr.eq(address)
        return read.data

    @staticmethod
    def _sum(instruction: data.View, total: Value, operand: Value) -> Value:
        scale, negate = instruction.scale, instruction.negate
        shifted = Mux(scale == Scale.DOUBLE, total << 1, total >> 1)
        shifts = scale[1]  # DOUBLE or HALVE
        scaled = Mux(shifts, shifted, Mux(scale == Scale.KEEP, total, 0))[: len(total)]
        addend = operand.as_unsigned() ^ negate.replicate(len(total))
        return plus_with_carry(scaled.as_signed(), addend.as_signed(), negate)
