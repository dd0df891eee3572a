"""The steps of a multi-cycle core, by name. Each clock number is worked out from the steps before it."""

from __future__ import annotations

from dataclasses import dataclass

from ..core import Timing


@dataclass(frozen=True)
class Step:
    """`clocks` clocks in a row. Clock 0 is the one after the sample was taken."""

    name: str
    start: int
    clocks: int = 1

    @property
    def end(self) -> int:
        """The first clock after it."""
        return self.start + self.clocks

    def later(self, clocks: int) -> Step:
        """The same step as a part with this latency sees it."""
        name = f"{self.name}_{'plus' if clocks > 0 else 'minus'}{abs(clocks)}"
        return Step(name, self.start + clocks, self.clocks) if clocks else self

    def clock(self, number: int) -> Step:
        return Step(f"{self.name}_clock{number}", self.start + number) if self.clocks > 1 else self

    @property
    def first(self) -> Step:
        return self.clock(0)

    @property
    def last(self) -> Step:
        return self.clock(self.clocks - 1)


class Plan:
    """The steps that a `Schedule` runs for each sample, `rounds` times over."""

    def __init__(self, rounds: int = 1) -> None:
        self.rounds = rounds
        self.clocks = 0

    def step(self, name: str, clocks: int = 1, *, after: Step | None = None, wait: int = 0) -> Step:
        """Add a step that starts `wait` clocks after the end of `after`, or else of every step so far."""
        step = Step(name, (after.end if after else self.clocks) + wait, clocks)
        self.clocks = max(self.clocks, step.end)
        return step

    @property
    def timing(self) -> Timing:
        """The output is offered for a clock, and the next sample taken in the one after."""
        latency = self.clocks * self.rounds + 1
        return {"latency": latency, "cycles": latency + 1}
