"""The mean-median blend: y = median + round(share * (sum - N * median)), with share = (1 - lambda) / N.

The share is unsigned with `share_bits` fraction bits. The result lies between the median and the mean, so
it cannot overflow.
"""

from amaranth import Module, Value, signed
from amaranth.build import Platform
from amaranth.lib import data

from ecgate.model import Mem

from ..core import Stage
from ..parts.arithmetic import pipelined_times, rounded, times, times_stages
from ..parts.control import Pipeline, register
from ..parts.plan import Plan
from ..parts.schedule import Schedule
from ..parts.serial import SerialMultiplier
from ..parts.summary import summary


def share_width(mem: Mem) -> int:
    return mem.share_bits - mem.window.bit_length() + 2


def with_share(mem: Mem) -> data.StructLayout:
    return data.StructLayout({**summary(mem.width, mem.window).members, "share": share_width(mem)})


def _excess(window: data.View, size: int) -> Value:
    return (window.total - times(window.value, size))[: len(window.total) + 1].as_signed()


class PipelinedBlend(Stage):
    """The blend for a fixed or live lambda, one sample per clock.

    Ports: `i`, a stream of `summary`; `o`, a stream of samples.

    Stages:
        1           sum - N * median
        then        the adder tree of a constant share, or a multiplier for a live one
        last        round, and add the median
    """

    def __init__(self, mem: Mem, share: int | Value) -> None:
        self._mem = mem
        self._share = share
        stages = times_stages(share) if isinstance(share, int) else 1
        super().__init__(summary(mem.width, mem.window), signed(mem.width), latency=2 + stages)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pipe = Pipeline(m, self)
        mem = self._mem
        excess, median = pipe.stage(_excess(self.i.payload, mem.window), self.i.payload.value)
        if isinstance(self._share, int):
            product, median = pipelined_times(pipe, excess, self._share, median)
        else:
            product, median = pipe.stage(excess * self._share, median)
        pipe.finish(*pipe.stage((median + rounded(product, mem.share_bits))[: mem.width]))
        return m


class SerialBlend(Stage):
    """The blend for a given share or one that comes with each sample, at one bit of it per clock.

    Ports: `i`, a stream of `summary` or of `with_share`; `o`, a stream of samples.
    """

    def __init__(self, mem: Mem, share: int | Value | None = None) -> None:
        self._mem = mem
        self._share = share
        self._plan = Plan()
        self._multiply = self._plan.step("multiply", share_width(mem))
        self._add = self._plan.step("add")
        takes = with_share(mem) if share is None else summary(mem.width, mem.window)
        super().__init__(takes, signed(mem.width), **self._plan.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        schedule = Schedule(m, self, self._plan)
        mem = self._mem
        window = self.i.payload
        excess = _excess(window, mem.window)
        bits = share_width(mem)
        m.submodules.multiplier = multiplier = SerialMultiplier(len(excess), bits)
        result = register(signed(mem.width), "result")
        m.d.comb += [
            multiplier.start.eq(schedule.accept),
            multiplier.run.eq(schedule.at(self._multiply)),
            multiplier.a.eq(excess),
            multiplier.b.eq(window.share if self._share is None else self._share),
            self.o.payload.eq(result),
        ]
        with m.If(schedule.accept):
            m.d.sync += result.eq(window.value)
        with m.If(schedule.at(self._add)):
            m.d.sync += result.eq(result + rounded(multiplier.product(bits), mem.share_bits))
        return m
