"""The repair of a noisy electrode from the other leads.

A heart fills few of the eight dimensions of a twelve-lead ECG, and each electrode's noise pushes in one known
direction. So the other electrodes predict each one, and what they cannot predict is its noise.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import EcgateError
from ..filter import MAX_CHANNELS, Filter, Step
from ..parameters import param
from ..parts.fixed import Array, round_shift, saturate
from .loops import first_state, repair_frames
from .rules import FRAME_SECONDS, LEAD_COUNT, UNIT_MV, Rules, variance
from .words import FRACTION_BITS, ONE, WORD_BITS, to_word

RATES_HZ = (250, 1000)
# A repair stops at this share of the noise that starts it.
_HYSTERESIS = 0.625
# The range of `Rules.mean_gain` that a word holds to within 2%, and the core as a constant.
_MEAN_GAINS = (32 / ONE, 30.0)


@dataclass(frozen=True, kw_only=True)
class Repair(Filter):
    """Replaces a noisy electrode by its estimate from the other leads. Takes I, II and V1 to V6 together.

    The leads must be free of wander and hum; `ambulatory` sees to that. It is not for diagnosis.
    """

    name = "repair"
    channels: int = param(LEAD_COUNT, "I, II and V1 to V6, in this order", int, 1, MAX_CHANNELS)
    threshold: float = param(
        0.012, "repair an electrode whose noise moves by this many mV in 20 ms", float, 0.004, 0.3
    )
    learn: float = param(4.0, "seconds at the start in which it only learns the heart", float, 0.02, 60)
    ahead: float = param(
        0.34, "seconds by which it sees noise coming; the delay is 0.04 more", float, 0.02, 0.4
    )

    def check(self) -> None:
        low, high = RATES_HZ
        if not low <= self.fs <= high:
            self.refuse(f"it is for {low} to {high} Hz, not {self.fs:g}; check --fs, or resample")
        if not _MEAN_GAINS[0] <= self.rules.mean_gain <= _MEAN_GAINS[1]:
            self.refuse(
                f"{self.width} bits of {self.lsb:g} {self.unit} do not suit an ECG; "
                "check the unit, and leave --lsb and width= out"
            )

    @property
    def repairs(self) -> bool:
        return True

    @property
    def one_channel(self) -> Filter:
        raise EcgateError("repair does nothing to a lead by itself; `ecgate study repair` measures it")

    @property
    def expects_ecg(self) -> bool:
        return True

    @property
    def frame(self) -> int:
        """The samples in a frame."""
        return round(FRAME_SECONDS * self.fs)

    @property
    def ahead_frames(self) -> int:
        return round(self.ahead * self.fs / self.frame)

    @property
    def learn_frames(self) -> int:
        return round(self.learn * self.fs / self.frame)

    @property
    def delay(self) -> int:
        """One frame goes by while it comes in, and one while the core works on it."""
        return (self.ahead_frames + 2) * self.frame

    @property
    def sample_shift(self) -> int:
        """A sample stands in the top bits of a word, so that both saturate together."""
        return WORD_BITS - self.width

    @property
    def rules(self) -> Rules:
        codes_in_one = 2.0 ** (FRACTION_BITS - self.sample_shift)
        return Rules(
            mean_gain=codes_in_one / (UNIT_MV * self.millivolt) / self.frame,
            start_power=variance(self.threshold),
            stop_power=variance(_HYSTERESIS * self.threshold),
        )

    @property
    def integer_rules(self) -> Rules:
        return Rules(*map(to_word, self.rules))

    def float_step(self) -> Step:
        scale = 2.0 ** (self.sample_shift - FRACTION_BITS)
        return self._step(self.rules, np.float64, lambda codes: codes * scale, lambda values: values / scale)

    def golden_step(self) -> Step:
        shift = self.sample_shift
        return self._step(
            self.integer_rules,
            np.int64,
            lambda codes: codes << shift,
            lambda words: saturate(round_shift(words, shift), self.width),
        )

    def _step(self, rules: Rules, dtype: Any, from_codes: Step, to_codes: Step) -> Step:
        state = first_state(rules, dtype, self.ahead_frames, self.learn_frames)
        frame = self.frame
        delay = self.delay
        waiting = np.zeros((0, LEAD_COUNT), dtype)
        waiting_flags = np.zeros(delay, dtype)
        seen = 0

        def step(chunk: Array) -> Array:
            nonlocal waiting, waiting_flags, seen
            new = from_codes(chunk)
            samples = np.concatenate([waiting if seen else new[:1].repeat(delay, axis=0), new])
            flags = np.concatenate([waiting_flags, np.zeros(len(chunk), dtype)])
            first_stop = delay + frame - seen % frame
            repair_frames(samples, flags, first_stop, frame, self.ahead_frames * frame, state, rules)
            waiting = samples[-delay:].copy()
            waiting_flags = flags[-delay:].copy()
            seen += len(chunk)
            return np.column_stack([to_codes(samples[:-delay]), flags[:-delay]])

        return step
