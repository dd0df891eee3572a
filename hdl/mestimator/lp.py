"""The one core behind the lp, myriad, meridian and fhr filters."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.build import Platform

from ecgate.model.mestimator.lp import MEstimator
from ecgate.model.mestimator.resting import BRIDGE_COST
from ecgate.model.mestimator.search import TOLERANCE, Search

from ..core import Core
from ..parts.arithmetic import lookup, rounded, saturated
from ..parts.control import Turn, register
from ..parts.live import FIXED, Live
from ..parts.memory import READ_CLOCKS, rom
from ..parts.plan import Plan
from ..parts.schedule import Schedule
from ..parts.state import State
from .scan import scan
from .score import SCORE_STAGES, score
from .tuning import Tuning, fixed_tuning, live_search, live_tuning


class _Steps(Plan):
    """One round."""

    def __init__(self, filter: MEstimator, search: Search) -> None:
        self.nudges = bool(search.nudge)
        self.exploring = filter.size * (2 if search.nudge else 1)
        super().__init__(rounds=self.exploring + search.halvings + search.snap)
        self.read = self.step("read", filter.size)
        # The trial value is there when the first sample is.
        self.choose = self.read.first.later(READ_CLOCKS - 1)
        self.compare = self.step("compare", wait=SCORE_STAGES)
        self.keep = self.step("keep")


class LpCore(Core):
    """y = the b that minimises sum log(xi + w_i |x_i - b|^p). Delay (N - 1) // 2.

    Samples are signed `width` bits; logarithms and costs have 12 fraction bits. Each round scores one trial
    value of b in N + 11 clocks, and a sample takes a fixed number of rounds:

        N           each sample; for p > 1 another N, each a little downhill of its sample
        up to width from the best so far, steps downhill that halve down to 1
        1           for p <= 1, where the minimum is a sample: the nearest one

    With a live k there are closing rounds enough for the largest. Those that a smaller k does not need have a
    stride of 0, and change nothing.

    Ports: `i` and `o`, streams of signed `width` bits.
    """

    filter: MEstimator

    def __init__(self, filter: MEstimator, live: Live = FIXED) -> None:
        self._steps = _Steps(filter, live_search(filter) if live else filter.search)
        self._live = live
        super().__init__(filter, **self._steps.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        filter = self.filter
        steps = self._steps
        schedule = Schedule(m, self, self._steps)
        newest = self._bridged(m, schedule) if filter.longest_bridge else self.i.payload
        pipe, sample, age = scan(m, schedule, newest, steps.read)
        scanning = pipe.moving
        counted = self._counted(m, sample, age)
        biases = filter.biases
        trial = register(signed(filter.width), "trial")

        tuning = live_tuning(m, filter, self._live["k"]) if self._live else fixed_tuning(filter)
        bias = rom(m, "biases", biases - biases.min(), age) + tuning.least_bias
        cost, pull = score(m, pipe, filter, tuning, sample - trial, bias, counted, schedule.at(steps.choose))
        search = _Search(m, schedule, steps, filter.width, tuning)
        search.keep_best(trial, cost, pull)
        search.choose(trial, search.next_sample(newest, scanning, sample, age))

        result = search.best
        if filter.search.snap:
            result = self._nearest(m, schedule, scanning & counted, sample, sample - trial)
        if filter.skips_zeros:
            result = self._held(m, schedule, result, scanning & counted)
        m.d.comb += self.o.payload.eq(result)
        return m

    def _bridged(self, m: Module, schedule: Schedule) -> Value:
        """The input, or in a short loss the last sample before it."""
        given = self.i.payload
        most = BRIDGE_COST * self.filter.longest_bridge
        turn = Turn(m, self.channels, schedule.accept)
        last = State(m, turn, given.shape(), "last")
        earned = State(m, turn, range(most + 1), "earned")
        is_lost = given == 0
        spends = is_lost & (earned.now >= BRIDGE_COST)
        earns = ~is_lost & (earned.now != most)
        last.update(given, schedule.accept, only_if=~is_lost)
        earned.update(earned.now + Mux(spends, -BRIDGE_COST, earns), schedule.accept)
        bridged = Signal(given.shape(), name="bridged")
        m.d.comb += bridged.eq(Mux(spends, last.now, given))
        return bridged

    def _counted(self, m: Module, sample: Value, age: Value) -> Value:
        weighted = Signal()
        m.d.sync += weighted.eq(lookup(self.filter.weight_array > 0, age))
        return weighted & (sample != 0) if self.filter.skips_zeros else weighted

    def _nearest(
        self, m: Module, schedule: Schedule, valid: Value, sample: Value, difference: Value
    ) -> Value:
        """In the last round the stride has run out, so the trial is the best value itself."""
        nearest = register(sample.shape(), "nearest")
        gap = register(len(difference), "gap")
        with m.If(schedule.at(self._steps.choose)):
            m.d.sync += gap.eq(-1)
        with m.Elif(valid & (abs(difference) < gap)):
            m.d.sync += [gap.eq(abs(difference)), nearest.eq(sample)]
        return nearest

    def _held(self, m: Module, schedule: Schedule, result: Value, counting: Value) -> Value:
        """The result, or what the channel holds if too few samples of the window had any weight."""
        quorum = self.filter.quorum
        present = Signal(range(quorum + 1), name="present")
        output = Signal.like(result, name="output")
        with m.If(schedule.at(self._steps.choose)):
            m.d.sync += present.eq(0)
        with m.Elif(counting & (present != quorum)):
            m.d.sync += present.eq(present + 1)
        taken = self.o.valid & self.o.ready
        turn = Turn(m, self.channels, taken)
        enough = present == quorum
        mean_bits, glide_bits = self.filter.resting_bits or (0, 0)
        held = State(
            m, turn, signed(len(result) + glide_bits), "held", self.filter.first_output << glide_bits
        )
        m.d.comb += output.eq(Mux(enough, result, rounded(held.now, glide_bits)))
        glide = _slow_mean(m, turn, taken, enough, output, mean_bits) - output if mean_bits else 0
        held.update(Mux(enough, result.shift_left(glide_bits), held.now + glide), taken)
        return output


def _slow_mean(m: Module, turn: Turn, when: Value, counts: Value, value: Value, bits: int) -> Value:
    """The forgetting mean of the values that count, from the first of them; until then the value itself."""
    total = State(m, turn, signed(len(value) + bits), "total")
    started = State(m, turn, 1, "started")
    mean = Mux(started.now, rounded(total.now, bits), value)
    total.update(Mux(started.now, total.now + value - mean, value.shift_left(bits)), when, only_if=counts)
    started.update(1, when, only_if=counts)
    return mean


class _Search:
    """Which value to try in each round, and the best so far."""

    def __init__(self, m: Module, schedule: Schedule, steps: _Steps, width: int, tuning: Tuning) -> None:
        self.m = m
        self.schedule = schedule
        self.steps = steps
        self.tuning = tuning
        self.best = register(signed(width), "best")
        self.stride = register(len(tuning.first_stride), "stride")
        # The way downhill from the last trial, and from the best: -1, 0 or 1.
        self.way = register(signed(2), "way")
        self.downhill = register(signed(2), "downhill")
        self.closing = Signal(name="closing")
        with m.If(schedule.at(steps.keep)):
            m.d.sync += self.closing.eq(self.closing | (schedule.round == steps.exploring - 1))
            m.d.sync += self.stride.eq(self.stride >> self.closing)
        with m.If(schedule.accept):
            m.d.sync += [self.closing.eq(0), self.stride.eq(tuning.first_stride)]

    def keep_best(self, trial: Value, cost: Value, pull: Value) -> None:
        m, at = self.m, self.schedule.at
        lowest = register(len(cost), "lowest")
        better = Signal(name="better")
        level = Signal(name="level")
        with m.If(at(self.steps.compare)):
            excess = cost - lowest
            m.d.sync += better.eq((self.schedule.round == 0) | (excess < 0))
            m.d.sync += [
                level.eq(self.closing & (excess < TOLERANCE)),
                self.way.eq(Mux(pull < 0, -1, pull != 0)),
            ]
        with m.If(at(self.steps.keep)):
            with m.If(better):
                m.d.sync += lowest.eq(cost)
            with m.If(better | level):
                m.d.sync += [self.best.eq(trial), self.downhill.eq(self.way)]

    def next_sample(self, newest: Value, scanning: Value, sample: Value, age: Value) -> Value:
        """The sample to try after this round's, noted as it goes by. `age` is READ_CLOCKS ahead of it."""
        upcoming = register(newest.shape(), "upcoming")
        tried = self.schedule.round[self.steps.nudges :]
        with self.m.If(self.schedule.accept):
            self.m.d.sync += upcoming.eq(newest)
        with self.m.Elif(scanning & (age == tried + (1 + READ_CLOCKS))):
            self.m.d.sync += upcoming.eq(sample)
        return upcoming

    def choose(self, trial: Signal, upcoming: Value) -> None:
        """A sample, a nudge downhill of it, or when closing in a stride downhill of the best."""
        nudging = self.schedule.round[0] if self.steps.nudges else 0
        base = Mux(self.closing, self.best, Mux(nudging, trial, upcoming))
        direction = Mux(self.closing, self.downhill, Mux(nudging, self.way, 0))
        size = Mux(direction[0], Mux(self.closing, self.stride, self.tuning.nudge), 0)
        with self.m.If(self.schedule.at(self.steps.choose)):
            self.m.d.sync += trial.eq(saturated(base + Mux(direction[1], -size, size), len(trial)))
