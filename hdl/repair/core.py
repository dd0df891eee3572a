"""The core of `repair`: a ring of samples that a small processor corrects in place."""

import functools
import math

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib.wiring import Out

from ecgate.model import Repair
from ecgate.model.parts.fixed import FRACTION_BITS
from ecgate.model.repair.rules import ELECTRODE_COUNT

from ..core import Core
from ..parts.control import Turn, next_in_ring, register
from ..parts.memory import single_port_ram
from ..parts.program import Expression, Program
from .processor import HALF_BITS, INSTRUCTION_CLOCKS, LOW_BITS, MatrixProcessor, word_address
from .program import RepairProgram

# The clocks after a word is taken. Its high half is written as it is taken.
_EXCHANGE = ("write_low", "read_low", "read_high", "give")

_program_for = functools.lru_cache(maxsize=16)(RepairProgram)


class RepairCore(Core):
    """y = x - A P (C + P)^-1 v: v is x at the electrodes, C the heart's covariance, P the noise powers.

    A takes electrodes to leads. C and P are tracked once in each frame of 20 ms. Words have 31 bits, 21 of
    them below the point, and saturate. Delay `ahead` + 40 ms. Each word goes into a ring, and an old one
    comes out 5 clocks later. Then the processor does its share of a frame's work: about 900 clocks at 500 Hz.

    Ports: `i` and `o`, streams of signed `width` bits on which I, II and V1 to V6 take turns. `repaired` has
    a bit for each of RA, LA, LL and V1 to V6, from the lowest, which is set while that electrode is repaired
    in the output on `o`.
    """

    filter: Repair
    repaired: Signal

    def __init__(self, filter: Repair) -> None:
        self._program = _program_for(filter)
        self._share = math.ceil(self._program.frame_steps / (filter.frame * filter.channels))
        self._row_bits = filter.delay.bit_length()
        super().__init__(
            filter,
            latency=len(_EXCHANGE) + 1,
            cycles=1 + len(_EXCHANGE) + self._share * INSTRUCTION_CLOCKS,
            ports={"repaired": Out(ELECTRODE_COUNT)},
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        filter = self.filter
        program = self._program
        m.submodules.processor = processor = MatrixProcessor(
            program.instructions, program.setup, self._row_bits
        )
        accept = self.i.valid & self.i.ready
        write_low, read_low, read_high, give = steps = [Signal(name=name) for name in _EXCHANGE]
        m.d.sync += Cat(steps).eq(Cat(accept, *steps[:-1]))
        self._run_a_share(m, processor, accept, give)

        turn = Turn(m, filter.channels, give)
        newest_row, oldest_row, frame_starts = self._rows(m, turn)
        with m.If(write_low & frame_starts & ~turn.first):
            m.d.comb += processor.restart.eq(1)
            # The program takes RA last.
            m.d.sync += self.repaired.eq(processor.flags.rotate_left(1))

        word = Cat(Const(0, filter.sample_shift), self.i.payload)
        low_bits = max(filter.width - HALF_BITS, 0)
        held = register(low_bits, "held")
        m.d.sync += held.eq(self.i.payload)
        given = Mux(write_low, Cat(Const(0, LOW_BITS - low_bits), held), word[LOW_BITS:])

        running = processor.run
        row = Mux(running, processor.sample_row, Mux(read_low | read_high, oldest_row, newest_row))
        lead = Mux(running, processor.matrix, turn.channel)
        place = word_address(self._row_bits, processor.is_sample | ~running, row, lead, processor.matrix)
        address = Cat(Mux(running, processor.high_half, ~(write_low | read_low)), place)
        writing = processor.writing | accept | write_low
        value = Mux(running, processor.written, given)
        read = single_port_ram(m, "words", address, value, writing, 1 << len(address))

        low = register(LOW_BITS, "low")
        m.d.sync += low.eq(read)
        m.d.comb += [processor.read.eq(read), processor.low.eq(low)]
        with m.If(give):
            m.d.sync += [self.o.valid.eq(1), self.o.payload.eq(Cat(low, read)[filter.sample_shift :])]
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        return m

    def _run_a_share(self, m: Module, processor: MatrixProcessor, accept: Value, start: Value) -> None:
        """The same number of instructions after every word, so that timing never depends on the signal."""
        busy = Signal()
        done = register(range(self._share), "done")
        m.d.comb += self.i.ready.eq(~busy & ~self.o.valid)
        with m.If(accept):
            m.d.sync += busy.eq(1)
        with m.If(start):
            m.d.sync += [processor.run.eq(1), done.eq(0)]
        with m.Elif(processor.finishing):
            m.d.sync += done.eq(done + 1)
            with m.If(done == self._share - 1):
                m.d.sync += [processor.run.eq(0), busy.eq(0)]

    def _rows(self, m: Module, turn: Turn) -> tuple[Value, Value, Value]:
        """The ring's rows for the input and for the output, and whether this is a frame's first word."""
        delay = self.filter.delay
        newest = Signal(self._row_bits, name="newest_row")
        in_frame = Signal(range(self.filter.frame))
        filled = Signal()
        with m.If(turn.round_ends):
            m.d.sync += [newest.eq(newest + 1), in_frame.eq(next_in_ring(in_frame, self.filter.frame))]
            m.d.sync += filled.eq(filled | (newest == delay - 1))
        # The first sample has always been there.
        oldest = Mux(filled, (newest - delay)[: self._row_bits], 0)
        return newest, oldest, (in_frame == 0) & (turn.channel == 0)


def write_repair(program: Program, filter: Repair, x: Expression) -> Expression:
    """Between stages of a filter bank, a `RepairCore` is its coprocessor. That saves a second bank."""
    program.require_word_bits(filter.width + FRACTION_BITS)
    return program.to_sample(program.call(x))
