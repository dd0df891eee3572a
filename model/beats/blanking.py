"""Pace-spike blanking: the signal is held level across a spike, which the band-pass would take for a QRS.

Six samples are looked at: two neighbours in the middle, and on each side two more, `step` samples apart. In a
spike the middle stands far above the inner two, and the flanks are level. Those of an R wave rise towards it,
however narrow it is. The flanks' running mean keeps hum and broad noise from being blanked.
"""

from typing import NamedTuple

import numpy as np

from ..filter import Step
from ..host.compiled import kernel
from ..parts.fixed import Array
from ..parts.window import History

# The step is the most samples within this time. Where that is none, a spike cannot be told from an R wave.
STEP_MS = 5.6
# A spike exceeds this many times the flanks and their mean, plus the floor.
OVER_FLANKS = 4
FLOOR_MV = 0.1
FLANK_MEAN_MS = 250.0
# The mean has about one period of hum to warm up in, and rises so many times as fast then.
WARM_UP_GAIN = 8


class Blanking(NamedTuple):
    """`step` is in samples, `floor` in codes, and the flanks' mean has the weight 2**-`mean_bits`."""

    step: int
    floor: int
    mean_bits: int

    @property
    def delay(self) -> int:
        """The output is the oldest of the six samples."""
        return 4 * self.step + 1 if self.step else 0

    @property
    def ages(self) -> tuple[int, int, int, int, int, int]:
        """Of the six samples, newest first."""
        step = self.step
        return 0, step, 2 * step, 2 * step + 1, 3 * step + 1, 4 * step + 1


_STATE = np.dtype([(name, np.int64) for name in ("seen", "flank_sum", "blanked_for", "output")])


def blanking_step(blanking: Blanking) -> Step:
    """The golden model. Until it has seen `delay` samples it gives the first."""
    if not blanking.step:
        return lambda chunk: chunk
    history = History(blanking.delay)
    state = np.zeros(1, _STATE)
    return lambda chunk: _blanked(history(chunk), state, blanking, blanking.ages)


@kernel
def _blanked(x: Array, states: Array, blanking: Blanking, ages: tuple[int, ...]) -> Array:
    state = states[0]
    delay = ages[-1]
    y = np.empty(len(x) - delay, np.int64)
    # The six samples, newest first.
    a = x[delay - ages[0] :]
    b = x[delay - ages[1] :]
    c = x[delay - ages[2] :]
    d = x[delay - ages[3] :]
    e = x[delay - ages[4] :]
    f = x[delay - ages[5] :]
    for n in range(len(y)):
        if state.blanked_for:
            state.blanked_for -= 1
        else:
            state.output = f[n]
        y[n] = state.output
        if state.seen < delay:
            state.seen += 1
            continue
        spike = abs(c[n] + d[n] - b[n] - e[n])
        flanks = abs(a[n] - b[n]) + abs(e[n] - f[n])
        mean = state.flank_sum >> blanking.mean_bits
        if state.seen < 2 * delay:
            state.seen += 1
            flanks *= WARM_UP_GAIN
        elif spike > OVER_FLANKS * (flanks + mean) + blanking.floor:
            state.blanked_for = delay - 1
        state.flank_sum += flanks - mean
    return y
