"""The moment between two samples at which settings may change."""

from amaranth import Module, Signal, Value

from ..core import Stage
from ..parts.control import Turn


class Gate:
    """Joins the streams of `outer` to `inner`, and empties `inner` after each `request`.

    A sample that has begun to enter, in the clock of the request or before, does so with all its channels.
    Then the input is held off until all outputs are taken and `rest` more clocks have passed. `pending` is
    high all that time, and `commit` in its last clock. `giving` is high as an output is taken, and
    `sample_given` if that is the last channel's.
    """

    def __init__(self, m: Module, outer: Stage, inner: Stage, request: Value, rest: int = 0) -> None:
        self.pending, self.commit, self.giving = (
            Signal(name=name) for name in ("pending", "commit", "giving")
        )
        taking = Signal(name="taking")
        holding = Signal(name="holding")
        entering = Turn(m, inner.channels, taking)
        leaving = Turn(m, inner.channels, self.giving)
        self.sample_given = leaving.round_ends
        # No stage holds more words than twice its clocks of latency.
        words = Signal(range(2 * inner.latency + 2), name="words_inside")
        resting = Signal(range(rest + 1), name="resting")
        m.d.comb += [
            holding.eq(self.pending & (entering.channel == 0)),
            inner.i.payload.eq(outer.i.payload),
            inner.i.valid.eq(outer.i.valid & ~holding),
            outer.i.ready.eq(inner.i.ready & ~holding),
            outer.o.payload.eq(inner.o.payload),
            outer.o.valid.eq(inner.o.valid),
            inner.o.ready.eq(outer.o.ready),
            taking.eq(outer.i.valid & outer.i.ready),
            self.giving.eq(outer.o.valid & outer.o.ready),
            self.commit.eq(holding & (words == 0) & (resting == 0)),
        ]
        m.d.sync += [
            words.eq(words + taking - self.giving),
            self.pending.eq(request | self.pending & ~self.commit),
        ]
        with m.If(self.giving):
            m.d.sync += resting.eq(rest)
        with m.Elif(resting != 0):
            m.d.sync += resting.eq(resting - 1)
