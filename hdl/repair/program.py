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
    LONGEST_QT_FRAMES,
    QRS_ELECTRODES,
    QT_PER_QRS,
    QT_SHARE,
    RA,
    REFRACTORY_FRAMES,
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
        self._waveless_frames = self.vector()
        # These three count down, and have run out when they are negative.
        self._unfilled = self.scalar()
        self._unlearnt = self.scalar()
        self._calm_in = self.scalar()
        self._calm_limit = self.scalar()
        self._since_qrs = self.scalar()
        self._qt_frames = self.scalar()
        self._rate = self.scalar()

        # These keep nothing from one frame to the next.
        self._matrix = self.matrix()
        self._levels = self.vector()
        self._slopes = self.vector()
        self._noise_powers = self.vector()
        self._any_moves = self.scalar()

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
        self.load((self._filter.learn_frames - 1) * COUNT).store(self._unlearnt)
        self.load(COUNT).store(self._calm_in)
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
        with self.load(self._unlearnt).if_negative():
            self.call(self._slopes_at_electrodes)
            self._track_noise()

        with self.count(self._unfilled, -1).if_negative():
            self.seek(-ahead - frame)
            self.call(self._mean)
            self._without_still_leads(self._levels, self._levels)
            self._change(self._oldest)
            self._watch_for_noise()
            with self.count(self._calm_in, -1).if_negative(), self.load(self._any_moves).unless_negative():
                self._at_electrodes(self._levels)
                self.call(self._slopes_at_electrodes)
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

    def _slopes_at_electrodes(self) -> None:
        self._at_electrodes(self._slopes)

    def _watch_still_leads(self) -> None:
        slope = self._slopes[I]
        still = self._still_frames[I]
        waveless = self._waveless_frames[I]
        any_wave = self.scalar()
        # Negative stands for false.
        self.load(0).subtract(COUNT).store(self._any_moves, any_wave)
        with self.loop(I, LEAD_COUNT):
            self.count(still, 1)
            self.load(slope).multiply(slope).subtract(self._rules.least_change)
            with self.unless_negative():
                self.subtract(self._rules.least_wave - self._rules.least_change)
                with self.unless_negative():
                    self.load(0).store(waveless, any_wave)
                self.load(0).store(still, self._any_moves)
        with self.load(any_wave).unless_negative(), self.loop(I, LEAD_COUNT):
            self.count(waveless, 1).subtract((DEAD_FRAMES + 1) * COUNT)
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

    def _reciprocal(self, divisor: Word, guess: Word) -> None:
        """Into the accumulator, by Newton's method. It changes both words, and uses the counter J."""
        self.load(0).subtract(divisor).store(divisor)
        self.load(FIRST_GUESS)
        with self.loop(J, LEAD_COUNT):
            for _ in range(NEWTON_STEPS // LEAD_COUNT):
                self.store(guess).multiply(divisor).add(2).multiply(guess)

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
            self.load(matrix[K, K]).at_least(self._rules.least_pivot).store(matrix[K, K])
            self._reciprocal(matrix[K, K], factor)
            self.store(factor)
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

    def _follow_beats(self) -> None:
        slope = self._slopes[I]
        variance = self._slope_covariance[I, I]
        since = self._since_qrs
        lacking = self.scalar()
        self.load((QRS_ELECTRODES - 1) * COUNT).store(lacking)
        with self.loop(I):
            self.load(slope).multiply(slope).subtract(variance).subtract(variance)
            with self.unless_negative():
                self.count(lacking, -1)
        self.count(since, 1).subtract((REFRACTORY_FRAMES + 1) * COUNT)
        with self.unless_negative(), self.load(lacking).if_negative():
            self.load(since).multiply(QT_SHARE).at_most(LONGEST_QT_FRAMES * COUNT).store(self._qt_frames)
            self.load(0).store(since)

    def _track_noise(self) -> None:
        rules = self._rules
        slopes = self._slopes
        power = self._powers[I]
        whole_error = self.scalar()
        worst_error = self.scalar()
        weighted = self.scalar()
        residual = self.scalar()
        error = self.scalar()
        step = self.scalar()
        self._follow_beats()
        self._precision(self._slope_covariance, self._powers, rules.slope_floor)
        with self.loop(I):
            self.load(slopes[I]).multiply(rules.error_scale).store(slopes[I])

        self.load(0).store(whole_error, worst_error)
        with self.loop(I):
            self._row_times(slopes, weighted)
            self.multiply(slopes[I]).add(whole_error).store(whole_error)
            self._reciprocal(self._matrix[I, I], residual)
            self.multiply(weighted).store(residual).multiply(weighted).store(error)
            with self.subtract(worst_error).unless_negative():
                self.load(error).store(worst_error)
            self.load(rules.fall).store(step)
            with self.unless_below(error, rules.surprise):
                self.load(rules.rise).store(step)
                self.load(residual).multiply(residual).subtract(rules.st_change)
                with self.if_negative(), self.if_below(self._since_qrs, self._qt_frames):
                    self.load(1).store(step)
            self.load(power).multiply(step).at_least(rules.least_power).at_most(rules.most_power).store(power)

        self.load(whole_error).subtract(worst_error).subtract(rules.novelty)
        with (
            self.unless_negative(),
            self.load(self._since_qrs).multiply(QT_PER_QRS).subtract(self._qt_frames).if_negative(),
        ):
            self.load(rules.novel_calm_power).store(self._calm_limit)
            with self.loop(I):
                self.load(power).multiply(rules.novel_fall).store(power)

    def _watch_for_noise(self) -> None:
        limit = self._calm_limit
        self.load(limit).multiply(self._rules.limit_fall).at_least(self._rules.calm_power).store(limit)
        with self.loop(I), self.unless_below(self._powers[I], limit):
            self.load((CALM_FRAMES - 1) * COUNT).store(self._calm_in)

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
        self.load(kept).multiply(rate).at_least(self._rules.least_rate).store(rate)
        self.count(self._unlearnt, -1)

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
