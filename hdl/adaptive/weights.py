"""The weights of an adaptive filter that works on one at a time."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike

from ..parts.control import Turn, register
from ..parts.memory import scratch_ram


class Weights:
    """`count` weights for each channel, in RAM. `word` is weight `index` of `channel`, READ_CLOCKS later.

    `channel` is the one whose turn it is, unless it is driven. The weights are 0 in a channel's first turn,
    which has to replace each of them.
    """

    def __init__(self, m: Module, turn: Turn, shape: ShapeLike, count: int) -> None:
        self._m = m
        self.index = Signal(range(max(count, 2)), name="weight_number")
        self.channel = Signal.like(turn.channel, name="weight_channel")
        lane = [self.channel] * (turn.channels > 1)
        m.submodules.weights = ram = scratch_ram(shape, max(count, 2) << len(Cat(lane)))
        # So few words would otherwise become flip-flops and multiplexers.
        ram.attrs["ram_style"] = "block"
        self._read, self._write = ram.read_port(), ram.write_port()
        m.d.comb += [self.channel.eq(turn.channel), self._read.addr.eq(Cat(*lane, self.index))]
        self.stored: Value = self._read.data
        self.word = Mux(turn.first, 0, self.stored)

    def replace(self, value: Value, when: Value, *, clear: ValueLike = 0) -> None:
        """Put `value`, or 0 if `clear`, in the place of the weight that `word` shows. It takes a clock."""
        m, write = self._m, self._write
        shown = register(len(write.addr), "shown")
        held = [
            register(len(port), f"written_{name}")
            for name, port in (("at", write.addr), ("word", write.data))
        ]
        writing = Signal()
        m.d.sync += [shown.eq(self._read.addr), held[0].eq(shown), held[1].eq(Mux(clear, 0, value))]
        m.d.sync += writing.eq(when | clear)
        m.d.comb += [write.addr.eq(held[0]), write.data.eq(held[1]), write.en.eq(writing)]
