"""Rows of stages, and the stream handshake of a core that takes one sample per clock."""

import copy
import re
from collections.abc import Callable

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike

from ..core import Stage


def register(shape: ShapeLike, name: str) -> Signal:
    """A data register. It is always written before it is read, so it needs no reset."""
    return Signal(shape, name=name, reset_less=True)


def _name_of(value: Value, otherwise: object) -> str:
    """What a signal was called before any stage held it."""
    return re.sub(r"^(stage\d+|kept)_", "", value.name) if isinstance(value, Signal) else str(otherwise)


def next_in_ring(pointer: Value, size: int) -> Value:
    """`pointer + 1` modulo `size`."""
    following = (pointer + 1)[: len(pointer)]
    return (
        following if size == 1 << len(pointer) else following & (pointer != size - 1).replicate(len(pointer))
    )


class Turn:
    """Whose turn it is at one place in a stream of interleaved channels. `passing` ends the turn.

    `first` is high during each channel's first turn after reset, and `last` during the last channel's turns.
    `upcoming` is the channel of the next clock, and `round_ends` is high as the last channel passes.
    """

    def __init__(self, m: Module, channels: int, passing: Value) -> None:
        self.channels, self.first = channels, Signal(init=1, name="first")
        self.channel: Value = Const(0)
        self.following: Value = Const(0)
        self.last: Value = Const(1)
        if channels > 1:
            self.channel = Signal(range(channels), name="channel")
            self.following, self.last = next_in_ring(self.channel, channels), self.channel == channels - 1
            with m.If(passing):
                m.d.sync += self.channel.eq(self.following)
        self.upcoming, self.round_ends = Mux(passing, self.following, self.channel), passing & self.last
        with m.If(self.round_ends):
            m.d.sync += self.first.eq(0)


class Pipeline:
    """One sample per clock. Every stage moves together, and all stop while the output waits."""

    def __init__(self, m: Module, stage: Stage) -> None:
        self.m, self._output, self._depth = m, stage.o, 0
        self._valid, self.channels = stage.i.valid, stage.channels
        self._turns: dict[int, Turn] = {}
        self.advance = Signal()
        m.d.comb += [self.advance.eq(~stage.o.valid | stage.o.ready), stage.i.ready.eq(self.advance)]

    @property
    def valid(self) -> Value:
        """High while a sample stands before the stage that is being built."""
        return self._valid

    @property
    def moving(self) -> Value:
        """High when a sample passes into the stage that is being built: the moment to update its state."""
        return self.advance & self._valid

    @property
    def _loading(self) -> Value:
        return self.advance

    def turn(self) -> Turn:
        """The channel of the sample before the stage that is being built. Call it outside any `If`."""
        if self._depth not in self._turns:
            self._turns[self._depth] = Turn(self.m, self.channels, self.moving)
        return self._turns[self._depth]

    def first(self) -> Value:
        """High until a sample of each channel has passed into the stage that is being built."""
        return self.turn().first

    def stage(self, *values: Value) -> list[Signal]:
        """End a stage: register the values, and return the registers."""
        self._depth += 1
        valid = Signal(name=f"valid{self._depth}")
        held = [
            register(value.shape(), f"stage{self._depth}_{_name_of(value, at)}")
            for at, value in enumerate(map(Value.cast, values))
        ]
        with self.m.If(self.advance):
            self.m.d.sync += valid.eq(self._valid)
        with self.m.If(self._loading):
            self.m.d.sync += [target.eq(value) for target, value in zip(held, values, strict=True)]
        self._valid = valid
        return held

    def branch(self) -> "Pipeline":
        """A second row of stages from here on, moving with this one."""
        return copy.copy(self)

    def keep(self, value: Value) -> Callable[..., Value]:
        """Returns a function that gives `value` in step with the stage being built, here or in a branch.

        That function adds registers, so call it outside any `If`.
        """
        line, born = [value], self._depth

        def fetch(row: Pipeline = self) -> Value:
            while len(line) <= row._depth - born:
                line.append(register(Value.cast(value).shape(), f"kept_{_name_of(value, 'value')}"))
                with self.m.If(self.advance):
                    self.m.d.sync += line[-1].eq(line[-2])
            return line[-1]

        return fetch

    def snapshot(self, value: Value) -> Callable[[], Value]:
        """`keep` for a value that depends on state which this stage is about to change."""
        return self.keep(value)

    def finish(self, payload: Value) -> None:
        self.m.d.comb += [self._output.valid.eq(self._valid), self._output.payload.eq(payload)]


class Conveyor(Pipeline):
    """A pipeline inside a schedule. It never stops, and takes an item in each clock that `valid` is high."""

    def __init__(self, m: Module, valid: Value, channels: int = 1) -> None:
        self.m, self._depth, self._valid, self.advance = m, 0, valid, Const(1)
        self.channels, self._turns = channels, {}


class Pass(Conveyor):
    """A conveyor for one item at a time, whose registers then hold. It may keep its schedule's `turn`."""

    def __init__(self, m: Module, valid: Value, turn: Turn | None = None) -> None:
        super().__init__(m, valid, turn.channels if turn else 1)
        self._turn = turn

    def turn(self) -> Turn:
        return self._turn or super().turn()

    @property
    def _loading(self) -> Value:
        return self._valid

    def keep(self, value: Value) -> Callable[..., Value]:
        return lambda *_: value

    def snapshot(self, value: Value) -> Callable[[], Value]:
        held = register(value.shape(), "snapshot")
        with self.m.If(self._valid):
            self.m.d.sync += held.eq(value)
        return lambda: held
