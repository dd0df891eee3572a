"""A signal's past: as taps, as a delay line, and as a ring to scan."""

from collections.abc import Container

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.hdl import ShapeLike, ValueLike

from ..core import Stage
from .control import Pipeline, Turn, next_in_ring, register
from .memory import added, scratch_ram, single_port_ram
from .plan import Plan
from .schedule import Schedule
from .state import State

_LONGEST_IN_REGISTERS = 4


def taps(
    pipe: Pipeline,
    value: Value,
    count: int,
    inverted: Container[int] = (),
    name: str = "",
    fill: Value | None = None,
) -> list[Value]:
    """The channel's last `count` values, newest first, as registers of the stage being built.

    The first value fills them all, or `fill`, which must then equal it. Taps whose index is in `inverted` are
    stored inverted.
    """
    turn = pipe.turn()
    line = []
    following = value
    for at in range(count):
        tap = State(pipe.m, turn, value.shape(), f"{name}tap{at}", None)
        flip = at in inverted
        tap.update(~following if flip else following, pipe.moving)
        line.append(~tap.latest if flip else tap.latest)
        following = Mux(turn.first, value if fill is None else fill, ~tap.now if flip else tap.now)
    return line


def delay_line(pipe: Pipeline, value: Value, samples: int) -> tuple[Value, Value]:
    """One stage. Returns `value` and its channel's `samples` earlier, or its first if there is none."""
    if samples == 0 or (pipe.channels == 1 and samples <= _LONGEST_IN_REGISTERS):
        line = taps(pipe, value, samples + 1)
        pipe.stage()
        return line[0], line[-1]

    m = pipe.m
    words = samples * pipe.channels
    ram = added(m, "delay_line", scratch_ram(value.shape(), words + 1))
    write, read = ram.write_port(), ram.read_port()
    head, tail = (Signal(range(ram.depth), name=name) for name in ("head", "tail"))
    turn = pipe.turn()
    full = Signal(name="full")
    readable = Signal(name="readable")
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
    turn: Turn,
    value: Value,
    length: int,
    *,
    push: Value,
    back: Value,
    rewind: ValueLike = 0,
    stride: int = 1,
) -> Value:
    """Each channel's last `length` values in RAM, for a core that reads them one a clock.

    `push` stores `value` and points at it, once in each turn. `back` points `stride` values earlier, and
    `rewind` points at the newest again. Returns what was pointed at READ_CLOCKS ago. Before the first value,
    all are the first.
    """
    newest = Signal(range(max(length, 2)), name="newest")
    full = Signal(name="full")
    pointer = register(len(newest), "pointer")
    lane = [turn.channel] * (turn.channels > 1)
    ram = added(m, "ring", scratch_ram(value.shape(), max(length, 2) << len(Cat(lane))))
    write, read = ram.write_port(), ram.read_port()
    m.d.comb += [write.addr.eq(Cat(*lane, newest)), write.data.eq(value), write.en.eq(push)]
    m.d.comb += read.addr.eq(Cat(*lane, pointer))
    with m.If(turn.round_ends):
        m.d.sync += [newest.eq(next_in_ring(newest, length)), full.eq(full | (newest == length - 1))]
    with m.If(push | rewind):
        m.d.sync += pointer.eq(newest)
    with m.Elif(back):
        earlier = pointer - stride
        with m.If(~earlier[-1]):
            m.d.sync += pointer.eq(earlier)
        with m.Elif(full):
            m.d.sync += pointer.eq(pointer + (length - stride) if stride > 1 else length - 1)
        with m.Else():
            m.d.sync += pointer.eq(0)
    return read.data


class Delay(Stage):
    """y[n] = x[n - samples]. Latency 1, one sample per clock."""

    def __init__(self, shape: ShapeLike, samples: int, channels: int = 1) -> None:
        self._samples = samples
        super().__init__(shape, shape, latency=1, channels=channels)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pipe = Pipeline(m, self)
        pipe.finish(delay_line(pipe, self.i.payload, self._samples)[1])
        return m


class BulkDelay(Stage):
    """y[n] = x[n - samples], in a single-port RAM, for a long line and a slow stream. 4 clocks per sample."""

    def __init__(self, shape: ShapeLike, samples: int, channels: int = 1) -> None:
        self._words = samples * channels
        self._plan = Plan()
        self._plan.step("read_oldest")
        self._replace = self._plan.step("replace_it")
        super().__init__(shape, shape, channels=channels, **self._plan.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        schedule = Schedule(m, self, self._plan)
        sample = register(self.i.payload.shape(), "sample")
        head = Signal(range(self._words), name="head")
        full = Signal(name="full")
        replacing = schedule.at(self._replace)
        # Until the line is full, a channel reads its first sample.
        address = Mux(replacing | full, head, schedule.turn.channel)
        oldest = single_port_ram(m, "delay_line", address, sample, replacing, self._words)
        with m.If(schedule.accept):
            m.d.sync += sample.eq(self.i.payload)
        with m.If(replacing):
            m.d.sync += [head.eq(next_in_ring(head, self._words)), full.eq(full | (head == self._words - 1))]
            m.d.sync += sample.eq(Mux(schedule.turn.first, sample, oldest))
        m.d.comb += self.o.payload.eq(sample)
        return m
