"""From the ratio of two sizes to a gain: the divider and the rule, in one subtraction and a table."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data

from ecgate.model.wavelet.shrinkage import GAIN_BITS, TABLE_SIZE, TABLE_START, gain_table

from ..arithmetic import capped
from ..control import Pipeline, next_in_ring
from ..core import Stage
from ..delay import rom


class Shrinkage(Stage):
    """gain = rule(size / (multiple * threshold)), unsigned with GAIN_BITS fraction bits.

    The inputs are logarithms. `rules` gives each (rule, logarithm of the multiple); each serves `lanes`
    inputs in turn. Latency 2, one input per clock.
    """

    def __init__(self, shape: Any, rules: list[tuple[str, int]], lanes: int) -> None:
        self._rules, self._lanes = rules, lanes
        super().__init__(data.StructLayout({"size": shape, "threshold": shape}), GAIN_BITS + 1, latency=2)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pipe, given, count = Pipeline(m, self), self.i.payload, self._lanes * len(self._rules)
        lane = Signal(range(max(count, 2)))
        with m.If(pipe.moving):
            m.d.sync += lane.eq(next_in_ring(lane, count))
        which = lane >= self._lanes
        start = Array(multiple + TABLE_START[rule] for rule, multiple in self._rules)[which]
        index = given["size"] - given.threshold - start
        (address,) = pipe.stage(
            Cat(Mux(index < 0, 0, capped(index[:-1], TABLE_SIZE.bit_length() - 1)), which)
        )
        gain = rom(m, [entry for rule, _ in self._rules for entry in gain_table(rule)], address, pipe.advance)
        pipe.stage()
        pipe.finish(gain)
        return m
