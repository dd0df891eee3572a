"""Cores in series, with the reference input carried past the stages that do not use it."""

from amaranth import Module, Mux, Value, signed
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFO

from ecgate.model import Filter

from .core import Core, SeriesCore, Stage, forward_ports, pair, repair_ports
from .parts.delay import BulkDelay, Delay

# From so many words a bypass would crowd a small device's block RAMs. It needs so many clocks to avoid them.
_BULK_WORDS, _BULK_CLOCKS = 2048, 8


class Beside(Stage):
    """Runs a `pair` through `core`, and pairs its output with the `carried` input of the same moment."""

    def __init__(self, core: Core, carried: str = "reference", *, bulk: bool = False) -> None:
        self._core = core
        self._carried = carried
        self._line = BulkDelay if bulk else Delay
        both = pair(core.filter.width)
        # The reference needs two clocks: the delay line and the queue.
        timing = {"latency": max(core.latency, 2), "cycles": core.cycles_per_sample}
        super().__init__(both, both, channels=core.channels, ports=core.side_ports, **timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        width = self._core.filter.width
        in_flight = self.latency // self.cycles_per_sample + 2
        m.submodules.core = core = self._core
        m.submodules.delay = delay = self._line(signed(width), core.delay, core.channels)
        m.submodules.queue = queue = SyncFIFO(width=width, depth=in_flight)
        forward_ports(m, core, self)
        wiring.connect(m, delay.o, queue.w_stream)
        m.d.comb += [
            self.i.ready.eq(core.i.ready & delay.i.ready),
            core.i.valid.eq(self.i.valid & delay.i.ready),
            core.i.payload.eq(self.i.payload if core.filter.inputs == 2 else self.i.payload.signal),
            delay.i.valid.eq(self.i.valid & core.i.ready),
            delay.i.payload.eq(self.i.payload[self._carried]),
            self.o.valid.eq(core.o.valid & queue.r_rdy),
            self.o.payload.signal.eq(core.o.payload),
            self.o.payload.reference.eq(queue.r_data),
            core.o.ready.eq(self.o.ready & queue.r_rdy),
            queue.r_en.eq(self.o.ready & core.o.valid),
        ]
        return m


class Bypassed(Core):
    """y = the output of `core`, or with `bypass` its input of the same moment.

    Ports: `i` and `o`, and `repaired` if the filter repairs.
    """

    def __init__(self, core: Core, bypass: Value) -> None:
        bulk = core.delay * core.channels >= _BULK_WORDS and core.cycles_per_sample >= _BULK_CLOCKS
        self._both = Beside(core, "signal", bulk=bulk)
        self._bypass = bypass
        timing = {"latency": self._both.latency, "cycles": core.cycles_per_sample}
        super().__init__(core.filter, ports=repair_ports(core), **timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.both = both = self._both
        for name in self.side_ports:
            m.d.comb += getattr(self, name).eq(Mux(self._bypass, 0, getattr(both, name)))
        m.d.comb += [
            both.i.payload.eq(self.i.payload),
            both.i.valid.eq(self.i.valid),
            self.i.ready.eq(both.i.ready),
            self.o.payload.eq(Mux(self._bypass, both.o.payload.reference, both.o.payload.signal)),
            self.o.valid.eq(both.o.valid),
            both.o.ready.eq(self.o.ready),
        ]
        return m


def chain_core(filter: Filter, cores: list[Core], numbers: list[int]) -> Core:
    """The cores of `filter`'s stages, joined. `numbers` name their side ports."""
    last_pair = max((at for at, core in enumerate(cores) if core.filter.inputs == 2), default=0)
    return SeriesCore(filter, [*map(Beside, cores[:last_pair]), *cores[last_pair:]], numbers)
