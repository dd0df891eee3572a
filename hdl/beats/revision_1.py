"""The decisions of `qrs:revision=1` as microcode. `model.beats.revision_1` explains them."""

from ecgate.model.beats import revision_1 as rule
from ecgate.model.beats.ratios import Ratio, Threshold

from .features import Features
from .program import Expression
from .statements import DetectorProgram, Operand


class FirstRevision:
    def __init__(self, program: DetectorProgram, features: Features, rules: rule.Rules) -> None:
        self._program = program
        self._features = features
        self._rules = rules
        self.samples = program.state()
        self.ticks = program.state()
        self.since_beat = program.state(rules.first_rr)
        self.mean_rr = program.state(rules.first_rr << rule.RR_BITS)
        self.beats = program.state()
        self.polarity = program.state()
        self.previous_score = program.state()
        self.signal_level = program.state(rules.first_level)
        self.noise_level = program.state()
        self.background = program.state()
        self.last_height = program.state()
        self.highest_by_second = [program.state() for _ in range(4)]
        self.wave = program.state()
        self.wave_age = program.state()
        self.wave_polarity = program.state()
        self.peak = program.state()
        self.peak_age = program.state()
        self.valley = program.state()
        self.candidate = program.state()
        self.candidate_age = program.state()
        # These are always set before they count.
        self.peak_r_age = program.variable()
        self.peak_polarity = program.variable()
        self.candidate_r_age = program.variable()
        # The beat that this sample decides: its height or 0, and its ages.
        self.beat = program.variable()
        self.beat_age = program.variable()
        self.beat_r_age = program.variable()
        self._scratch = [program.variable() for _ in range(3)]

    def write(self) -> None:
        program = self._program
        with program.if_below(self.since_beat, self._rules.longest_pause):
            program.count(self.since_beat)
        program.count(self.candidate_age)
        self._track_wave()
        self._track_peak()

        program.set(self.beat, 0)
        program.output(0)
        is_due = self._scratch[2]
        program.set(is_due, 0)
        with program.if_set(self.peak), program.if_at_least(self.peak_age, self._rules.hold):
            program.set(is_due, 1)
            self._judge_peak()
        with program.if_clear(is_due):
            self._search_back()
        with program.if_set(self.beat):
            self._accept()
        self._tick()

    def _track_wave(self) -> None:
        program = self._program
        weighed, polarity, _ = self._scratch
        program.set(weighed, rule.USUAL_POLARITY_WEIGHT * self._features.rectified)
        program.set(polarity, 1)
        with program.if_below(self._features.band, 0):
            program.set(polarity, -1)
        for sign in (1, -1):
            with program.if_above(sign * polarity, 0), program.if_below(sign * self.polarity, 0):
                program.set(weighed, rule.OTHER_POLARITY_WEIGHT * self._features.rectified)
        program.count(self.wave_age)
        with program.if_at_least(self.wave_age, self._rules.window):
            program.set(self.wave, -1)
        with program.if_above(weighed, self.wave):
            program.set(self.wave, weighed)
            program.set(self.wave_age, 0)
            program.set(self.wave_polarity, polarity)

    def _track_peak(self) -> None:
        program = self._program
        score = self._features.score
        program.count(self.peak_age)
        with program.if_above(score, self.peak), program.if_above(score, self.previous_score):
            program.set([self.peak, self.valley], score)
            program.set(self.peak_age, 0)
            program.set(self.peak_r_age, self.wave_age)
            program.set(self.peak_polarity, self.wave_polarity)
        program.set(self.previous_score, score)
        program.lower_to(self.valley, score)

    def _judge_peak(self) -> None:
        program = self._program
        rules = self._rules
        may_be_beat, is_early, _ = self._scratch
        rr = self.since_beat - rules.hold
        self._rule_out_hum_and_t_waves(may_be_beat, rr)
        with program.if_set(may_be_beat):
            program.raise_to(self.highest_by_second[0], self.peak)
            program.set(is_early, 0)
            with program.if_below_share(rr << rule.RR_BITS, rule.EARLY, self.mean_rr):
                program.set(is_early, 1)
                self._propose(self.peak, rule.EARLY_THRESHOLD, rule.EARLY_ENOUGH)
            with program.if_clear(is_early):
                self._propose(self.peak, rule.ON_TIME_THRESHOLD, rule.ON_TIME_ENOUGH)
            with program.if_above(self.peak, self.candidate):
                program.set(self.candidate, self.peak)
                program.set(self.candidate_age, rules.hold)
                program.set(self.candidate_r_age, self.peak_r_age)
        with program.if_set(self.beat):
            self._place_beat(rules.hold, self.peak_r_age)
            program.set(self.polarity, self.polarity + self.peak_polarity)
            program.lower_to(self.polarity, rule.SUREST_POLARITY)
            program.raise_to(self.polarity, -rule.SUREST_POLARITY)
        with program.if_clear(self.beat):
            noise = self._scratch[0]
            program.set_share(noise, rule.TALLEST_NOISE, self.signal_level)
            program.lower_to(noise, self.peak)
            program.move_towards(self.noise_level, noise, rule.NOISE_BITS)
        program.set(self.peak, 0)

    def _rule_out_hum_and_t_waves(self, may_be_beat: Expression, rr: Expression) -> None:
        program = self._program
        program.set(may_be_beat, 0)
        with program.if_below_share(self.valley, rule.VALLEY, self.peak):
            program.set(may_be_beat, 1)
        with program.if_below(rr, self._rules.t_wave):
            with program.if_below_share(self.peak, rule.T_WAVE, self.last_height):
                program.set(may_be_beat, 0)
        with program.if_below_share(self.peak, rule.LATE_T_WAVE, self.last_height):
            with program.if_below(rr, self._rules.late_t_wave):
                program.set(may_be_beat, 0)
            with program.if_below_share(rr << rule.RR_BITS, rule.SOON, self.mean_rr):
                program.set(may_be_beat, 0)

    def _search_back(self) -> None:
        program = self._program
        with program.if_above(self.candidate_age, self._rules.oldest_candidate):
            program.set(self.candidate, 0)
        waited = self.since_beat - self._rules.hold
        with program.if_above_share(waited << rule.RR_BITS, rule.OVERDUE, self.mean_rr):
            self._propose(self.candidate, rule.SEARCH_BACK_THRESHOLD, rule.SEARCH_BACK_ENOUGH)
            self._place_beat(self.candidate_age, self.candidate_r_age)
            program.set(self.candidate, 0)

    def _propose(self, height: Expression, threshold: Threshold, enough: Ratio) -> None:
        program = self._program
        with program.if_above(height, self._rules.floor):
            with program.if_above_threshold(height, threshold, self.signal_level, self.noise_level):
                program.set(self.beat, height)
            with program.if_above_share(height, enough, self.signal_level):
                program.set(self.beat, height)

    def _place_beat(self, age: Operand, r_age: Expression) -> None:
        self._program.set(self.beat_age, age)
        self._program.set(self.beat_r_age, r_age)

    def _accept(self) -> None:
        program = self._program
        rr, limit, _ = self._scratch
        program.set(rr, (self.since_beat - self.beat_age) << rule.RR_BITS)
        program.set_share(limit, rule.LONGEST_RR, self.mean_rr)
        program.lower_to(rr, limit)
        program.set(self.last_height, self.beat)
        program.set(self.since_beat, self.beat_age)
        program.set(self.candidate, 0)
        with program.if_at_least(self.beats, rule.LEARNING_BEATS):
            program.set_share(limit, rule.TALLEST_BEAT, self.signal_level)
            program.lower_to(self.beat, limit)
            program.move_towards(self.signal_level, self.beat, rule.BEAT_BITS)
            program.move_towards(self.mean_rr, rr, rule.BEAT_BITS)
        with program.if_below(self.beats, rule.LEARNING_BEATS):
            program.move_towards(self.signal_level, self.beat, 1)
            program.move_towards(self.mean_rr, rr, 1)
            program.count(self.beats)
        program.output(self.beat_age + self.beat_r_age + self._rules.lag)

    def _tick(self) -> None:
        program = self._program
        program.count(self.samples)
        with program.if_at_least(self.samples, self._rules.tick):
            program.set(self.samples, 0)
            program.move_towards(self.background, self._features.score, rule.BACKGROUND_BITS)
            program.count(self.ticks)
            with program.if_at_least(self.ticks, rule.TICKS_PER_SECOND):
                program.set(self.ticks, 0)
                self._follow_amplitude()

    def _follow_amplitude(self) -> None:
        program = self._program
        highest = self.highest_by_second
        recent, lasting, falls = self._scratch
        program.set(recent, highest[0])
        program.raise_to(recent, highest[1])
        program.set(lasting, highest[2])
        program.raise_to(lasting, highest[3])
        program.lower_to(lasting, recent)
        with program.if_above(lasting, 2 * self.signal_level):
            program.set(self.signal_level, lasting >> 1)

        program.set(falls, 0)
        with program.if_below_share(recent, rule.FAR_BELOW, self.signal_level):
            with program.if_above_share(recent, rule.CLEAR_OF, self._rules.floor):
                program.set(falls, 1)
        with program.if_below_share(recent, rule.BELOW, self.signal_level):
            with program.if_above_share(recent, rule.CLEAR_OF, self.background):
                with program.if_above(lasting, self._rules.floor):
                    program.set(falls, 1)
        with program.if_set(falls):
            program.set([self.signal_level, self.last_height], recent)
            program.set([self.noise_level, self.candidate], 0)
        for second in range(len(highest) - 1, 0, -1):
            program.set(highest[second], highest[second - 1])
        program.set(highest[0], 0)
