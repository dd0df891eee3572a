"""The one core behind the lp, myriad, meridian and fhr filters."""

from typing import Any

from amaranth import Module, Mux, Signal, signed

from ecgate.model.mestimator.lp import MEstimator
from ecgate.model.mestimator.search import TOLERANCE

from ..core import Core
from ..parts.arithmetic import lookup, saturated
from ..parts.control import Schedule, register
from ..parts.delay import rom
from .scan import scan
from .score import SCORE_STAGES, score


class LpCore(Core):
    """y = the b that minimises sum log(xi + w_i |x_i - b|^p). Delay (N - 1) // 2.

    Samples are signed `width` bits; logarithms and costs have 12 fraction bits. Each round scores one trial
    value of b in N + 11 clocks, and a sample takes a fixed number of rounds:

        N           each sample; for p > 1 another N, each a little downhill of its sample
        up to width from the best so far, steps downhill that halve down to 1
        1           for p <= 1, where the minimum is a sample: the nearest one

    Schedule of a round:
        0           the next trial value
        1 to N + 8  score it, and note the sample that is tried next
        N + 9       compare with the best
        N + 10      keep it if it is better
    """

    def __init__(self, filter: MEstimator) -> None:
        search = filter.search
        self._explore = filter.size * (2 if search.nudge else 1)
        self._rounds = self._explore + search.halvings + search.snap
        super().__init__(filter, **Schedule.timing(filter.size + SCORE_STAGES + 2, self._rounds))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        filter, search, width = self.filter, self.filter.search, self.filter.width
        schedule = Schedule(m, self, self._rounds)
        pipe, sample, age = scan(m, schedule, self.i.payload, filter.size)
        scanning, turn = pipe.moving, schedule.round
        weighted = Signal()
        m.d.sync += weighted.eq(lookup(filter.weight_array > 0, age))
        counted = weighted & (sample != 0) if search.skip_zeros else weighted

        trial, upcoming, best = (register(signed(width), name) for name in ("trial", "upcoming", "best"))
        with m.If(schedule.accept):
            m.d.sync += upcoming.eq(self.i.payload)
        with m.Elif(scanning & (age == (turn[1:] if search.nudge else turn) + 2)):
            m.d.sync += upcoming.eq(sample)
        difference, biases = sample - trial, filter.biases
        bias = rom(m, biases - biases.min(), age) + int(biases.min())
        cost, pull = score(m, pipe, filter, difference, bias, counted, schedule.at(0))

        closing, stride = Signal(), register(search.halvings, "stride")
        lowest, downhill = register(len(cost), "lowest"), register(signed(2), "downhill")
        way, better, level = register(signed(2), "way"), Signal(), Signal()
        with m.If(schedule.at(schedule.steps - 2)):
            excess = cost - lowest
            m.d.sync += [better.eq((turn == 0) | (excess < 0)), level.eq(closing & (excess < TOLERANCE))]
            m.d.sync += way.eq(Mux(pull < 0, -1, pull != 0))
        with m.If(schedule.last):
            with m.If(better):
                m.d.sync += lowest.eq(cost)
            with m.If(better | level):
                m.d.sync += [best.eq(trial), downhill.eq(way)]
            m.d.sync += [closing.eq(closing | (turn == self._explore - 1)), stride.eq(stride >> closing)]
        with m.If(schedule.accept):
            m.d.sync += [closing.eq(0), stride.eq(1 << search.halvings - 1)]

        nudging = turn[0] if search.nudge else 0
        base, direction = (
            Mux(closing, best, Mux(nudging, trial, upcoming)),
            Mux(closing, downhill, Mux(nudging, way, 0)),
        )
        size = Mux(direction[0], Mux(closing, stride, search.nudge), 0)
        with m.If(schedule.at(0)):
            m.d.sync += trial.eq(saturated(base + Mux(direction[1], -size, size), width))

        result = self._nearest(m, schedule, scanning & counted, sample, difference) if search.snap else best
        self._offer(m, result, scanning & counted, schedule.accept)
        return m

    def _nearest(self, m: Module, schedule: Schedule, valid: Any, sample: Any, difference: Any) -> Any:
        """In the last round the stride has run out, so the trial is the best value itself."""
        nearest, gap = register(sample.shape(), "nearest"), register(len(difference), "gap")
        with m.If(schedule.at(0)):
            m.d.sync += gap.eq(-1)
        with m.Elif(valid & (abs(difference) < gap)):
            m.d.sync += [gap.eq(abs(difference)), nearest.eq(sample)]
        return nearest

    def _offer(self, m: Module, result: Any, counting: Any, accept: Any) -> None:
        """Output the result, or the previous output if no sample of the window had any weight."""
        if not self.filter.skips_zeros:
            m.d.comb += self.o.payload.eq(result)
            return
        held, any_counted = Signal(signed(self.filter.width), init=self.filter.first_output), Signal()
        m.d.sync += any_counted.eq(~accept & (any_counted | counting))
        m.d.comb += self.o.payload.eq(Mux(any_counted, result, held))
        with m.If(self.o.valid):
            m.d.sync += held.eq(self.o.payload)
