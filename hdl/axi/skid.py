"""Registers on both of a core's streams, their ready signals included."""

from amaranth import Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.hdl import ShapeLike

from ..core import Core, SeriesCore, Stage
from ..parts.control import register


class SkidBuffer(Stage):
    """y = x. Latency 1, one sample per clock, and every output comes straight from a register.

    `i.ready` falls a clock after the sink stalls, and a spare register takes the word of that clock.
    """

    def __init__(self, shape: ShapeLike) -> None:
        super().__init__(shape, shape, latency=1)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        given = Value.cast(self.i.payload)
        offered = register(len(given), "offered")
        spare = register(len(given), "spare")
        room = Signal(init=1)
        m.d.comb += [self.i.ready.eq(room), self.o.payload.eq(offered)]
        with m.If(room):
            m.d.sync += spare.eq(given)
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += [
                offered.eq(Mux(room, given, spare)),
                self.o.valid.eq(self.i.valid | ~room),
                room.eq(1),
            ]
        with m.Elif(self.i.valid):
            m.d.sync += room.eq(0)
        return m


def with_skid_buffers(core: Core) -> Core:
    """The core with no combinational path between any two stream ports. The latency grows by 2."""
    before, after = (SkidBuffer(side.payload.shape()) for side in (core.i, core.o))
    return SeriesCore(core.filter, [before, core, after])
