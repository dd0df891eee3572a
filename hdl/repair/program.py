"""What the core of `repair` does for each frame. `ecgate.model.repair.loops` has the equations."""

import contextlib
from collections.abc import Iterator

from ecgate.model import Repair
from ecgate.model.repair.rules import (
    CALM_FRAMES,
    DEAD_FRAMES,
    LA,
    LEAD_COUNT,
    LL,
    NOVEL_COST,
    NOVEL_FRAMES,
    RA,
    STILL_FRAMES,
)
from ecgate.model.repair.words import FIRST_GUESS, FRACTION_BITS, NEWTON_STEPS

from .assembler import COUNT, SAMPLE, Index, Program, Word

I, J, K = Index  # noqa: E741


class RepairProgram(Program):
    """A frame's work starts at address 0, with the sample pointer at that frame. A reset goes to `setup`."""

    def __init__(self, filter: Repair) -> None:
        super().__init__()
        self._filter = filter
        self._rules = filter.rules

        self._level_covariance = self.matrix()
        self._slope_covariance = self.matrix()
        self._powers = self.vector()
        # The power above which each electrode is repaired: lower for one that is under repair.
        self._thresholds = self.vector()
        self._newest = self.vector()
        self._oldest = self.vector()
        self._still_frames = self.vector()
        self._unfilled = self.scalar()
        self._unlearnt = self.scalar()
        self._calm_in = self.scalar()
        self._calm_limit = self.scalar()
        self._novel_credit = self.scalar()
        self._rate = self.scalar()

        # These keep nothing from one frame to the next.
        self._matrix = self.matrix()
        self._levels = self.vector()
        self._slopes = self.vector()
        self._noise_powers = self.vector()
        self._moving_leads = self.scalar()

        self._frame()
        self.halt()
        self.frame_steps = self.steps
        self.setup = len(self.instructions)
        self._set_up()
        self.halt()

    def _set_up(self) -> None:
        self.clear()
        self.set_constants()
        self.load(self._filter.ahead_frames * COUNT).store(self._unfilled)
        self.load(self._filter.learn_frames * COUNT).store(self._unlearnt)
        self.load(2 * COUNT).store(self._calm_in)
        self.load(self._rules.first_rate).store(self._rate)
        self.load(self._rules.start_power)
        with self.loop(I):
            self.store(self._thresholds[I])

    def _frame(self) -> None:
        frame = self._filter.frame
        ahead = self._filter.ahead_frames * frame
        self.call(self._mean)
        self._change(self._newest)
        self._watch_still_leads()
        with self.if_below(self._unlearnt, COUNT):
            self._at_electrodes(self._slopes)
            self._track_noise()

        # It counts on below zero, and saturates there.
        self.load(self._unfilled).subtract(COUNT).store(self._unfilled)
        with self.if_negative():
            self.seek(-ahead - frame)
            self.call(self._mean)
            self._without_still_leads(self._levels, self._levels)
            self._change(self._oldest)
            self._count_calm_frames()
            with self.if_below(self._calm_in, COUNT), self.unless_below(self._moving_leads, COUNT):
                self._at_electrodes(self._levels)
                self._at_electrodes(self._slopes)
                self._learn()
            self._choose_electrodes()
            self.seek(-frame)
            self._correct()
            self.seek(ahead)

    @contextlib.contextmanager
    def _each_sample(self) -> Iterator[None]:
        with self.repeat(self._filter.frame, self.scalar()):
            yield
            self.seek(1)

    def _mean(self) -> None:
        levels = self._levels
        self.load(0)
        with self.loop(I):
            self.store(levels[I])
        with self._each_sample(), self.loop(I, LEAD_COUNT):
            self.load(SAMPLE[I]).multiply(self._rules.mean_gain).add(levels[I]).store(levels[I])

    def _change(self, before: Word) -> None:
        with self.loop(I, LEAD_COUNT):
            self.load(self._levels[I]).subtract(before[I]).store(self._slopes[I])
            self.load(self._levels[I]).store(before[I])

    def _at_electrodes(self, leads: Word) -> None:
        self.load(leads[LA]).add(leads[LL]).multiply(self._rules.third).store(leads[RA])
        self.load(0).subtract(leads[RA]).store(leads[RA])
        self.add(leads[LA]).store(leads[LA])
        self.load(leads[RA]).add(leads[LL]).store(leads[LL])

    def _watch_still_leads(self) -> None:
        slope = self._slopes[I]
        still = self._still_frames[I]
        self.load(0).store(self._moving_leads)
        with self.loop(I, LEAD_COUNT):
            self.load(slope).multiply(slope).subtract(self._rules.least_change)
            with self.unless_negative():
                self.load(COUNT).store(self._moving_leads)
                # The count below makes this 0.
                self.load(0).subtract(COUNT).store(still)
        with self.unless_below(self._moving_leads, COUNT), self.loop(I, LEAD_COUNT):
            self.load(still).add(COUNT).store(still).subtract((DEAD_FRAMES + 1) * COUNT)
            with self.unless_negative():
                self.load(0)
                with self.loop(J):
                    self.store(self._level_covariance[I, J], self._level_covariance[J, I])
                    self.store(self._slope_covariance[I, J], self._slope_covariance[J, I])
                self.load(self._rules.dead_level).store(self._level_covariance[I, I])
                self.load(self._rules.dead_slope).store(self._slope_covariance[I, I])

    def _without_still_leads(self, leads: Word, kept: Word) -> None:
        with self.loop(I, LEAD_COUNT):
            self.load(leads[I]).store(kept[I])
            with self.unless_below(self._still_frames[I], STILL_FRAMES * COUNT):
                self.load(0).store(kept[I])

    def _reciprocal(self, divisor: Word, result: Word) -> None:
        """By Newton's method. It changes `divisor`, and uses the counter J."""
        self.raise_to(divisor, self._rules.least_pivot)
        self.load(0).subtract(divisor).store(divisor)
        self.load(FIRST_GUESS)
        with self.loop(J, LEAD_COUNT):
            for _ in range(NEWTON_STEPS // LEAD_COUNT):
                self.store(result).multiply(divisor).add(2).multiply(result)
        self.store(result)

    def _precision(self, covariance: Word, noise: Word, floor: float) -> None:
        matrix = self._matrix
        with self.loop(I):
            with self.loop(J):
                self.load(covariance[I, J]).add(self._rules.common_mode).store(matrix[I, J])
            self.load(matrix[I, I]).multiply(self._rules.loading).add(noise[I]).add(floor).store(matrix[I, I])
        self.call(self._invert)

    def _invert(self) -> None:
        matrix = self._matrix
        pivot_row = self.vector()
        factor = self.scalar()
        with self.loop(K):
            self._reciprocal(matrix[K, K], factor)
            self.load(1).store(matrix[K, K])
            with self.loop(J):
                self.load(matrix[K, J]).multiply(factor).store(pivot_row[J])
            # This spoils the pivot's own row, which is then put back.
            with self.loop(I):
                self.load(0).subtract(matrix[I, K]).store(factor)
                self.load(0).store(matrix[I, K])
                with self.loop(J):
                    self.load(pivot_row[J]).multiply(factor).add(matrix[I, J]).store(matrix[I, J])
            with self.loop(J):
                self.load(pivot_row[J]).store(matrix[K, J])

    def _row_times(self, vector: Word, result: Word) -> None:
        """Row I of the matrix times `vector`. It is left in the accumulator too."""
        self.load(0).store(result)
        with self.loop(J):
            self.load(self._matrix[I, J]).multiply(vector[J]).add(result).store(result)

    def _track_noise(self) -> None:
        rules = self._rules
        slopes = self._slopes
        power = self._powers[I]
        whole_error = self.scalar()
        worst_error = self.scalar()
        weighted = self.scalar()
        error = self.scalar()
        self._precision(self._slope_covariance, self._powers, rules.slope_floor)
        with self.loop(I):
            self.load(slopes[I]).multiply(rules.error_scale).store(slopes[I])

        self.load(0).store(whole_error, worst_error)
        with self.loop(I):
            self._row_times(slopes, weighted)
            self.multiply(slopes[I]).add(whole_error).store(whole_error)
            self._reciprocal(self._matrix[I, I], error)
            self.multiply(weighted).multiply(weighted).store(error)
            self.raise_to(worst_error, error)
            with self.unless_below(error, rules.surprise):
                self.load(rules.rise)
            with self.if_negative():
                self.load(rules.fall)
            self.multiply(power).store(power)
            self.raise_to(power, rules.least_power)
            self.lower_to(power, rules.most_power)

        credit = self._novel_credit
        with self.if_below(credit, NOVEL_FRAMES * NOVEL_COST * COUNT):
            self.load(credit).add(COUNT).store(credit)
        self.load(whole_error).subtract(worst_error).subtract(rules.novelty)
        with self.unless_negative():
            self._count_down(credit, NOVEL_COST)
            with self.unless_below(credit, COUNT):
                self.load(rules.novel_calm_power).store(self._calm_limit)
                with self.loop(I):
                    self.load(power).multiply(rules.novel_fall).store(power)

    def _count_down(self, counter: Word, steps: int = 1) -> None:
        self.load(counter).subtract(steps * COUNT)
        with self.if_negative():
            self.load(0)
        self.store(counter)

    def _count_calm_frames(self) -> None:
        limit = self._calm_limit
        self.load(limit).multiply(self._rules.limit_fall).store(limit)
        self.raise_to(limit, self._rules.calm_power)
        with self.loop(I), self.unless_below(self._powers[I], limit):
            self.load(CALM_FRAMES * COUNT).store(self._calm_in)
        self._count_down(self._calm_in)

    def _learn(self) -> None:
        rate = self._rate
        levels = self._levels
        slopes = self._slopes
        size = self.scalar()
        kept = self.scalar()
        with self.loop(I):
            self.load(levels[I]).multiply(rate).multiply(levels[I]).add(self._level_covariance[I, I])
            self.store(size)
            self.load(slopes[I]).multiply(rate).multiply(slopes[I]).add(self._slope_covariance[I, I])
            self.add(size).multiply(self._rules.variance_scale).subtract(self._rules.most_variance)
            with self.unless_negative():
                self.load(0)
                with self.loop(J):
                    self.store(levels[J], slopes[J])
        self.load(1).subtract(rate).store(kept)
        with self.loop(I), self.loop(J):
            for covariance, values in ((self._level_covariance, levels), (self._slope_covariance, slopes)):
                entry = covariance[I, J]
                self.load(entry).multiply(kept).store(entry)
                self.load(values[I]).multiply(rate).multiply(values[J]).add(entry).store(entry)
        self.load(kept).multiply(rate).store(rate)
        self.raise_to(rate, self._rules.least_rate)
        self._count_down(self._unlearnt)

    def _choose_electrodes(self) -> None:
        threshold = self._thresholds[I]
        with self.loop(I):
            self.load(0).store(self._noise_powers[I])
            self.load(self._powers[I]).subtract(threshold).flag()
            with self.unless_negative():
                self.load(self._powers[I]).multiply(self._rules.level_per_slope).store(self._noise_powers[I])
                self.load(self._rules.stop_power)
            with self.if_negative():
                self.load(self._rules.start_power)
            self.store(threshold)

    def _correct(self) -> None:
        weight = self._matrix[I, J]
        voltages = self.vector()
        noise = self.vector()
        negative_side = self.vector()
        # The output is the top of a word, so this rounds it.
        half_a_code = 2.0 ** (self._filter.sample_shift - 1 - FRACTION_BITS)
        self._precision(self._level_covariance, self._noise_powers, self._rules.level_floor)
        with self.loop(I), self.loop(J):
            self.load(weight).multiply(self._noise_powers[I]).store(weight)

        with self._each_sample():
            self._without_still_leads(SAMPLE, voltages)
            self._at_electrodes(voltages)
            with self.loop(I):
                self._row_times(voltages, noise[I])
            self.load(noise[LA]).add(noise[LL]).add(noise[RA]).multiply(self._rules.third)
            with self.loop(I, LEAD_COUNT):
                self.store(negative_side[I])
            self.load(noise[RA]).store(negative_side[LA], negative_side[LL])
            with self.loop(I, LEAD_COUNT), self.if_below(self._still_frames[I], STILL_FRAMES * COUNT):
                self.load(negative_side[I]).subtract(noise[I]).add(SAMPLE[I]).add(half_a_code).store(
                    SAMPLE[I]
                )
