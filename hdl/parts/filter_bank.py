"""Runs a `Program` on one multiplier, with all delay lines in one single-port RAM. See docs/engines.md."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import data

from ecgate.model.parts.fixed import FRACTION_BITS
from ecgate.model.parts.shrinkage import GAIN_BITS, TABLE_SIZE, gain_table

from ..core import Core, Stage, forward_ports
from .arithmetic import capped, fits, rounded, saturated
from .control import OneShotPipeline, ValidPipeline, next_in_ring, register
from .logarithm import LOG_STAGES, log2
from .memory import rom, single_port_ram
from .microcode import Microcode
from .program import Opcode, Program

# The pipeline stages of an instruction, from the clock in which it is issued. A sum is written in "read".
_STAGES = ("place", "address", "read", "multiply", "add")
_DRAIN_CLOCKS = _STAGES.index("add") - _STAGES.index("read")
# The absolute value takes a stage before the logarithm's own.
_LOG_CLOCKS = 1 + LOG_STAGES


class FilterBank(Stage):
    """y = the program's last sum, for each of `channels` interleaved streams.

    Samples are signed `width` bits. An instruction takes one clock, the end of a sum two more, and a
    logarithm three more again. The delay lines lie end to end in a circular buffer that turns one word per
    sample, so nothing is ever moved. Early on, an age is limited to the samples seen, as if a delay line's
    first value had always been there.

    `coprocessor` is the stage that CALL instructions use. If it is a filter's core it takes and gives
    samples, and else words. Ports: `i` and `o`, and its side ports.
    """

    def __init__(
        self, program: Program, width: int, channels: int = 1, coprocessor: Stage | None = None
    ) -> None:
        self._coprocessor = coprocessor
        stalls = {Opcode.LOG: _LOG_CLOCKS, Opcode.CALL: coprocessor.latency if coprocessor else 0}
        self._microcode = Microcode(program, _DRAIN_CLOCKS, stalls)
        # A coprocessor may work on after its answer, and must be ready for the next sample's call.
        if coprocessor and (lacking := coprocessor.cycles_per_sample - self._microcode.clocks) > 0:
            stalls[Opcode.CALL] += lacking
            self._microcode = Microcode(program, _DRAIN_CLOCKS, stalls)
        latency = self._microcode.clocks + _STAGES.index("read") + 1
        super().__init__(
            signed(width),
            signed(width),
            latency=latency,
            cycles=latency + 1,
            channels=channels,
            ports=coprocessor.side_ports if coprocessor else None,
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        microcode = self._microcode
        accept = self.i.valid & self.i.ready
        total = register(signed(microcode.sum_bits), "total")
        gain = Signal(GAIN_BITS + 1, name="gain")
        read = Signal(signed(microcode.word_bits), name="read")

        # Issue an instruction, and work out its address.
        issued, issuing, issued_last = self._sequencer(m, accept)
        pipe = ValidPipeline(m, issuing)
        delayed_instruction = pipe.keep(issued.as_value())
        delayed_last = pipe.keep(issued_last)
        address, first_sample = self._address(m, pipe, issued)

        # The end of a sum writes the RAM, and a term reads it.
        instruction = issued.shape()(delayed_instruction())
        last = delayed_last()
        ending = pipe.moving & (instruction.opcode >= Opcode.STORE)
        word = self._rounded_sum(m, total, instruction)
        code = Signal(self.o.payload.shape())
        m.d.comb += code.eq(saturated(rounded(word, FRACTION_BITS), len(code)))
        result, writing = self._write_back(m, ending, instruction, word, code, first_sample)
        words = self.channels * sum(microcode.buffer_sizes)
        m.d.comb += read.eq(single_port_ram(m, "lines", address, result, writing, words))
        self._look_up_gain(m, ending & (instruction.opcode == Opcode.GAIN), instruction, word, gain)

        # A sum starts as one half, so that cutting its fraction off rounds it.
        self._accumulate(m, ValidPipeline(m, pipe.moving & ~ending), instruction, read, gain, total)
        half = 1 << (microcode.tap_bits - 1)
        with m.If(accept):
            m.d.sync += total.eq(self.i.payload.shift_left(FRACTION_BITS + microcode.tap_bits) | half)
        with m.Elif(ending):
            m.d.sync += total.eq(half)

        with m.If(ending & last):
            m.d.sync += [self.o.valid.eq(1), self.o.payload.eq(code)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        return m

    def _sequencer(self, m: Module, accept: Value) -> tuple[data.View, Value, Value]:
        """The next instruction, whether it is issued in this clock, and whether it is the last."""
        layout, words = self._microcode.rom()
        running = Signal(name="running")
        busy = Signal(name="busy")
        issuing = Signal(name="issuing")
        last = Signal(name="last")
        counter = Signal(range(len(words) + 1), name="position")
        instruction = Signal(layout, name="row")
        stall = Signal(range(max(self._microcode.stall_clocks.values()) + 1), name="waiting")
        clocks: Value = Const(_DRAIN_CLOCKS)
        for opcode in sorted(self._microcode.opcodes & {Opcode.LOG, Opcode.CALL}):
            clocks = Mux(instruction.opcode == opcode, self._microcode.stall_clocks[opcode], clocks)
        next_counter = Signal.like(counter, name="following")
        m.d.comb += [
            self.i.ready.eq(~busy),
            issuing.eq(running & (stall == 0)),
            last.eq(counter == len(words) - 1),
            next_counter.eq(Mux(running & ~(issuing & last), counter + issuing, 0)),
            instruction.eq(rom(m, "rows", words, next_counter, bounded=True)),
        ]
        m.d.sync += [
            counter.eq(next_counter),
            stall.eq(Mux(issuing & instruction.stall, clocks, stall - (stall != 0))),
            running.eq(accept | (running & ~(issuing & last))),
            busy.eq(accept | (busy & ~(self.o.valid & self.o.ready))),
        ]
        return instruction, issuing, last

    def _address(self, m: Module, pipe: ValidPipeline, instruction: data.View) -> tuple[Value, Value]:
        """Two stages: the operand's place in its buffer, then in RAM. Also whether the sample is a first."""
        microcode = self._microcode
        fast_size, slow_size = microcode.buffer_sizes
        size = fast_size + slow_size
        age_bits = len(instruction.age)
        origin, round_ends = self._channel_origin(m, self.o.valid & self.o.ready, size)
        head, seen = self._circular_buffer(m, "fast", fast_size, age_bits, round_ends)
        first_sample = seen == 0
        if slow_size:
            phase = Signal(range(max(microcode.decimation, 2)))
            with m.If(round_ends):
                m.d.sync += phase.eq(next_in_ring(phase, microcode.decimation))
            slow_advance = round_ends & (phase == 0)
            slow_head, slow_seen = self._circular_buffer(m, "slow", slow_size, age_bits, slow_advance)
            head = Mux(instruction.slow, slow_head, head)
            seen = Mux(instruction.slow, slow_seen, seen)

        age = Mux(instruction.age > seen, seen, instruction.age)
        place = (instruction.start + head + age)[: (2 * size).bit_length()]
        place, slow = pipe.stage(place, instruction.slow)

        buffer_size = Const(fast_size)
        if slow_size:
            buffer_size = Mux(slow, slow_size, fast_size)
            origin = origin + Mux(slow, fast_size, 0)
        address = register(range(max(self.channels * size, 2)), "address")
        wrapped = place - buffer_size
        # It holds until the next instruction comes, for a function that takes several clocks.
        with m.If(pipe.moving):
            m.d.sync += address.eq(origin + Mux(wrapped[-1], place, wrapped[:-1]))
        pipe.stage()
        return address, first_sample

    def _channel_origin(self, m: Module, done: Value, size: int) -> tuple[Value, Value]:
        """Where the present channel's words start, and the clock in which the last channel is done."""
        if self.channels == 1:
            return Const(0), done
        origin = Signal(range(self.channels * size))
        is_last = origin == (self.channels - 1) * size
        with m.If(done):
            m.d.sync += origin.eq(Mux(is_last, 0, origin + size))
        return origin, done & is_last

    @staticmethod
    def _circular_buffer(
        m: Module, name: str, size: int, age_bits: int, advance: Value
    ) -> tuple[Value, Value]:
        """A buffer's head pointer, and a count of the samples seen that saturates above every age."""
        head = Signal(range(max(size, 2)), name=f"{name}_turn")
        seen = Signal(min(age_bits, size.bit_length()), name=f"{name}_seen")
        with m.If(advance):
            m.d.sync += head.eq(Mux(head == 0, size - 1, head - 1))
            m.d.sync += seen.eq(seen + ~seen.all())
        return head, seen

    def _rounded_sum(self, m: Module, total: Value, instruction: data.View) -> Value:
        """The sum, rounded, and saturated at the width that the instruction names."""
        widths = self._microcode.widths
        whole = total.shift_right(self._microcode.tap_bits)
        choice = instruction.factor[: max((len(widths) - 1).bit_length(), 1)]
        inside = fits(whole, widths[0])
        highest = Const((1 << (widths[0] - 1)) - 1)
        for at, bits in enumerate(widths[1:], 1):
            inside = Mux(choice == at, fits(whole, bits), inside)
            highest = Mux(choice == at, (1 << (bits - 1)) - 1, highest)
        word = Signal(signed(widths[0]))
        # The lowest value is the highest, inverted.
        m.d.comb += word.eq(Mux(inside, whole, highest ^ whole[-1].replicate(len(word))))
        return word

    def _write_back(
        self, m: Module, ending: Value, instruction: data.View, word: Value, code: Value, first_sample: Value
    ) -> tuple[Value, Value]:
        """What the end of a sum writes to RAM, and when."""
        result = Signal.like(word, name="result")
        writing = Signal(name="writing")
        at_once = {
            Opcode.STORE: word,
            Opcode.SAMPLE: code.shift_left(FRACTION_BITS),
            Opcode.SIGN: Mux(word > 0, 1, -1),
        }
        m.d.comb += result.eq(word)
        m.d.comb += writing.eq(ending & (instruction.opcode == Opcode.INIT) & first_sample)
        for opcode, value in at_once.items():
            if opcode in self._microcode.opcodes:
                with m.If(ending & (instruction.opcode == opcode)):
                    m.d.comb += [result.eq(value), writing.eq(1)]
        if Opcode.LOG in self._microcode.opcodes:
            pipe = OneShotPipeline(m, ending & (instruction.opcode == Opcode.LOG))
            logarithm = log2(pipe, *pipe.stage(abs(word)))
            with m.If(pipe.moving):
                m.d.comb += [result.eq(logarithm), writing.eq(1)]
        if self._coprocessor:
            m.submodules.beside = coprocessor = self._coprocessor
            forward_ports(m, coprocessor, self)
            of_samples = isinstance(coprocessor, Core)
            answer = coprocessor.o.payload.shift_left(FRACTION_BITS if of_samples else 0)
            m.d.comb += [
                coprocessor.i.valid.eq(ending & (instruction.opcode == Opcode.CALL)),
                coprocessor.i.payload.eq(code if of_samples else word),
                coprocessor.o.ready.eq(1),
            ]
            with m.If(coprocessor.o.valid):
                m.d.comb += [result.eq(answer), writing.eq(1)]
        return result, writing

    def _look_up_gain(
        self, m: Module, enable: Value, instruction: data.View, word: Value, gain: Signal
    ) -> None:
        """The rules' tables lie end to end in one ROM, and a GAIN's `age` field chooses among them."""
        if rules := self._microcode.rules:
            entry = Mux(word < 0, 0, capped(word[:-1], TABLE_SIZE.bit_length() - 1))
            tables = [each for rule in rules for each in gain_table(rule)]
            m.d.comb += gain.eq(rom(m, "gains", tables, Cat(entry, instruction.age), enable))

    def _accumulate(
        self, m: Module, pipe: ValidPipeline, term: data.View, read: Value, gain: Value, total: Signal
    ) -> None:
        """From the clock in which a term's word is read: multiply, and then add or compare."""
        microcode = self._microcode
        tap_bits = microcode.tap_bits
        opcode = pipe.keep(term.opcode)
        factor = Mux(term.opcode == Opcode.SCALE, gain.shift_left(tap_bits - GAIN_BITS), term.factor)
        factor, constant = pipe.stage(factor[: len(term.factor)].as_signed(), term.constant)

        operand = Signal.like(read, name="operand")
        m.d.comb += operand.eq(Mux(constant, 1 << microcode.one_bits, read))
        if microcode.settings:
            number = register(range(len(microcode.settings) + 1), "setting")
            m.d.sync += number.eq(Mux(term.constant, term.age, 0))
            for at, setting in enumerate(microcode.settings, 1):
                with m.If(number == at):
                    m.d.comb += operand.eq(setting)
        (product,) = pipe.stage(operand * factor)

        comparing = opcode() >= Opcode.AT_MOST
        at_least = opcode() == Opcode.AT_LEAST
        below_limit = total.shift_right(tap_bits) < product.shift_right(tap_bits)
        with m.If(pipe.moving & ~comparing):
            m.d.sync += total.eq(total + product)
        if microcode.opcodes & {Opcode.AT_MOST, Opcode.AT_LEAST}:
            with m.Elif(pipe.moving & (below_limit == at_least)):
                m.d.sync += total.eq(product | (1 << (tap_bits - 1)))
