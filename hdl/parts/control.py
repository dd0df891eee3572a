"""The two ways a stage keeps its stream handshake: a pipeline, or a schedule of steps."""

import copy
from collections.abc import Callable
from typing import Any

from amaranth import Const, Module, Mux, Signal, Value

from ..core import Stage


def register(shape: Any, name: str) -> Any:
    """A data register. It is always written before it is read, so it needs no reset."""
    return Signal(shape, name=name, reset_less=True)


def next_in_ring(pointer: Any, size: int) -> Any:
    """`pointer + 1` modulo `size`."""
    following = (pointer + 1)[: len(pointer)]
    return (
        following if size == 1 << len(pointer) else following & (pointer != size - 1).replicate(len(pointer))
    )


class Turn:
    """Whose turn it is at one place in a stream of interleaved channels. `passing` ends the turn.

    `first` is high during each channel's first turn after reset, and `last` during the last channel's turns.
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
        with m.If(passing & self.last):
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
    def valid(self) -> Any:
        """High while a sample stands before the stage that is being built."""
        return self._valid

    @property
    def moving(self) -> Any:
        """High when a sample passes into the stage that is being built: the moment to update its state."""
        return self.advance & self._valid

    @property
    def _loading(self) -> Any:
        return self.advance

    def turn(self) -> Turn:
        """The channel of the sample before the stage that is being built. Call it outside any `If`."""
        if self._depth not in self._turns:
            self._turns[self._depth] = Turn(self.m, self.channels, self.moving)
        return self._turns[self._depth]

    def first(self) -> Value:
        """High until a sample of each channel has passed into the stage that is being built."""
        return self.turn().first

    def stage(self, *values: Any) -> list[Any]:
        """End a stage: register the values, and return the registers."""
        self._depth += 1
        valid = Signal(name=f"valid{self._depth}")
        held = [register(Value.cast(v).shape(), f"stage{self._depth}_{at}") for at, v in enumerate(values)]
        with self.m.If(self.advance):
            self.m.d.sync += valid.eq(self._valid)
        with self.m.If(self._loading):
            self.m.d.sync += [target.eq(value) for target, value in zip(held, values, strict=True)]
        self._valid = valid
        return held

    def branch(self) -> "Pipeline":
        """A second row of stages from here on, moving with this one."""
        return copy.copy(self)

    def keep(self, value: Any) -> Callable[..., Any]:
        """Returns a function that gives `value` in step with the stage being built, here or in a branch.

        That function adds registers, so call it outside any `If`.
        """
        line, born = [value], self._depth

        def fetch(row: Pipeline = self) -> Any:
            while len(line) <= row._depth - born:
                line.append(register(Value.cast(value).shape(), "kept"))
                with self.m.If(self.advance):
                    self.m.d.sync += line[-1].eq(line[-2])
            return line[-1]

        return fetch

    def snapshot(self, value: Any) -> Callable[[], Any]:
        """`keep` for a value that depends on state which this stage is about to change."""
        return self.keep(value)

    def finish(self, payload: Any) -> None:
        self.m.d.comb += [self._output.valid.eq(self._valid), self._output.payload.eq(payload)]


class Conveyor(Pipeline):
    """A pipeline inside a schedule. It never stops, and takes an item in each clock that `valid` is high."""

    def __init__(self, m: Module, valid: Value, channels: int = 1) -> None:
        self.m, self._depth, self._valid, self.advance = m, 0, valid, Const(1)
        self.channels, self._turns = channels, {}


class Pass(Conveyor):
    """A conveyor for one item at a time, whose registers then hold."""

    @property
    def _loading(self) -> Any:
        return self._valid

    def keep(self, value: Any) -> Callable[..., Any]:
        return lambda *_: value

    def snapshot(self, value: Any) -> Callable[[], Any]:
        held = register(value.shape(), "snapshot")
        with self.m.If(self._valid):
            self.m.d.sync += held.eq(value)
        return lambda: held


class Schedule:
    """One sample at a time: take it, run steps 0 to `steps - 1`, then offer the output until it is taken.

    With `rounds` the steps run that many times, and `round` counts them.
    """

    @staticmethod
    def timing(steps: int, rounds: int = 1) -> dict[str, Any]:
        """The `Stage` keywords of a schedule this long."""
        return {"latency": steps * rounds + 1, "cycles": steps * rounds + 2}

    def __init__(self, m: Module, stage: Stage, rounds: int = 1) -> None:
        self.steps = (stage.latency - 1) // rounds
        self.accept, begin, idle = Signal(), Signal(), Signal(init=1)
        # 0 when there is no step to run, else one more than the step.
        self._count = count = Signal(range(self.steps + 1))
        self._marks: dict[int, Any] = {-1: begin}
        # A module of their own keeps the marks clear of whatever `If` the caller is inside.
        m.submodules.marks = self._marker = Module()
        self.last, self.round = self.at(self.steps - 1), Signal(range(max(rounds, 2)))
        again = self.last & (self.round != rounds - 1) if rounds > 1 else Const(0)
        m.d.comb += [
            stage.i.ready.eq(idle),
            self.accept.eq(idle & stage.i.valid),
            begin.eq(self.accept | again),
        ]
        with m.If(self.last):
            m.d.sync += [
                count.eq(again),
                stage.o.valid.eq(~again),
                self.round.eq(Mux(again, self.round + 1, 0)),
            ]
        with m.Elif(self.accept | ~(idle | stage.o.valid)):
            m.d.sync += [count.eq(count + 1), idle.eq(0)]
        with m.If(stage.o.valid & stage.o.ready):
            m.d.sync += [stage.o.valid.eq(0), idle.eq(1)]

    def at(self, *steps: int) -> Any:
        """High during any of these steps; step -1 is the clock before step 0."""
        for step in steps:
            if step not in self._marks:
                self._marks[step] = Signal(name=f"step{step}")
                self._marker.d.sync += self._marks[step].eq(self._count == step if step else self._marks[-1])
        result = self._marks[steps[0]]
        for step in steps[1:]:
            result = result | self._marks[step]
        return result

    def during(self, first: int, count: int) -> Any:
        """High for `count` steps from `first`."""
        active = Signal(name=f"from{first}")
        following = self.at(first - 1) | active & ~self.at(first + count - 1)
        self._marker.d.sync += active.eq(following)
        return active
