"""Impulse rejection."""

from amaranth import Module, Mux, signed
from amaranth.build import Platform

from ecgate.model import Hampel
from ecgate.model.parts.logarithm import to_log
from ecgate.model.parts.robust import LOG_SIGMA_PER_MEDIAN

from ..core import SeriesCore, Stage
from ..parts.delay import delay_line
from ..parts.live import FIXED, Live
from ..parts.logarithm import LOG_STAGES, log2
from ..parts.memory_sorter import MemorySorter
from ..parts.plan import Plan
from ..parts.robust import log_spread
from ..parts.schedule import Schedule
from ..parts.summary import summary


class _Steps(Plan):
    def __init__(self) -> None:
        super().__init__()
        self.step("differences")
        self.step("logarithms", LOG_STAGES)
        self.step("typical_step")
        self.step("compare")


class Rejection(Stage):
    """Chooses between a window's centre and its median.

    Ports: `i`, a stream of `summary`; `o`, a stream of samples.
    """

    def __init__(self, hampel: Hampel, live: Live) -> None:
        self._hampel = hampel
        self._steps = _Steps()
        self._threshold = live.get("threshold", to_log(hampel.threshold))
        takes = summary(hampel.width, hampel.median.window)
        super().__init__(takes, signed(hampel.width), channels=hampel.channels, **self._steps.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        hampel, given = self._hampel, self.i.payload
        pipe = Schedule(m, self, self._steps).pipeline()
        newest, previous = delay_line(pipe.branch(), given.newest, 1)
        centre = delay_line(pipe.branch(), given.newest, hampel.delay)[1]
        median = delay_line(pipe, given.value, 1)[1]
        step, distance = pipe.stage(
            abs(newest - previous)[: hampel.width], abs(centre - median)[: hampel.width]
        )
        distance = log2(pipe.branch(), distance)
        step = log2(pipe, step)

        sigma = log_spread(pipe, step, hampel.first_notches, hampel.notch_bits, hampel.width)
        (above_noise,) = pipe.branch().stage(distance > sigma + (self._threshold - LOG_SIGMA_PER_MEDIAN))
        far_step = delay_line(pipe, step, hampel.median.window)[1]
        steep = (distance <= step) & (distance <= far_step)
        (impulse,) = pipe.stage(above_noise & ~steep & (distance > to_log(hampel.floor_codes)))
        m.d.comb += self.o.payload.eq(Mux(impulse, median, centre))
        return m


class HampelCore(SeriesCore):
    """y = the median of N samples if their centre x is an impulse, else x. Delay N // 2 + 1.

    x is an impulse if its distance from the median exceeds the floor, `threshold` times a running median of
    the steps between samples, and the step just outside either end of the window. Samples are signed `width`
    bits, and sizes are compared as 5-bit logarithms. N + 7 clocks per sample.

    Ports: `i` and `o`, streams of signed `width` bits.
    """

    def __init__(self, filter: Hampel, live: Live = FIXED) -> None:
        median = filter.median
        sorter = MemorySorter(
            filter.width, median.window, median.index, summed=True, channels=filter.channels
        )
        super().__init__(filter, [sorter, Rejection(filter, live)])
