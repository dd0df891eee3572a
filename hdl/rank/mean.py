"""The running mean."""

import itertools

from amaranth import Module
from amaranth.build import Platform

from ecgate.model import Mean

from ..core import Core
from ..parts.arithmetic import as_signed, pipelined_times, times_stages
from ..parts.control import Pipeline
from ..parts.delay import delay_line
from ..parts.summary import running_total


def exact_reciprocal(divisor: int, largest: int) -> tuple[int, int]:
    """The shortest (factor, shift) with n * factor >> shift == n // divisor for n from 0 to `largest`."""
    shift = next(s for s in itertools.count() if -(1 << s) % divisor * largest < 1 << s)
    return -(-(1 << shift) // divisor), shift


class MeanCore(Core):
    """y = round(sum of the last N samples / N), ties upward. Delay (N - 1) // 2, one sample per clock.

    Samples are signed `width` bits and the sum is exact. Made non-negative, it is divided by a reciprocal
    long enough that the quotient is exact too.

    Ports: `i` and `o`, streams of signed `width` bits.

    Stages:
        1           the delay line
        2, 3        the running sum
        4           add the bias
        then        the adder tree of the reciprocal
    """

    def __init__(self, filter: Mean) -> None:
        self._factor, self._shift = exact_reciprocal(filter.window, filter.window << filter.width)
        super().__init__(filter, latency=4 + times_stages(self._factor))

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pipe = Pipeline(m, self)
        window = self.filter.window
        width = self.filter.width
        (total,) = running_total(pipe, *delay_line(pipe, self.i.payload, window), window)
        (biased,) = pipe.stage((total + (window << (width - 1)) + window // 2)[: len(total)])
        (product,) = pipelined_times(pipe, biased, self._factor)
        pipe.finish(as_signed(product[self._shift : self._shift + width]))
        return m
