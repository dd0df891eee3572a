"""Runs a `Program` on one multiplier, with all its delay lines in one single-port RAM."""

import itertools
from typing import Any

from amaranth import Module, Mux, Shape, Signal, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ecgate.model.parts.fixed import FRACTION_BITS
from ecgate.model.parts.shrinkage import GAIN_BITS

from ..core import Stage
from .arithmetic import rounded, saturated
from .control import Conveyor, register
from .delay import rom, single_port_ram
from .program import Op, Program

_DRAIN_CLOCKS = 2


class FilterBank(Stage):
    """Samples are signed `width` bits. Words saturate at `word_bits`, with FRACTION_BITS below a code.

    The lines lie end to end in a ring that turns one word per sample, so nothing is ever moved. Early on, an
    age is limited to the samples seen, so every line acts as if its first value had always been there.

    `observe` or `judge` pulses with `shown`; the gain unit must pulse `answered`, for a `judge` with its
    `gain`, exactly `answer_clocks[op]` later.

    Schedule of a row:
        0   issue; a row that uses the sum waits two clocks for the taps ahead of it
        1   the RAM: read, or write the sum
        2   multiply
        3   add
    """

    def __init__(self, program: Program, width: int, word_bits: int, answer_clocks: dict[Op, int]) -> None:
        self._program, self._word_bits = program, word_bits
        clocks = 2
        for before, row in itertools.pairwise(program.rows):
            draining = before.op < Op.STORE <= row.op
            clocks += 1 + _DRAIN_CLOCKS * draining + (answer_clocks[row.op] + 1 if row.op > Op.STORE else 0)
        asking = {"observe": Out(1), "judge": Out(1), "shown": Out(signed(word_bits))}
        asking |= {"answered": In(1), "gain": In(GAIN_BITS + 1)}
        super().__init__(
            signed(width),
            signed(width),
            latency=clocks,
            cycles=clocks + 1,
            ports=asking,
        )

    def _rows(self) -> tuple[data.StructLayout, list[int], int]:
        """The ROM's layout and contents, and the words that the ring needs."""
        program = self._program
        *starts, words = itertools.accumulate(program.lengths, initial=0)
        taps = [row.coefficient for row in program.rows] + [1 << program.tap_bits, -1]
        fields = {"op": 3, "start": range(words), "age": range(max(*program.lengths, 2))}
        layout = data.StructLayout(fields | {"coefficient": Shape.cast(range(min(taps), max(taps) + 1))})
        rows = [
            {
                "op": int(row.op),
                "start": starts[row.source.line],
                "age": row.source.age,
                "coefficient": row.coefficient,
            }
            for row in program.rows
        ]
        return layout, [layout.const(row).as_bits() for row in rows], words

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, rows, words = self._rows()
        tap_bits, running, waiting, issue = self._program.tap_bits, Signal(), Signal(), Signal()
        position, row = Signal(range(len(rows) + 1)), Signal(layout)
        following = Mux(running, position + issue, 0)
        m.d.comb += row.eq(rom(m, rows, following))
        m.d.sync += position.eq(following)

        accept, is_tap = self.i.valid & self.i.ready, row.op < Op.STORE
        pipe, in_flight = Conveyor(m, issue & is_tap), Signal(_DRAIN_CLOCKS)
        m.d.sync += in_flight.eq(in_flight << 1 | pipe.moving)
        m.d.comb += [
            self.i.ready.eq(~running & ~self.o.valid),
            issue.eq(running & ~waiting & (is_tap | ~in_flight.any())),
        ]

        base, seen = Signal((words - 1).bit_length()), Signal(len(row.age))
        address, storing, finishing = Signal.like(base), Signal(), issue & (position == len(rows) - 1)
        m.d.sync += [
            address.eq(base + Mux(running, row.start + Mux(row.age > seen, seen, row.age), 0)),
            storing.eq(issue & (row.op == Op.STORE) & ~finishing),
            self.observe.eq(issue & (row.op == Op.OBSERVE)),
            self.judge.eq(issue & (row.op == Op.JUDGE)),
            waiting.eq(waiting & ~self.answered | issue & (row.op > Op.STORE)),
            running.eq(accept | running & ~finishing),
            self.o.valid.eq(finishing | self.o.valid & ~self.o.ready),
        ]
        with m.If(finishing):
            m.d.sync += [base.eq(base - 1), seen.eq(seen + ~seen.all())]

        gain = register(len(self.gain), "gain")
        with m.If(self.answered):
            m.d.sync += gain.eq(self.gain)
        written = Mux(self.i.ready, self.i.payload.shift_left(FRACTION_BITS), self.shown)
        word = single_port_ram(m, address, written, accept | storing)
        coefficient = Mux(row.op == Op.SCALE, gain.shift_left(tap_bits - GAIN_BITS), row.coefficient)
        (coefficient,) = pipe.stage(*pipe.stage(coefficient[: len(row.coefficient)].as_signed()))
        (product,) = pipe.stage(word * coefficient)

        total = register(signed(self._word_bits + self._growth_bits()), "total")
        with m.If(accept | storing):
            m.d.sync += total.eq(1 << tap_bits - 1)
        with m.Elif(pipe.moving):
            m.d.sync += total.eq(total + product)
        m.d.comb += self.shown.eq(saturated(total.shift_right(tap_bits), self._word_bits))
        m.d.comb += self.o.payload.eq(saturated(rounded(self.shown, FRACTION_BITS), len(self.o.payload)))
        return m

    def _growth_bits(self) -> int:
        """Bits by which the largest sum can outgrow a word."""
        sums = itertools.groupby(self._program.rows, lambda row: row.op == Op.STORE)
        largest = max(sum(abs(row.coefficient) for row in rows) for _, rows in sums)
        return max(largest, 1 << self._program.tap_bits).bit_length()
