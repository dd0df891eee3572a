"""The delay line, and the RAM that it and other parts stand on."""

from typing import Any

from amaranth import Module, Mux, Shape, Signal, Value
from amaranth.lib.memory import Memory

from ..core import Stage
from .control import Pipeline, next_in_ring, register

_LONGEST_IN_REGISTERS = 4
# Marks a RAM that starts with unknown contents; the Verilog export then leaves its initial values out.
SCRATCH = "ecgate_scratch"
# Marks a large single-port RAM. Other flows ignore it; ours steers it to the UP5K's 32 KB blocks.
BULK, _BULK_WORDS = "ecgate_bulk", 1024


def scratch_ram(shape: Any, depth: int) -> Memory:
    """RAM whose user never needs a word it has not written, nor one that it is writing in that clock."""
    return Memory(shape=shape, depth=depth, init=[], attrs={SCRATCH: 1, "no_rw_check": 1})


def single_port_ram(m: Module, address: Any, value: Any, writing: Any, words: int) -> Any:
    """A scratch RAM that writes `value` or else reads; what it reads is there one clock later."""
    m.submodules += (ram := scratch_ram(value.shape(), max(words, 2)))
    if 1 << len(address) >= _BULK_WORDS:
        ram.attrs[BULK] = 1
    read, write = ram.read_port(), ram.write_port()
    m.d.comb += [read.addr.eq(address), read.en.eq(~writing)]
    m.d.comb += [write.addr.eq(address), write.en.eq(writing), write.data.eq(value)]
    return read.data


def rom(m: Module, table: Any, index: Any, enable: Any = 1, *, bounded: bool = False) -> Any:
    """`table[index]` one clock later. `bounded` promises that the index stays within the table."""
    entries = [int(entry) for entry in table]
    shape = Shape.cast(range(min(*entries, 0), max(*entries, 1) + 1))
    # A full address range keeps an index past the end from reading X.
    depth = max(len(entries), 2) if bounded else 1 << (max(len(entries), 2) - 1).bit_length()
    m.submodules += (memory := Memory(shape=shape, depth=depth, init=entries))
    read = memory.read_port()
    m.d.comb += [read.addr.eq(index), read.en.eq(enable)]
    return read.data


def taps(pipe: Pipeline, value: Any, count: int, inverted: Any = ()) -> list[Any]:
    """The last `count` values, newest first, as state of the stage being built.

    The first value fills them all. Taps whose index is in `inverted` are stored inverted.
    """
    first, held = pipe.first(), [register(value.shape(), f"tap{at}") for at in range(count)]
    line = [~tap if at in inverted else tap for at, tap in enumerate(held)]
    with pipe.m.If(pipe.moving):
        for at, tap in enumerate(held):
            following = Mux(first, value, line[at - 1]) if at else value
            pipe.m.d.sync += tap.eq(~following if at in inverted else following)
    return line


def delay_line(pipe: Pipeline, value: Value, samples: int) -> tuple[Value, Value]:
    """One stage. Returns `value` and its channel's `samples` earlier, or its first if there is none."""
    if samples == 0 or (pipe.channels == 1 and samples <= _LONGEST_IN_REGISTERS):
        line = taps(pipe, value, samples + 1)
        pipe.stage()
        return line[0], line[-1]

    m, words = pipe.m, samples * pipe.channels
    m.submodules += (ram := scratch_ram(value.shape(), words + 1))
    write, read = ram.write_port(), ram.read_port()
    head, tail, full = Signal(range(ram.depth)), Signal(range(ram.depth)), Signal()
    turn, readable = pipe.turn(), Signal()
    m.d.comb += [write.addr.eq(head), write.data.eq(value), write.en.eq(pipe.moving)]
    m.d.comb += [read.addr.eq(tail), read.en.eq(pipe.moving)]
    # The tail stays among the channels' first samples until the line is full.
    with m.If(pipe.moving):
        m.d.sync += [head.eq(next_in_ring(head, ram.depth)), full.eq(full | (head == words - 1))]
        m.d.sync += [
            tail.eq(Mux(full, next_in_ring(tail, ram.depth), turn.following)),
            readable.eq(~turn.first),
        ]
    (newest,) = pipe.stage(value)
    return newest, Mux(readable, read.data, newest)


def ring(
    m: Module,
    value: Any,
    length: int,
    *,
    push: Any,
    back: Any,
    rewind: Any = 0,
    stride: int = 1,
    lanes: int = 1,
) -> Any:
    """The last `length` values in RAM, for a core that reads them one a clock.

    `push` stores `value` and points at it, `back` points `stride` values earlier, and `rewind` points at the
    newest again. Returns what was pointed at one clock ago. Before the first value, all are the first.
    Successive values may belong to several `lanes`, each with a past of its own.
    """
    size, step = length * lanes, stride * lanes
    m.submodules += (ram := scratch_ram(value.shape(), max(size, 2)))
    write, read = ram.write_port(), ram.read_port()
    newest, full = Signal(len(read.addr), init=size - 1), Signal()
    pointer, following = register(len(newest), "pointer"), next_in_ring(newest, size)
    m.d.comb += [write.addr.eq(following), write.data.eq(value), write.en.eq(push), read.addr.eq(pointer)]
    with m.If(push):
        m.d.sync += [newest.eq(following), pointer.eq(following), full.eq(full | (following == size - 1))]
    with m.Elif(rewind):
        m.d.sync += pointer.eq(newest)
    with m.Elif(back):
        earlier = pointer - step
        with m.If(~earlier[-1]):
            m.d.sync += pointer.eq(earlier)
        with m.Elif(full):
            m.d.sync += pointer.eq(pointer + (size - step) if step > 1 else size - 1)
        if lanes == 1:
            with m.Else():
                m.d.sync += pointer.eq(0)
    return read.data


class Delay(Stage):
    """y[n] = x[n - samples]. Latency 1, one sample per clock."""

    def __init__(self, shape: Any, samples: int, channels: int = 1) -> None:
        self._samples = samples
        super().__init__(shape, shape, latency=1, channels=channels)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pipe = Pipeline(m, self)
        pipe.finish(delay_line(pipe, self.i.payload, self._samples)[1])
        return m
