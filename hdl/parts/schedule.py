"""The stream handshake of a core that takes many clocks for a sample."""

import functools
import operator

from amaranth import Const, Module, Mux, Signal, Value

from ..core import Stage
from .control import OneShotPipeline, Turn
from .plan import Plan, Step

# The start and length of the one clock before the plan's first.
_BEFORE_START = (-1, 1)


class Schedule:
    """One sample at a time: take it, run the plan, then offer the output until it is taken.

    `accept` is high in the clock in which the sample is taken, `last` in the last clock of each round, and
    `round` counts the rounds. `turn` names the sample's channel until the plan has run.
    """

    def __init__(self, m: Module, stage: Stage, plan: Plan) -> None:
        self._m = m
        self.accept = Signal(name="accept")
        begin = Signal(name="begin")
        idle = Signal(init=1, name="idle")
        # 0 when there is no step to run, else one more than the clock of the plan.
        self._count = count = Signal(range(plan.clocks + 1))
        # Each step's strobe, by its start and length.
        self._strobes: dict[tuple[int, int], Value] = {_BEFORE_START: begin}
        # A module of their own keeps the strobes clear of whatever `If` the caller is inside.
        m.submodules.steps = self._decoder = Module()
        self.last = self.at(Step("last", plan.clocks - 1))
        self.round = Signal(range(max(plan.rounds, 2)), name="round")
        again = self.last & (self.round != plan.rounds - 1) if plan.rounds > 1 else Const(0)
        self.turn = Turn(m, stage.channels, self.last & ~again)
        m.d.comb += [
            stage.i.ready.eq(idle),
            self.accept.eq(idle & stage.i.valid),
            begin.eq(self.accept | again),
        ]
        with m.If(self.last):
            m.d.sync += [count.eq(again), stage.o.valid.eq(~again)]
            m.d.sync += self.round.eq(Mux(again, self.round + 1, 0))
        with m.Elif(self.accept | ~(idle | stage.o.valid)):
            m.d.sync += [count.eq(count + 1), idle.eq(0)]
        with m.If(stage.o.valid & stage.o.ready):
            m.d.sync += [stage.o.valid.eq(0), idle.eq(1)]

    def at(self, *steps: Step) -> Value:
        """High during any of these steps."""
        return functools.reduce(operator.or_, map(self._strobe, steps))

    def pipeline(self, start: Step | None = None) -> OneShotPipeline:
        """Pipeline stages that the sample enters as `start` begins, or else as it is taken."""
        return OneShotPipeline(self._m, self.at(start.first) if start else self.accept, self.turn)

    def _strobe(self, step: Step) -> Value:
        """A register that is high during the step, so it is decoded a clock ahead."""
        key = (step.start, step.clocks)
        if key not in self._strobes:
            strobe = self._strobes[key] = Signal(name=f"at_{step.name}")
            if step.clocks > 1:
                starting = self._strobe(step.first.later(-1))
                following = starting | (strobe & ~self._strobe(step.last))
            elif step.start:
                following = self._count == step.start
            else:
                following = self._strobes[_BEFORE_START]
            self._decoder.d.sync += strobe.eq(following)
        return self._strobes[key]
