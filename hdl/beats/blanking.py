"""Pace-spike blanking as microcode. `model.beats.blanking` explains it."""

from ecgate.model.beats.blanking import OVER_FLANKS, WARM_UP_GAIN, Blanking

from .program import Expression
from .statements import DetectorProgram


class Blanker:
    def __init__(self, program: DetectorProgram, blanking: Blanking) -> None:
        self._program = program
        self._blanking = blanking
        self._flank_sum = program.state()
        # The first sample is held until the delay line is full.
        self._blanked_for = program.state(blanking.delay)

    def write(self, seen: Expression) -> Expression:
        """Gives the blanked sample. `seen` counts the first samples."""
        program = self._program
        blanking = self._blanking
        if not blanking.step:
            return program.input
        output, spike, flanks, flank, mean = (program.variable() for _ in range(5))
        line = program.delay_line(blanking.delay)
        taps = [line.delayed(age) for age in blanking.ages]
        program.set(line, program.input)
        with program.if_first_sample():
            program.set(output, program.input)
        with program.if_clear(self._blanked_for):
            program.set(output, taps[5])
        with program.if_set(self._blanked_for):
            program.count(self._blanked_for, -1)

        with program.if_at_least(seen, blanking.delay):
            program.set_absolute(spike, taps[2] + taps[3] - taps[1] - taps[4])
            program.set_absolute(flanks, taps[0] - taps[1])
            program.set_absolute(flank, taps[4] - taps[5])
            program.set(flanks, flanks + flank)
            with program.if_below(seen, 2 * blanking.delay):
                program.set(flanks, WARM_UP_GAIN * flanks)
                program.set(spike, 0)
            program.set(mean, self._flank_sum >> blanking.mean_bits)
            program.set(self._flank_sum, self._flank_sum + flanks - mean)
            with program.if_above(spike, OVER_FLANKS * (flanks + mean) + blanking.floor):
                program.set(self._blanked_for, blanking.delay - 1)
        return output
