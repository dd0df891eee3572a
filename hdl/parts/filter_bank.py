"""Runs a `Program` on one multiplier, with the delay lines of all its channels in one single-port RAM."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import data

from ecgate.model.parts.fixed import FRACTION_BITS
from ecgate.model.parts.shrinkage import GAIN_BITS, TABLE_SIZE, gain_table

from ..core import Stage
from .arithmetic import capped, fits, rounded, saturated
from .control import Conveyor, Pass, next_in_ring, register
from .logarithm import LOG_STAGES, log2
from .memory import rom, single_port_ram
from .microcode import Microcode
from .program import Opcode, Program

# The stages of a row, from the clock in which it is issued. A sum is ended where a term is read.
_STAGES = ("place", "address", "read", "multiply", "add")
_DRAIN_CLOCKS = _STAGES.index("add") - _STAGES.index("read")
# Taking the size comes before the logarithm's own stages.
_LOG_CLOCKS = 1 + LOG_STAGES


class FilterBank(Stage):
    """y = the program's last sum, for each of `channels` interleaved streams.

    Samples are signed `width` bits. A row takes one clock, the end of a sum two more, and a logarithm three
    more again. The lines lie end to end in a ring that turns one word per sample, so nothing is ever moved.
    Early on, an age is limited to the samples seen, as if a line's first value had always been there.

    `beside` is a stage that answers the program's questions. Ports: `i` and `o`.
    """

    def __init__(self, program: Program, width: int, channels: int = 1, beside: Stage | None = None) -> None:
        self._beside = beside
        waits = {Opcode.LOG: _LOG_CLOCKS, Opcode.CALL: beside.latency if beside else 0}
        self._microcode = Microcode(program, _DRAIN_CLOCKS, waits)
        latency = self._microcode.clocks + _STAGES.index("read") + 1
        super().__init__(signed(width), signed(width), latency=latency, cycles=latency + 1, channels=channels)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        microcode, accept = self._microcode, self.i.valid & self.i.ready
        total = register(signed(microcode.sum_bits), "total")
        gain, read = Signal(GAIN_BITS + 1, name="gain"), Signal(signed(microcode.word_bits), name="read")

        issued, issuing, issued_last = self._sequence(m, accept)
        pipe = Conveyor(m, issuing)
        held_row, held_last = pipe.keep(issued.as_value()), pipe.keep(issued_last)
        address, first_round = self._address(m, pipe, issued)

        row, last = issued.shape()(held_row()), held_last()
        ending = pipe.moving & (row.op >= Opcode.STORE)
        word = self._word(m, total, row)
        code = Signal(self.o.payload.shape())
        m.d.comb += code.eq(saturated(rounded(word, FRACTION_BITS), len(code)))
        result, writing = self._result(m, ending, row, word, code, first_round)
        words = self.channels * sum(microcode.rings)
        m.d.comb += read.eq(single_port_ram(m, "lines", address, result, writing, words))
        self._look_up_gain(m, ending & (row.op == Opcode.GAIN), row, word, gain)

        self._accumulate(m, Conveyor(m, pipe.moving & ~ending), row, read, gain, total)
        half = 1 << microcode.tap_bits - 1
        with m.If(accept):
            m.d.sync += total.eq(self.i.payload.shift_left(FRACTION_BITS + microcode.tap_bits) | half)
        with m.Elif(ending):
            m.d.sync += total.eq(half)

        with m.If(ending & last):
            m.d.sync += [self.o.valid.eq(1), self.o.payload.eq(code)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        return m

    def _sequence(self, m: Module, accept: Value) -> tuple[data.View, Value, Value]:
        """The row that is next, whether it is issued in this clock, and whether it is the last."""
        layout, rows = self._microcode.rom()
        running, busy, issuing, last = (Signal(name=name) for name in ("running", "busy", "issuing", "last"))
        position, row = Signal(range(len(rows) + 1), name="position"), Signal(layout, name="row")
        waiting, following = Signal.like(row.wait, name="waiting"), Signal.like(position, name="following")
        m.d.comb += [
            self.i.ready.eq(~busy),
            issuing.eq(running & (waiting == 0)),
            last.eq(position == len(rows) - 1),
            following.eq(Mux(running & ~(issuing & last), position + issuing, 0)),
            row.eq(rom(m, "rows", rows, following, bounded=True)),
        ]
        m.d.sync += [
            position.eq(following),
            waiting.eq(Mux(issuing, row.wait, waiting - (waiting != 0))),
            running.eq(accept | running & ~(issuing & last)),
            busy.eq(accept | busy & ~(self.o.valid & self.o.ready)),
        ]
        return row, issuing, last

    def _address(self, m: Module, pipe: Conveyor, row: data.View) -> tuple[Value, Value]:
        """Two stages: the row's place in its ring, and then in RAM. Also whether this is the first round."""
        microcode, done = self._microcode, self.o.valid & self.o.ready
        (fast_size, slow_size), size = microcode.rings, sum(microcode.rings)
        origin, round_ends = self._channel_origin(m, done, size)
        turn, seen = self._ring(m, "fast", fast_size, len(row.age), round_ends)
        first_round, ring_size = seen == 0, Const(fast_size)
        if slow_size:
            phase = Signal(range(max(microcode.decimation, 2)))
            with m.If(round_ends):
                m.d.sync += phase.eq(next_in_ring(phase, microcode.decimation))
            slow_turn, slow_seen = self._ring(m, "slow", slow_size, len(row.age), round_ends & (phase == 0))
            turn, seen = Mux(row.slow, slow_turn, turn), Mux(row.slow, slow_seen, seen)

        place = (row.start + turn + Mux(row.age > seen, seen, row.age))[: (2 * size).bit_length()]
        place, slow = pipe.stage(place, row.slow)
        if slow_size:
            ring_size, origin = Mux(slow, slow_size, fast_size), origin + Mux(slow, fast_size, 0)
        address, wrapped = register(range(max(self.channels * size, 2)), "address"), place - ring_size
        # It holds until the next row comes, for a function that takes several clocks.
        with m.If(pipe.moving):
            m.d.sync += address.eq(origin + Mux(wrapped[-1], place, wrapped[:-1]))
        pipe.stage()
        return address, first_round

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
    def _ring(m: Module, name: str, size: int, age_bits: int, turning: Value) -> tuple[Value, Value]:
        """How far a ring has turned, and how many turns it has seen, as far as an age can ask."""
        turn = Signal(range(max(size, 2)), name=f"{name}_turn")
        seen = Signal(min(age_bits, size.bit_length()), name=f"{name}_seen")
        with m.If(turning):
            m.d.sync += [turn.eq(Mux(turn == 0, size - 1, turn - 1)), seen.eq(seen + ~seen.all())]
        return turn, seen

    def _word(self, m: Module, total: Value, row: data.View) -> Value:
        """The sum, rounded and saturated at the limit that the row names."""
        limits, whole = self._microcode.limits, total.shift_right(self._microcode.tap_bits)
        choice = row.factor[: max((len(limits) - 1).bit_length(), 1)]
        inside, highest = fits(whole, limits[0]), Const((1 << limits[0] - 1) - 1)
        for at, bits in enumerate(limits[1:], 1):
            inside = Mux(choice == at, fits(whole, bits), inside)
            highest = Mux(choice == at, (1 << bits - 1) - 1, highest)
        word = Signal(signed(limits[0]))
        m.d.comb += word.eq(Mux(inside, whole, highest ^ whole[-1].replicate(len(word))))
        return word

    def _result(
        self, m: Module, ending: Value, row: data.View, word: Value, code: Value, first_round: Value
    ) -> tuple[Value, Value]:
        """What the end of a sum puts in RAM, and when."""
        result, writing, ops = Signal.like(word, name="result"), Signal(name="writing"), self._microcode.ops
        at_once = {
            Opcode.STORE: word,
            Opcode.SAMPLE: code.shift_left(FRACTION_BITS),
            Opcode.SIGN: Mux(word > 0, 1, -1),
        }
        m.d.comb += [result.eq(word), writing.eq(ending & (row.op == Opcode.INIT) & first_round)]
        for op, value in at_once.items():
            if op in ops:
                with m.If(ending & (row.op == op)):
                    m.d.comb += [result.eq(value), writing.eq(1)]
        if Opcode.LOG in ops:
            pipe = Pass(m, ending & (row.op == Opcode.LOG))
            logarithm = log2(pipe, *pipe.stage(abs(word)))
            with m.If(pipe.moving):
                m.d.comb += [result.eq(logarithm), writing.eq(1)]
        if self._beside:
            m.submodules.beside = beside = self._beside
            m.d.comb += [beside.i.valid.eq(ending & (row.op == Opcode.CALL)), beside.i.payload.eq(word)]
            m.d.comb += beside.o.ready.eq(1)
            with m.If(beside.o.valid):
                m.d.comb += [result.eq(beside.o.payload), writing.eq(1)]
        return result, writing

    def _look_up_gain(self, m: Module, looking: Value, row: data.View, word: Value, gain: Signal) -> None:
        if rules := self._microcode.rules:
            entry = Mux(word < 0, 0, capped(word[:-1], TABLE_SIZE.bit_length() - 1))
            tables = [each for rule in rules for each in gain_table(rule)]
            m.d.comb += gain.eq(rom(m, "gains", tables, Cat(entry, row.age), looking))

    def _accumulate(
        self, m: Module, pipe: Conveyor, row: data.View, read: Value, gain: Value, total: Signal
    ) -> None:
        """From the clock in which a term's word is read: multiply, and then add or compare."""
        microcode, op = self._microcode, pipe.keep(row.op)
        factor = Mux(row.op == Opcode.SCALE, gain.shift_left(microcode.tap_bits - GAIN_BITS), row.factor)
        factor, constant = pipe.stage(factor[: len(row.factor)].as_signed(), row.constant)
        word = Signal.like(read, name="operand")
        m.d.comb += word.eq(Mux(constant, 1 << microcode.one_bits, read))
        if microcode.settings:
            number = register(range(len(microcode.settings) + 1), "setting")
            m.d.sync += number.eq(Mux(row.constant, row.age, 0))
            for at, setting in enumerate(microcode.settings, 1):
                with m.If(number == at):
                    m.d.comb += word.eq(setting)
        (product,) = pipe.stage(word * factor)

        comparing, at_least = op() >= Opcode.AT_MOST, op() == Opcode.AT_LEAST
        bound, so_far = (value.shift_right(microcode.tap_bits) for value in (product, total))
        with m.If(pipe.moving & ~comparing):
            m.d.sync += total.eq(total + product)
        if microcode.ops & {Opcode.AT_MOST, Opcode.AT_LEAST}:
            with m.Elif(pipe.moving & ((so_far < bound) == at_least)):
                m.d.sync += total.eq(product | 1 << microcode.tap_bits - 1)
