"""The stream handshake of a core that takes many clocks for a sample."""

import functools
import operator

from amaranth import Const, Module, Mux, Signal, Value

from ..core import Stage
from .control import Pass, Turn
from .plan import Plan, Step


class Schedule:
    """One sample at a time: take it, run the plan, then offer the output until it is taken.

    `accept` is high in the clock in which the sample is taken, `last` in the last clock of each round, and
    `round` counts the rounds. `turn` names the sample's channel until the plan has run.
    """

    def __init__(self, m: Module, stage: Stage, plan: Plan) -> None:
        self.accept, begin, idle = Signal(name="accept"), Signal(name="begin"), Signal(init=1, name="idle")
        # 0 when there is no step to run, else one more than the clock of the plan.
        self._count = count = Signal(range(plan.clocks + 1))
        self._m, self._marks = m, dict[tuple[int, int], Value]({(-1, 1): begin})
        # A module of their own keeps the marks clear of whatever `If` the caller is inside.
        m.submodules.steps = self._marker = Module()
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
        return functools.reduce(operator.or_, map(self._mark, steps))

    def row(self, start: Step | None = None) -> Pass:
        """A row of stages that the sample enters as `start` begins, or else as it is taken."""
        return Pass(self._m, self.at(start.first) if start else self.accept, self.turn)

    def _mark(self, step: Step) -> Value:
        if (key := (step.start, step.clocks)) not in self._marks:
            mark = self._marks[key] = Signal(name=f"at_{step.name}")
            if step.clocks > 1:
                following = self._mark(step.first.later(-1)) | mark & ~self._mark(step.last)
            else:
                following = self._count == step.start if step.start else self._marks[-1, 1]
            self._marker.d.sync += mark.eq(following)
        return self._marks[key]
