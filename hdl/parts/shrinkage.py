"""From the ratio of two sizes to a gain: the divider and the rule, in one subtraction and a table."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data

from ecgate.model.parts.shrinkage import GAIN_BITS, TABLE_SIZE, TABLE_START, gain_table

from ..core import Stage
from .arithmetic import capped, lookup
from .control import Pipeline, next_in_ring
from .delay import rom


class Shrinkage(Stage):
    """gain = rule(size / (multiple * threshold)), unsigned with GAIN_BITS fraction bits.

    The inputs are logarithms. They take the `rules` in turn, each a (rule, logarithm of the multiple).
    Latency 2, one input per clock.
    """

    def __init__(self, shape: Any, rules: list[tuple[str, int]]) -> None:
        self._rules = rules
        super().__init__(data.StructLayout({"size": shape, "threshold": shape}), GAIN_BITS + 1, latency=2)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pipe, given, count = Pipeline(m, self), self.i.payload, len(self._rules)
        lane = Signal(range(max(count, 2)))
        with m.If(pipe.moving):
            m.d.sync += lane.eq(next_in_ring(lane, count))
        kinds = list(dict.fromkeys(rule for rule, _ in self._rules))
        which = lookup([kinds.index(rule) for rule, _ in self._rules], lane)
        start = Array(multiple + TABLE_START[rule] for rule, multiple in self._rules)[lane]
        index = given["size"] - given.threshold - start
        (address,) = pipe.stage(
            Cat(Mux(index < 0, 0, capped(index[:-1], TABLE_SIZE.bit_length() - 1)), which)
        )
        gain = rom(m, [entry for rule in kinds for entry in gain_table(rule)], address, pipe.advance)
        pipe.stage()
        pipe.finish(gain)
        return m
