"""The detector's band-pass, slope and score as microcode. `model.beats.features` has their formulas."""

from ecgate.model.beats.features import Shape

from .program import Expression
from .statements import DetectorProgram


class Features:
    """After `write`, the variables `score`, `band` and `slope` hold the sample's values."""

    def __init__(self, program: DetectorProgram, shape: Shape) -> None:
        self._program = program
        self._shape = shape
        # Counts the first samples, for which the delay lines hold nothing yet.
        self.seen = program.state()
        self._first_sum = program.state()
        self._smooth = program.state()
        self._window_sum = program.state()
        self.band = program.state()
        self.slope = program.state()
        self.score = program.variable()
        self.rectified = program.variable()

    def write(self, sample: Expression, with_slope: bool = True) -> None:
        program = self._program
        shape = self._shape
        self._running_sum(self._first_sum, sample, shape.first_mean)
        self._running_sum(self._smooth, self._first_sum, shape.second_mean)
        newest = program.delay_line(2 * shape.stride)
        middle = newest.delayed(shape.stride)
        oldest = newest.delayed(2 * shape.stride)
        program.set(newest, self._smooth)
        with program.if_at_least(self.seen, shape.settling):
            program.set(self.band, (2 * middle - newest - oldest) >> shape.band_shift)
            if with_slope:
                program.set_absolute(self.slope, (newest - oldest) >> shape.band_shift)

        program.set_absolute(self.rectified, self.band)
        window = self._running_sum(self._window_sum, self.rectified, shape.window)
        program.set(self.score, self._window_sum)
        with program.if_at_least(self.seen, shape.window // 2):
            at_centre = window.delayed(shape.window // 2)
            program.set(self.score, shape.centre_weight * at_centre + self._window_sum)
        program.set(self.score, self.score >> shape.score_shift)
        with program.if_below(self.seen, shape.window + shape.settling):
            program.count(self.seen)

    def _running_sum(self, total: Expression, value: Expression, length: int) -> Expression:
        """total = the sum of the last `length` values. Returns their delay line."""
        program = self._program
        line = program.delay_line(length)
        program.set(line, value)
        program.set(total, total + value)
        with program.if_at_least(self.seen, length):
            program.set(total, total - line.delayed(length))
        return line
