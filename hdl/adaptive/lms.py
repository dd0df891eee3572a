"""The tanh-robust LMS core."""

from amaranth import Cat, Module, signed
from amaranth.build import Platform

from ecgate.model import Lms

from ..core import SeriesCore, Stage, pair
from ..parts.control import Pipeline
from ..parts.delay import delay_line
from .parallel_lms import ParallelLms
from .serial_lms import SerialLms


class OwnPast(Stage):
    """Pairs each sample with the one `lag` earlier. Latency 1, one sample per clock."""

    def __init__(self, width: int, lag: int, channels: int) -> None:
        self._lag = lag
        super().__init__(signed(width), pair(width), latency=1, channels=channels)

    def elaborate(self, platform: Platform | None) -> Module:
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

    Ports: `i`, a stream of pairs (signal, reference), or of samples in predict mode; `o`, a stream of
    samples. With `control`, a sample taken while `freeze` is high leaves the weights alone, and `weight`
    shows weight number `weight_index` of `shown_channel` within two clocks (when serial, between samples).
    """

    def __init__(self, filter: Lms) -> None:
        # Settings that exist only in float are refused here, before anything is built.
        _ = filter.integer_rule
        engine = ParallelLms(filter) if filter.arch == "parallel" else SerialLms(filter)
        super().__init__(
            filter,
            [OwnPast(filter.width, filter.lag, filter.channels), engine] if filter.inputs == 1 else [engine],
        )
