"""Impulse rejection."""

from typing import Any

from amaranth import Module, Mux, signed

from ecgate.model import Hampel
from ecgate.model.parts.logarithm import to_log
from ecgate.model.parts.robust import LOG_SIGMA_PER_MEDIAN

from ..core import SeriesCore, Stage
from ..parts.control import Pass, Schedule
from ..parts.delay import delay_line
from ..parts.logarithm import log2
from ..parts.memory_sorter import MemorySorter
from ..parts.robust import log_spread
from ..parts.summary import summary


class Rejection(Stage):
    """Chooses between a window's centre and its median.

    Schedule:
        -1      the delay lines of the samples and the median
        0       the newest step, and the centre's distance from the median
        1, 2    their logarithms
        3       the step at the window's far side; the typical step
        4       compare
    """

    def __init__(self, hampel: Hampel) -> None:
        self._hampel = hampel
        super().__init__(
            summary(hampel.width, hampel.median.window), signed(hampel.width), **Schedule.timing(5)
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        hampel, given = self._hampel, self.i.payload
        pipe = Pass(m, Schedule(m, self).accept)
        newest, previous = delay_line(pipe.branch(), given.newest, 1)
        centre = delay_line(pipe.branch(), given.newest, hampel.delay)[1]
        median = delay_line(pipe, given.value, 1)[1]
        step, distance = pipe.stage(
            abs(newest - previous)[: hampel.width], abs(centre - median)[: hampel.width]
        )
        distance, step = log2(pipe.branch(), distance), log2(pipe, step)

        sigma = log_spread(pipe, step, hampel.first_notches, hampel.notch_bits, hampel.width)
        (above_noise,) = pipe.branch().stage(
            distance > sigma + (to_log(hampel.threshold) - LOG_SIGMA_PER_MEDIAN)
        )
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
    """

    def __init__(self, filter: Hampel) -> None:
        median = filter.median
        super().__init__(
            filter, [MemorySorter(filter.width, median.window, median.index, summed=True), Rejection(filter)]
        )
