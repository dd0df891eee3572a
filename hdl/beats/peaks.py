"""The peaks of the detector's score, and the shape of the waves under them, as microcode."""

from dataclasses import dataclass, fields

from ecgate.model.beats.rules import Rules

from .features import Features
from .program import Expression
from .statements import DetectorProgram


@dataclass(frozen=True)
class Peak:
    """The variables that describe one peak. A height of 0 means none. The waves' ages count back from it."""

    height: Expression
    age: Expression
    valley: Expression
    is_blunt: Expression
    upward: Expression
    upward_age: Expression
    downward: Expression
    downward_age: Expression

    @staticmethod
    def of(program: DetectorProgram) -> "Peak":
        return Peak(*(program.state() for _ in fields(Peak)))

    def copy_to(self, program: DetectorProgram, other: "Peak") -> None:
        for field in fields(self):
            program.set(getattr(other, field.name), getattr(self, field.name))


class PeakTracker:
    """`peak` is the highest since `close` last ran, and `peak_slope` the steepest slope under it."""

    def __init__(self, program: DetectorProgram, features: Features, rules: Rules) -> None:
        self._program = program
        self._features = features
        self._rules = rules
        self.peak = Peak.of(program)
        self.peak_slope = program.variable()
        self.valley_after = program.state()
        self._valley_before = program.state()
        self._previous_score = program.state()
        # The largest values in the window.
        self._upward = program.state()
        self._upward_age = program.state()
        self._downward = program.state()
        self._downward_age = program.state()
        self._slope = program.state()
        self._slope_age = program.state()

    def write(self) -> None:
        program = self._program
        score = self._features.score
        peak = self.peak
        self._track_wave(self._upward, self._upward_age, self._features.band)
        self._track_wave(self._downward, self._downward_age, -self._features.band)
        self._track_slope()

        program.count(peak.age)
        program.lower_to(self._valley_before, score)
        program.lower_to(self.valley_after, score)
        with program.if_above(score, peak.height), program.if_above(score, self._previous_score):
            program.set([peak.height, self.valley_after], score)
            program.set(peak.age, 0)
            program.set(peak.valley, self._valley_before)
            program.set(peak.upward, self._upward)
            program.set(peak.upward_age, self._upward_age)
            program.set(peak.downward, self._downward)
            program.set(peak.downward_age, self._downward_age)
            program.set(self.peak_slope, self._slope)
        program.set(self._previous_score, score)

    def close(self) -> None:
        """The peak has been judged."""
        self._program.set(self.peak.height, 0)
        self._program.set(self._valley_before, self.valley_after)

    def _track_wave(self, largest: Expression, age: Expression, value: Expression) -> None:
        program = self._program
        program.count(age)
        with program.if_above(value, largest):
            program.set(age, self._rules.window)
        with program.if_at_least(age, self._rules.window):
            program.set(largest, value)
            program.set(age, 0)

    def _track_slope(self) -> None:
        program = self._program
        program.count(self._slope_age)
        with program.if_at_least(self._slope_age, self._rules.window):
            program.set(self._slope, self._slope >> 1)
            program.count(self._slope_age, -self._rules.slope_fading)
        with program.if_above(self._features.slope, self._slope):
            program.set(self._slope, self._features.slope)
            program.set(self._slope_age, 0)
