"""Several channels for a core that cannot share its arithmetic."""

from collections.abc import Callable

from amaranth import Array, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib.wiring import In, Out

from ecgate.model import Filter

from .core import Core, channel_choice
from .parts.control import Turn


class Copies(Core):
    """One single-channel core for each channel. They take the samples in turn, and work at the same time.

    A side input goes to every copy, and a side output comes from the one that `shown_channel` names.
    """

    def __init__(self, filter: Filter, make: Callable[[Filter], Core]) -> None:
        self.copies = [make(filter.replace(channels=1)) for _ in range(filter.channels)]
        one = self.copies[0]
        ports = self.copies[0].side_ports
        if any(member.flow == Out for member in ports.values()):
            ports |= channel_choice(filter.channels)
        cycles = -(-one.cycles_per_sample // filter.channels)
        super().__init__(filter, latency=one.latency, cycles=cycles, ports=ports)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        taking = self.i.valid & self.i.ready
        entering = Turn(m, self.channels, taking)
        due = self._pace(m, taking)
        leaving = Turn(m, self.channels, self.o.valid & self.o.ready)
        for channel, copy in enumerate(self.copies):
            m.submodules[f"channel{channel}"] = copy
            m.d.comb += copy.i.payload.eq(self.i.payload)
            with m.If(due & (entering.channel == channel)):
                m.d.comb += [copy.i.valid.eq(self.i.valid), self.i.ready.eq(copy.i.ready)]
            with m.If(leaving.channel == channel):
                m.d.comb += [self.o.valid.eq(copy.o.valid), self.o.payload.eq(copy.o.payload)]
                m.d.comb += copy.o.ready.eq(self.o.ready)

        for name, member in self.copies[0].side_ports.items():
            outside = getattr(self, name)
            inside = [getattr(copy, name) for copy in self.copies]
            if member.flow == In:
                m.d.comb += [port.eq(outside) for port in inside]
            else:
                m.d.comb += outside.eq(Array(inside)[self.shown_channel])
        return m

    def _pace(self, m: Module, taking: Value) -> Value:
        """High once the next sample is due, so that the copies run evenly and not in bursts."""
        resting = Signal(range(max(self.cycles_per_sample, 2)))
        m.d.sync += resting.eq(Mux(taking, self.cycles_per_sample - 1, resting - (resting != 0)))
        return resting == 0
