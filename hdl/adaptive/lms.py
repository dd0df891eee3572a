"""The tanh-robust LMS core."""

from amaranth import Cat, Module, Signal, signed
from amaranth.build import Platform
from amaranth.lib import wiring

from ecgate.model import Lms

from ..core import Core, SeriesCore, Stage, pair
from ..parts.control import Pipeline
from ..parts.delay import delay_line
from ..parts.live import FIXED, Live
from .parallel_lms import ParallelLms
from .serial_lms import SerialLms
from .update import weight_shape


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

    def __init__(self, filter: Lms, live: Live = FIXED) -> None:
        # Settings that exist only in float are refused here, before anything is built.
        _ = filter.integer_rule
        engine = (ParallelLms if filter.arch == "parallel" else SerialLms)(filter, live)
        super().__init__(
            filter,
            [OwnPast(filter.width, filter.lag, filter.channels), engine] if filter.inputs == 1 else [engine],
        )


def weight_signals(lms: Lms) -> dict[str, Signal]:
    """What the registers add to a stage's live settings in order to read its weights."""
    shapes = {
        "weight_index": range(max(lms.taps, 2)),
        "shown_channel": range(lms.channels),
        "weight": weight_shape(lms),
    }
    return {name: Signal(shape, name=name) for name, shape in shapes.items()}


class ControlledLms(Core):
    """A `core` with the control ports, which are wired to the signals of the same names in `live`.

    Ports: `i` and `o`.
    """

    def __init__(self, core: Core, live: Live) -> None:
        self._core = core
        self._live = live
        super().__init__(core.filter, latency=core.latency, cycles=core.cycles_per_sample)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.lms = core = self._core
        wiring.connect(m, wiring.flipped(self.i), core.i)
        wiring.connect(m, core.o, wiring.flipped(self.o))
        for name, member in core.side_ports.items():
            port = getattr(core, name)
            signal = self._live[name]
            m.d.comb += port.eq(signal) if member.flow == wiring.In else signal.eq(port)
        return m
