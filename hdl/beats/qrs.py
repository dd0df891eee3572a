"""The beat detector, as a program for an accumulator. `model.beats` explains its rules."""

from ecgate.model import Qrs
from ecgate.model.beats.revision_1 import INTERVAL_BITS, SUREST_POLARITY, TICKS_PER_SECOND, YOUNG_BEATS

from ..core import SeriesCore
from .accumulator import Accumulator
from .program import Expression, Program

# A score is below 2**7 times the largest sample, and the thresholds take up to 2**4 times a score.
_DECISION_BITS = 12


class QrsCore(SeriesCore):
    """y = 0, or as a beat is decided, the samples since its R peak. Delay 0, about 550 clocks per sample.

    b = the second difference of two running means of x, and the score is the running mean of |b| plus a
    quarter of the middle |b|. The score's peaks are set against the levels of recent beats and of noise.
    All values are whole numbers of `width` + 12 bits or a few more, and none can overflow.

    Ports: `i`, a stream of signed `width` bits; `o`, a stream of ages, as wide.
    """

    def __init__(self, filter: Qrs) -> None:
        shape = filter.shape
        program = Program(filter.width + max(shape.bend_shift + 4, _DECISION_BITS))
        _Detector(program, filter).write()
        super().__init__(filter, [Accumulator(program, filter.width, filter.channels)])


