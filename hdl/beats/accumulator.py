"""Runs a `Routine` on one adder, with the words of all channels in one RAM."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import data

from ..core import Stage
from ..parts.control import Turn, register
from ..parts.memory import READ_CLOCKS, rom, scratch_ram
from ..parts.plan import Plan
from ..parts.schedule import Schedule
from .program import Action, Routine, Scale, Source


class Accumulator(Stage):
    """y = the last value that the routine gives. A row takes one clock, also when it is skipped.

    The lines lie end to end in a ring that turns one word per sample, so nothing is ever moved.

    Ports: `i` and `o`, streams of signed `width` bits.
    """

    def __init__(self, routine: Routine, width: int, channels: int = 1) -> None:
        self._routine, self._plan = routine, Plan()
        self._fetch = self._plan.step("fetch", len(routine.rows))
        self._work = self._plan.step("work", len(routine.rows), wait=2 * READ_CLOCKS - len(routine.rows))
        super().__init__(signed(width), signed(width), channels=channels, **self._plan.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        schedule, total = Schedule(m, self, self._plan), register(signed(self._routine.word_bits), "total")
        coming = self._next_row(m, schedule.at(self._fetch))
        row, sample = register(coming.shape(), "row"), register(self.i.payload.shape(), "sample")
        m.d.sync += row.eq(coming)
        with m.If(schedule.accept):
            m.d.sync += sample.eq(self.i.payload)

        acting = self._unless_skipped(m, schedule.at(self._work), row, total)
        word = self._memory(m, schedule.turn, coming, acting & (row.action == Action.STORE), total)
        given = Mux(row.number[0], schedule.turn.first.as_signed(), sample)
        operand = Signal.like(total, name="operand")
        m.d.comb += operand.eq(Mux(row.source[1], word, Mux(row.source == Source.INPUT, given, row.number)))
        with m.If(row.action == Action.ADD):
            m.d.sync += total.eq(self._sum(row, total, operand))
        with m.If(acting & (row.action == Action.GIVE)):
            m.d.sync += self.o.payload.eq(total)
        return m

    def _next_row(self, m: Module, fetching: Value) -> data.View:
        rows = self._routine.rows
        number_bits = max(row.number for row in rows).bit_length()
        layout = data.StructLayout({"scale": 2, "source": 2, "negate": 1, "action": 2, "number": number_bits})
        words = [layout.const({name: int(getattr(row, name)) for name in layout.members}) for row in rows]
        position = Signal(range(len(rows) + 1))
        m.d.sync += position.eq(Mux(fetching, position + 1, 0))
        return layout(
            rom(m, "rows", [word.as_bits() for word in words], Mux(fetching, position, 0), bounded=True)
        )

    def _unless_skipped(self, m: Module, working: Value, row: data.View, total: Value) -> Value:
        """High while the row counts."""
        longest = max(each.number for each in self._routine.rows if each.action == Action.SKIP)
        skipping, acting = Signal(range(longest + 1), name="skipping"), Signal(name="acting")
        m.d.comb += acting.eq(working & (skipping == 0))
        with m.If(skipping != 0):
            m.d.sync += skipping.eq(skipping - 1)
        with m.Elif(working & (row.action == Action.SKIP) & (total >= 0)):
            m.d.sync += skipping.eq(row.number)
        return acting

    def _memory(self, m: Module, turn: Turn, coming: data.View, storing: Value, total: Value) -> Value:
        """The word that the coming row names, as that row is worked on."""
        routine = self._routine
        turned = Signal(range(max(routine.line_words, routine.variables)))
        with m.If(turn.round_ends):
            m.d.sync += turned.eq(turned - 1)
        in_line, lane = coming.source == Source.LINE, [turn.channel] * (turn.channels > 1)
        address = Cat((coming.number + Mux(in_line, turned, 0))[: len(turned)], in_line, *lane)
        m.submodules.words = ram = scratch_ram(total.shape(), turn.channels << len(turned) + 1)
        read, write = ram.read_port(), ram.write_port()
        m.d.comb += [read.addr.eq(address), write.data.eq(total), write.en.eq(storing)]
        m.d.sync += write.addr.eq(address)
        return read.data

    @staticmethod
    def _sum(row: data.View, total: Value, operand: Value) -> Value:
        moved = Mux(row.scale == Scale.DOUBLE, total << 1, total >> 1)
        scaled = Mux(row.scale[1], moved, Mux(row.scale == Scale.KEEP, total, 0))[: len(total)]
        # Subtracting is adding the inverse, with a carry in.
        addend = operand.as_unsigned() ^ row.negate.replicate(len(total))
        return (Cat(row.negate, scaled) + Cat(row.negate, addend))[1:]
