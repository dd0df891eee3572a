"""The detector's decisions as microcode. `model.beats.rules` has the thresholds and their reasons."""

from ecgate.model.beats import rules as rule

from .features import Features
from .peaks import Peak, PeakTracker
from .statements import DetectorProgram


class Decisions:
    """The engine has no `or` and no `else`, so such a condition sets a flag, which is then tested."""

    def __init__(self, program: DetectorProgram, features: Features, rules: rule.Rules) -> None:
        self._program = program
        self._rules = rules
        self._tracker = PeakTracker(program, features, rules)
        self.peak = self._tracker.peak
        # The highest peak that was passed over. Every beat is reported from here.
        self.candidate = Peak.of(program)
        self.signal_level = program.state(rules.first_level)
        self.noise_level = program.state()
        self.tall_beat = program.state()
        self.last_height = program.state()
        self.last_is_blunt = program.state(1)
        self.since_beat = program.state(rules.first_rr)
        self.mean_rr = program.state(rules.first_rr << rule.RR_BITS)
        self.beats = program.state()
        self.polarity = program.state()
        self.was_midway = program.state()
        # These are set anew in each sample in which they count. `rr` has the fraction bits of `mean_rr`.
        self.rr = program.variable()
        self.is_due = program.variable()
        self.is_sharp = program.variable()
        self.is_early = program.variable()
        self.may_be_beat = program.variable()
        self.is_beat = program.variable()
        self.reports = program.variable()
        self.scratch = program.variable()

    def write(self) -> None:
        program = self._program
        with program.if_below(self.since_beat, self._rules.longest_pause):
            program.count(self.since_beat)
        program.count(self.candidate.age)
        with program.if_above(self.candidate.age, self._rules.oldest_candidate):
            program.set(self.candidate.height, 0)
        self._tracker.write()

        flags = [self.is_due, self.is_sharp, self.is_early, self.may_be_beat, self.is_beat, self.reports]
        program.set(flags, 0)
        program.output(0)
        with program.if_set(self.peak.height), program.if_at_least(self.peak.age, self._rules.hold):
            program.set(self.is_due, 1)
            self._judge_peak()
        with program.if_clear(self.is_due):
            self._search_back()
        with program.if_set(self.reports):
            self._report_r_peak()
            self._learn_from_beat()

    def _judge_peak(self) -> None:
        program = self._program
        peak = self.peak
        self._describe_peak()
        with program.if_above(peak.height, self._rules.floor):
            self._rule_out_hum_and_t_waves()
            with program.if_set(self.may_be_beat):
                self._apply_threshold()
            with program.if_set(self.is_sharp):
                with program.if_above_share(peak.height, rule.CLEAR_OVER_VALLEY, peak.valley):
                    with program.if_above_share(peak.height, rule.CLEAR_OVER_SIGNAL, self.signal_level):
                        program.set([self.may_be_beat, self.is_beat], 1)
        with program.if_set(self.is_beat):
            self._report_missed_beat()
        with program.if_above(self.may_be_beat, self.is_beat):
            self._learn_again()
        # If the candidate is reported first, the peak is judged again in the next sample.
        with program.if_clear(self.reports):
            self._close_peak()

    def _describe_peak(self) -> None:
        program = self._program
        peak = self.peak
        wave = self.scratch
        program.set(wave, peak.upward)
        program.raise_to(wave, peak.downward)
        program.raise_to(peak.valley, self._tracker.valley_after)
        program.set(peak.is_blunt, 0)
        with program.if_above_share(self._tracker.peak_slope, rule.BLUNT, wave):
            program.set(peak.is_blunt, 1)
        with program.if_below_share(self._tracker.peak_slope, rule.SHARP, wave):
            program.set(self.is_sharp, 1)
        program.set(self.rr, (self.since_beat - peak.age) << rule.RR_BITS)
        with program.if_below_share(self.rr, rule.EARLY, self.mean_rr):
            program.set(self.is_early, 1)

    def _rule_out_hum_and_t_waves(self) -> None:
        program = self._program
        rules = self._rules
        peak = self.peak
        elapsed = self.since_beat - peak.age
        with program.if_below_share(peak.valley, rule.FIRST_VALLEY, peak.height):
            program.set(self.may_be_beat, 1)
        with program.if_set(self.beats), program.if_below_share(peak.valley, rule.VALLEY, peak.height):
            program.set(self.may_be_beat, 1)
        with program.if_below(elapsed, rules.t_wave), program.if_set(self.is_early):
            with program.if_below_share(peak.height, rule.T_WAVE_HEIGHT, self.last_height):
                program.set(self.may_be_beat, 0)
        with program.if_below(elapsed, rules.late_t_wave):
            with program.if_below_share(peak.height, rule.LATE_T_WAVE_HEIGHT, self.last_height):
                program.set(self.may_be_beat, 0)
        with program.if_above(peak.is_blunt, self.last_is_blunt):
            beyond_least_qt = (elapsed - rules.tall_t_wave) << rule.RR_BITS
            with program.if_below_share(beyond_least_qt, rule.TALL_T_WAVE_RR, self.mean_rr):
                program.set(self.may_be_beat, 0)
            with program.if_below(self.beats, rule.FIRST_INTERVAL_BEATS):
                with program.if_below(elapsed, rules.slow_t_wave):
                    program.set(self.may_be_beat, 0)

    def _apply_threshold(self) -> None:
        program = self._program
        height = self.peak.height
        levels = self.signal_level, self.noise_level
        with program.if_set(self.is_early), program.if_above_threshold(height, rule.EARLY_THRESHOLD, *levels):
            program.set(self.is_beat, 1)
        with program.if_clear(self.is_early):
            with program.if_above_threshold(height, rule.ON_TIME_THRESHOLD, *levels):
                program.set(self.is_beat, 1)
            with program.if_above_share(height, rule.ON_TIME_ENOUGH, self.signal_level):
                program.set(self.is_beat, 1)
        # A blunt first peak waits for the next.
        with program.if_above(self.peak.is_blunt, self.beats):
            program.set(self.is_beat, 0)

    def _report_missed_beat(self) -> None:
        program = self._program
        candidate = self.candidate
        after = candidate.age - self.peak.age
        with program.if_set(candidate.height), program.if_above(after, self._rules.missed_before):
            self._report_at_half_rate()
            with (
                program.if_above_share(candidate.height, rule.MISSED_OVER_VALLEY, candidate.valley),
                program.if_above_share(candidate.height, rule.MISSED_OVER_NOISE, self.noise_level),
                program.if_above_share(candidate.height, rule.MISSED_OVER_NEXT, self.peak.height),
            ):
                program.set(self.reports, 1)

    def _report_at_half_rate(self) -> None:
        program = self._program
        candidate = self.candidate
        beat = self.peak
        is_midway = program.variable()
        off_midway = self.scratch
        program.set(is_midway, 0)
        program.set_absolute(off_midway, self.since_beat + beat.age - 2 * candidate.age)
        with (
            program.if_below_share(off_midway, rule.OFF_MIDWAY, self.since_beat - beat.age),
            program.if_above_share(candidate.height, rule.AS_HIGH, beat.height),
            program.if_above_share(beat.height, rule.AS_HIGH, candidate.height),
        ):
            program.set(is_midway, 1)
            program.set(self.reports, self.was_midway)
        program.set(self.was_midway, is_midway)

    def _learn_again(self) -> None:
        program = self._program
        peak = self.peak
        candidate = self.candidate
        may_learn = self.scratch
        is_lost = program.variable()
        program.set(may_learn, -self.beats + 1)
        program.set(is_lost, self.since_beat - peak.age - self._rules.lost)
        with program.if_above_share(self.rr, rule.LOST, self.mean_rr):
            program.set(is_lost, 1)
        with (
            program.if_set(is_lost),
            program.if_above_share(peak.height, rule.RELEARN_OVER_VALLEY, peak.valley),
            program.if_above_share(candidate.height, rule.RELEARN_OVER_VALLEY, candidate.valley),
        ):
            program.raise_to(may_learn, self.is_sharp)
            with program.if_above(self._tracker.peak_slope, self._rules.relearn_slope):
                program.set(may_learn, 1)
        with (
            program.if_set(may_learn),
            program.if_above_share(peak.height, rule.ALIKE, candidate.height),
            program.if_above_share(candidate.height, rule.ALIKE, peak.height),
        ):
            between = candidate.age - peak.age
            program.set(self.signal_level, candidate.height)
            program.set([self.noise_level, self.last_height], 0)
            program.set([self.beats, self.reports], 1)
            program.set(self.mean_rr, between << rule.RR_BITS)
            program.set(self.since_beat, candidate.age + between)

    def _close_peak(self) -> None:
        """A beat, or the highest peak so far, becomes the candidate. The one that loses counts as noise."""
        program = self._program
        noise = self.rr
        replaces = self.may_be_beat
        program.set(noise, self.peak.height)
        with program.if_clear(self.is_beat), program.if_at_least(self.candidate.height, self.peak.height):
            program.set(replaces, 0)
        with program.if_set(replaces):
            program.set(noise, self.candidate.height)
            self.peak.copy_to(program, self.candidate)
        with program.if_set(noise):
            program.set_share(self.scratch, rule.TALLEST_NOISE, self.signal_level)
            program.lower_to(noise, self.scratch)
            program.move_towards(self.noise_level, noise, rule.NOISE_BITS)
        program.set(self.reports, self.is_beat)
        self._tracker.close()

    def _search_back(self) -> None:
        program = self._program
        rules = self._rules
        candidate = self.candidate
        height = self.scratch
        program.set(height, candidate.height)
        with program.if_set(candidate.is_blunt):
            program.set_share(height, rule.SEARCH_BACK_BLUNT, self.signal_level)
            program.set(height, candidate.height - height)
        with (
            program.if_set(self.beats),
            program.if_above(candidate.age, rules.hold + rules.search_back_wait),
            program.if_above_share(
                (self.since_beat - rules.hold) << rule.RR_BITS, rule.OVERDUE, self.mean_rr
            ),
        ):
            with program.if_above_threshold(
                height, rule.SEARCH_BACK_THRESHOLD, self.signal_level, self.noise_level
            ):
                program.set(self.reports, 1)
            with program.if_above_share(height, rule.SEARCH_BACK_ENOUGH, self.signal_level):
                program.set(self.reports, 1)

    def _report_r_peak(self) -> None:
        program = self._program
        beat = self.candidate
        with program.if_below(self.beats, rule.LEARNING_BEATS):
            with program.if_above_share(beat.height, rule.NEW_POLARITY_HEIGHT, self.last_height):
                program.set(self.polarity, -rule.NEW_POLARITY)
                with program.if_above(beat.upward, beat.downward):
                    program.set(self.polarity, rule.NEW_POLARITY)
        wave_age = self.scratch
        program.set(wave_age, beat.upward_age)
        with program.if_below(self.polarity, 0):
            program.set(wave_age, beat.downward_age)
        with program.if_set(beat.is_blunt):
            program.set(wave_age, beat.upward_age)
            program.raise_to(wave_age, beat.downward_age)
        with program.if_above_share(beat.upward, rule.DOMINANT_WAVE, beat.downward):
            program.set(wave_age, beat.upward_age)
            self._vote(1)
        with program.if_above_share(beat.downward, rule.DOMINANT_WAVE, beat.upward):
            program.set(wave_age, beat.downward_age)
            self._vote(-1)
        program.output(beat.age + wave_age + self._rules.lag)

    def _vote(self, sign: int) -> None:
        with self._program.if_below(sign * self.polarity, rule.SUREST_POLARITY):
            self._program.count(self.polarity, sign)

    def _learn_from_beat(self) -> None:
        program = self._program
        beat = self.candidate
        limit = self.scratch
        program.set(self.rr, (self.since_beat - beat.age) << rule.RR_BITS)
        program.set_share(limit, rule.LONGEST_RR, self.mean_rr)
        program.lower_to(self.rr, limit)
        with program.if_at_least(self.beats, rule.LEARNING_BEATS):
            program.set_share(limit, rule.TALLEST_BEAT, self.signal_level)
            program.lower_to(limit, beat.height)
            program.move_towards(self.signal_level, limit, rule.BEAT_BITS)
            program.move_towards(self.mean_rr, self.rr, rule.BEAT_BITS)
        with program.if_below(self.beats, rule.LEARNING_BEATS):
            program.move_towards(self.signal_level, beat.height, 1)
            program.move_towards(self.mean_rr, self.rr, 1)
            program.count(self.beats)

        program.set(limit, self.tall_beat)
        program.lower_to(limit, beat.height)
        program.set_share(limit, rule.LIFT, limit)
        program.raise_to(self.signal_level, limit)
        program.set_share(self.tall_beat, rule.TALL_BEAT_KEPT, self.tall_beat)
        program.raise_to(self.tall_beat, beat.height)
        program.set(self.last_height, beat.height)
        program.set(self.last_is_blunt, beat.is_blunt)
        program.set(self.since_beat, beat.age)
        program.set(beat.height, 0)