class _Detector:
    def __init__(self, program: Program, filter: Qrs) -> None:
        self.r, self.shape, self.rules = program, filter.shape, filter.rules
        self._firsts: list[tuple[Expression, int]] = []
        state, rules = self._state, self.rules
        self.seen, self.sums = state(), [state() for _ in range(3)]
        self.previous, self.peak, self.age, self.tip, self.tip_age, self.spare = (state() for _ in range(6))
        self.level, self.noise, self.usual, self.last = state(rules.first_level), state(), state(), state()
        self.since, self.interval = state(rules.first_interval), state(rules.first_interval << INTERVAL_BITS)
        self.beats, self.polarity, self.tops = state(), state(), [state() for _ in range(4)]
        self.tip_way, self.valley, self.spare_age = state(), state(), state()
        self.samples, self.ticks = state(), state()
        # These are always set before they count.
        self.peak_tip, self.peak_way, self.spare_tip = (program.variable() for _ in range(3))
        self.score, self.bend, self.limit, self.other, self.flag = (program.variable() for _ in range(5))
        # The beat of this sample: its height or 0, the age of its score's peak, and that of its R before it.
        self.height, self.beat_age, self.beat_tip = (program.variable() for _ in range(3))

    def _state(self, first: int = 0) -> Expression:
        self._firsts.append((variable := self.r.variable(), first))
        return variable

    def write(self) -> None:
        r = self.r
        with r.if_first_sample():
            for first in sorted({first for _, first in self._firsts}):
                r.set([variable for variable, own in self._firsts if own == first], first)
        size = self._band_pass()
        self._follow_tip(size)
        self._follow_peak()
        r.set(self.height, 0)
        r.output(0)
        with r.if_above(self.spare, 0):
            self._search_back()
        with r.if_above(self.peak, 0), r.if_above(self.age, self.rules.hold - 1):
            self._judge()
        with r.if_above(self.height, 0):
            self._accept()
        self._tick()

    def _running_sum(
        self, total: Expression, value: Expression, length: int, line: Expression | None = None
    ) -> None:
        """A line holds nothing yet for the samples before the first, which count as 0."""
        r, line = self.r, line or self.r.delay_line(length)
        r.set(line, value)
        r.set(total, total + value)
        with r.if_above(self.seen, length - 1):
            r.set(total, total - line.delayed(length))

    def _band_pass(self) -> Expression:
        """Sets the bend and the score, and returns the bend's size."""
        r, shape, (first, second, third) = self.r, self.shape, self.sums
        self._running_sum(first, r.input, shape.first_mean)
        self._running_sum(second, first, shape.second_mean)
        smooth, sizes, size = r.delay_line(2 * shape.stride), r.delay_line(shape.span), self.other
        r.set(smooth, second)
        r.set([self.bend, size], 0)
        with r.if_above(self.seen, shape.settling - 1):
            bend = 2 * smooth.delayed(shape.stride) - smooth - smooth.delayed(2 * shape.stride)
            r.set([self.bend, size], bend >> shape.bend_shift)
            r.raise_to(size, -1 * self.bend)
        self._running_sum(third, size, shape.span, sizes)
        r.set(self.score, third)
        with r.if_above(self.seen, shape.span // 2 - 1):
            r.set(self.score, shape.tip * sizes.delayed(shape.span // 2) + third)
        r.set(self.score, self.score >> shape.span_shift)
        with r.if_above(shape.span + shape.settling, self.seen):
            r.set(self.seen, self.seen + 1)
        return size

    def _follow_tip(self, size: Expression) -> None:
        r, weighed, way = self.r, self.limit, self.flag
        r.set(weighed, 4 * size)
        r.set(way, 1)
        with r.if_above(0, self.bend):
            r.set(way, -1)
        for sign in (1, -1):
            with r.if_above(sign * way, 0), r.if_above(0, sign * self.polarity):
                r.set(weighed, 3 * size)
        r.set(self.tip_age, self.tip_age + 1)
        with r.if_above(self.tip_age, self.rules.span - 1):
            r.set(self.tip, -1)
        with r.if_above(weighed, self.tip):
            r.set(self.tip, weighed)
            r.set(self.tip_age, 0)
            r.set(self.tip_way, way)

    def _follow_peak(self) -> None:
        r = self.r
        with r.if_above(self.rules.longest, self.since):
            r.set(self.since, self.since + 1)
        r.set(self.age, self.age + 1)
        r.set(self.spare_age, self.spare_age + 1)
        with r.if_above(self.score, self.peak), r.if_above(self.score, self.previous):
            r.set([self.peak, self.valley], self.score)
            r.set(self.age, 0)
            r.set(self.peak_tip, self.tip_age)
            r.set(self.peak_way, self.tip_way)
        r.set(self.previous, self.score)
        r.lower_to(self.valley, self.score)

    def _search_back(self) -> None:
        """A peak that stands in this sample goes first."""
        r, rules, free = self.r, self.rules, self.flag
        r.set(free, 1)
        with r.if_above(self.peak, 0), r.if_above(self.age, rules.hold - 1):
            r.set(free, 0)
        with r.if_above(free, 0):
            with r.if_above(self.spare_age, rules.oldest):
                r.set(self.spare, 0)
            with r.if_above((8 << INTERVAL_BITS) * (self.since - rules.hold), 11 * self.interval):
                r.set(self.limit, (self.level >> 3) + self.noise)
                r.set(self.other, 3 * self.level >> 2)
                self._propose(self.spare, self.spare_age, self.spare_tip)
                r.set(self.spare, 0)

    def _propose(self, height: Expression, age: Expression | int, tip: Expression) -> None:
        """It is a beat if it is above the floor, and above either `limit` or `other`."""
        r = self.r
        r.lower_to(self.limit, self.other)
        with r.if_above(height, self.limit), r.if_above(height, self.rules.floor):
            r.set(self.height, height)
            r.set(self.beat_age, age)
            r.set(self.beat_tip, tip)

    def _judge(self) -> None:
        r, rules, peak, possible = self.r, self.rules, self.peak, self.flag
        gap = self.since - rules.hold
        self._rule_out(possible, gap)
        with r.if_above(possible, 0):
            r.raise_to(self.tops[0], peak)
            r.set(self.limit, 5 * self.level + 12 * self.noise >> 4)
            r.set(self.other, 3 * self.level >> 2)
            with r.if_above(7 * self.interval, (8 << INTERVAL_BITS) * gap):
                r.set(self.limit, self.level + 16 * self.noise >> 2)
                r.set(self.other, 7 * self.level >> 3)
            self._propose(peak, rules.hold, self.peak_tip)
            with r.if_above(peak, self.spare):
                r.set(self.spare, peak)
                r.set(self.spare_age, rules.hold)
                r.set(self.spare_tip, self.peak_tip)
        with r.if_above(self.height, 0):
            r.set(self.polarity, self.polarity + self.peak_way)
            r.lower_to(self.polarity, SUREST_POLARITY)
            r.raise_to(self.polarity, -SUREST_POLARITY)
        with r.if_above(1, self.height):
            r.set(self.limit, 3 * self.level >> 1)
            r.lower_to(self.limit, peak)
            r.set(self.noise, (self.limit - self.noise >> 2) + self.noise)
        r.set(peak, 0)

    def _rule_out(self, possible: Expression, gap: Expression) -> None:
        """Neither hum nor a T wave is possible."""
        r, rules, peak = self.r, self.rules, self.peak
        r.set(possible, 3 * peak - 5 * self.valley)
        with r.if_above(rules.t_wave, gap), r.if_above(2 * self.last, 3 * peak):
            r.set(possible, 0)
        with r.if_above(7 * self.last, 16 * peak):
            with r.if_above(rules.t_wave_end, gap):
                r.set(possible, 0)
            with r.if_above(5 * self.interval, (16 << INTERVAL_BITS) * gap):
                r.set(possible, 0)

    def _accept(self) -> None:
        r, gap, level, interval = self.r, self.limit, self.level, self.interval
        r.set(gap, (1 << INTERVAL_BITS) * (self.since - self.beat_age))
        r.lower_to(gap, 2 * interval)
        r.set(self.last, self.height)
        r.set(self.since, self.beat_age)
        r.set(self.spare, 0)
        with r.if_above(self.beats, YOUNG_BEATS - 1):
            r.lower_to(self.height, 2 * level)
            r.set(level, (self.height - level >> 4) + level)
            r.set(interval, (gap - interval >> 4) + interval)
        with r.if_above(YOUNG_BEATS, self.beats):
            r.set(level, level + self.height >> 1)
            r.set(interval, interval + gap >> 1)
            r.set(self.beats, self.beats + 1)
        r.output(self.beat_age + self.beat_tip + self.rules.lag)

    def _tick(self) -> None:
        r = self.r
        r.set(self.samples, self.samples + 1)
        with r.if_above(self.samples, self.rules.tick - 1):
            r.set(self.samples, 0)
            r.set(self.usual, (self.score - self.usual >> 3) + self.usual)
            r.set(self.ticks, self.ticks + 1)
            with r.if_above(self.ticks, TICKS_PER_SECOND - 1):
                r.set(self.ticks, 0)
                self._follow_amplitude()

    def _follow_amplitude(self) -> None:
        r, tops, floor = self.r, self.tops, self.rules.floor
        recent, both, falls = self.limit, self.other, self.flag
        r.set(recent, tops[0])
        r.raise_to(recent, tops[1])
        r.set(both, tops[2])
        r.raise_to(both, tops[3])
        r.lower_to(both, recent)
        r.set(falls, both >> 1)
        r.raise_to(self.level, falls)
        r.set(falls, 0)
        with r.if_above(self.level, 6 * recent), r.if_above(recent, 3 * floor):
            r.set(falls, 1)
        with r.if_above(self.level, 3 * recent), r.if_above(recent, 3 * self.usual), r.if_above(both, floor):
            r.set(falls, 1)
        with r.if_above(falls, 0):
            r.set([self.level, self.last], recent)
            r.set([self.noise, self.spare], 0)
        r.set(tops[3], tops[2])
        r.set(tops[2], tops[1])
        r.set(tops[1], tops[0])
        r.set(tops[0], 0)
