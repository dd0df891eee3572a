"""Pipeline stages with a valid bit, and the channel counter of a time-multiplexed stream."""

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
    if size == 1 << len(pointer):
        return following
    return following & (pointer != size - 1).replicate(len(pointer))


class Turn:
    """The channel counter at one place in a stream of interleaved channels. It counts when `passing` is high.

    Attributes:
        channel: The channel whose turn it is.
        following: The channel after that one.
        upcoming: What `channel` will be in the next clock.
        first: High during each channel's first turn after reset.
        last: High during the last channel's turns.
        round_ends: High as the last channel passes.
    """

    def __init__(self, m: Module, channels: int, passing: Value) -> None:
        self.channels = channels
        self.first = Signal(init=1, name="first")
        self.channel: Value = Const(0)
        self.following: Value = Const(0)
        self.last: Value = Const(1)
        if channels > 1:
            self.channel = Signal(range(channels), name="channel")
            self.following = next_in_ring(self.channel, channels)
            self.last = self.channel == channels - 1
            with m.If(passing):
                m.d.sync += self.channel.eq(self.following)
        self.upcoming = Mux(passing, self.following, self.channel)
        self.round_ends = passing & self.last
        with m.If(self.round_ends):
            m.d.sync += self.first.eq(0)


class Pipeline:
    """Register stages with a valid bit each, between a core's ready/valid ports. One sample per clock.

    All stages share the clock enable `advance`, so all stall while the output waits. Build it from the input
    on: write a stage's logic, call `stage` to register its results, and `finish` after the last.
    """

    _loads_only_samples = False

    def __init__(self, m: Module, stage: Stage) -> None:
        self.m = m
        self.channels = stage.channels
        self._output = stage.o
        self._valid = stage.i.valid
        self._depth = 0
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
        """The clock enable of the data registers."""
        return self.moving if self._loads_only_samples else self.advance

    def load_only_samples(self) -> None:
        """From here on a stage keeps its values between samples. A RAM gives X until it is first read."""
        self._loads_only_samples = True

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
        """A parallel pipeline from here on, which stalls with this one."""
        return copy.copy(self)

    def keep(self, value: Value) -> Callable[..., Value]:
        """Delay matching: returns a function that gives `value` delayed to the stage then being built.

        Given a branch, the function matches that instead. It adds registers, so call it outside any `If`.
        """
        delayed = [value]
        start = self._depth

        def fetch(pipe: Pipeline = self) -> Value:
            while len(delayed) <= pipe._depth - start:
                delayed.append(register(Value.cast(value).shape(), f"kept_{_name_of(value, 'value')}"))
                with self.m.If(self.advance):
                    self.m.d.sync += delayed[-1].eq(delayed[-2])
            return delayed[-1]

        return fetch

    def snapshot(self, value: Value) -> Callable[[], Value]:
        """`keep` for a value that depends on state which this stage is about to change."""
        return self.keep(value)

    def finish(self, payload: Value) -> None:
        """Drive the output port from the last stage."""
        self.m.d.comb += [self._output.valid.eq(self._valid), self._output.payload.eq(payload)]


class ValidPipeline(Pipeline):
    """Stages with a valid bit and no ready: it never stalls, and takes an item in each clock of `valid`."""

    def __init__(self, m: Module, valid: Value, channels: int = 1) -> None:
        self.m = m
        self.channels = channels
        self.advance = Const(1)
        self._valid = valid
        self._depth = 0
        self._turns = {}


class OneShotPipeline(ValidPipeline):
    """Stages with one item in flight. Each register loads only as the item arrives, and then holds.

    So `keep` needs no registers. `turn` is the channel counter of the schedule that it runs in, if any.
    """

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
