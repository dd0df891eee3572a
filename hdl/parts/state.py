"""What a core remembers of each channel: in registers if that is little, and else a word of RAM each."""

import itertools

from amaranth import Const, Module, Mux, Shape, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike

from .control import Turn, register
from .memory import added, scratch_ram

# So many flip-flops are cheaper than one of a small device's block RAMs.
_FEW_BITS = 80


class State:
    """`now` is the value for the channel whose turn it is, until `update`, which comes once in every turn.

    `latest` is the value that the last update left, whichever channel's it was. Without an `init` the value
    is unknown in a channel's first turn.
    """

    def __init__(self, m: Module, turn: Turn, shape: ShapeLike, name: str, init: int | None = 0) -> None:
        self._m = m
        self._name = name
        self._turn = turn
        self._in_ram = turn.channels > 1 and turn.channels * Shape.cast(shape).width > _FEW_BITS
        if not self._in_ram:
            # The channels' values go round a ring, so none needs a multiplexer.
            self._ring = [
                Signal(shape, name=f"{name}_in{at}" if at else name, init=init or 0, reset_less=init is None)
                for at in range(turn.channels)
            ]
            self.now: Value = self._ring[0]
            self.latest = self._ring[-1]
            return
        ram = added(m, f"{name}_by_channel", scratch_ram(shape, turn.channels))
        read, self._write = ram.read_port(), ram.write_port()
        m.d.comb += read.addr.eq(turn.upcoming)
        self.now = Signal(shape, name=name)
        self.latest = register(shape, f"latest_{name}")
        m.d.comb += self.now.eq(read.data if init is None else Mux(turn.first, Const(init, shape), read.data))

    def update(self, value: ValueLike, when: Value, only_if: Value | None = None) -> None:
        """Store `value` in the clock `when`, or keep what is there unless `only_if`."""
        m = self._m
        changing = when if only_if is None else when & only_if
        if self._turn.channels == 1:
            with m.If(changing):
                m.d.sync += self.latest.eq(value)
            return
        stored = value if only_if is None else Mux(only_if, value, self.now)
        with m.If(when):
            m.d.sync += self.latest.eq(stored)
            if not self._in_ram:
                m.d.sync += [place.eq(following) for place, following in itertools.pairwise(self._ring)]
        if not self._in_ram:
            return
        write = self._write
        if self._turn.channels == 2:
            m.d.comb += [write.addr.eq(self._turn.channel), write.data.eq(stored), write.en.eq(when)]
        else:
            # There is time to write from `latest`, so that each of its bits shares a cell with its logic.
            channel = Signal.like(write.addr, name=f"{self._name}_channel")
            writing = Signal(name=f"{self._name}_writing")
            m.d.sync += [channel.eq(self._turn.channel), writing.eq(when)]
            m.d.comb += [write.addr.eq(channel), write.en.eq(writing), write.data.eq(self.latest)]
