"""The tanh-robust LMS core."""

from typing import Any

from amaranth import Cat, Module, signed

from ecgate.model import Lms

from ..core import SeriesCore, Stage, pair
from ..parts.control import Pipeline
from ..parts.delay import delay_line
from .parallel_lms import ParallelLms
from .serial_lms import SerialLms


class OwnPast(Stage):
    """Pairs each sample with the one `lag` earlier. Latency 1, one sample per clock."""

    def __init__(self, width: int, lag: int) -> None:
        self._lag = lag
        super().__init__(signed(width), pair(width), latency=1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pipe = Pipeline(m, self)
        pipe.finish(Cat(delay_line(pipe, self.i.payload, self._lag)))
        return m


class LmsCore(SeriesCore):
    """y = w . x, e = d - y, w += mu q(beta e) x, where q is the quadratic stand-in for tanh. Delay 0.

    When normalised, the update is also multiplied by sigma / (N mean(x^2)). Samples, e and y are signed
    `width` bits and saturate. Weights saturate at +/-8 and have `formats.fraction` fraction bits (28 at
    16 bits), whose last 14 only gather updates. The step size is formed from logarithms, to about 3%.

    2 N + 17 clocks per sample when serial, 1 when parallel.

    With `control`, a sample taken while `freeze` is high leaves the weights alone, and `weight` shows
    weight number `weight_index` within two clocks (when serial, two clocks between samples).
    """

    def __init__(self, filter: Lms) -> None:
        # Settings that exist only in float are refused here, before anything is built.
        _ = filter.integer_rule
        engine = ParallelLms(filter) if filter.arch == "parallel" else SerialLms(filter)
        super().__init__(
            filter, [OwnPast(filter.width, filter.lag), engine] if filter.inputs == 1 else [engine]
        )
