"""Impulse rejection that tells a narrow QRS from an impulse by the bend of its flanks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..filter import Filter, Step
from ..live import Codes, Setting
from ..parameters import param
from ..parts.fixed import FRACTION_BITS, Array
from ..parts.numbers import Floats, Integers, Numbers
from ..parts.robust import noise_notch_bits
from ..parts.window import History

_FLOOR_MV, _FIRST_STEP_MV = 0.1, 0.02


@dataclass(frozen=True, kw_only=True)
class Despike(Filter):
    """Cuts an impulse down to its neighbours, and spares a peak whose flanks rise towards it."""

    name = "despike"
    span: int = param(1, "the widest impulse, in samples", int, 1, 255)
    threshold: float = param(3.0, "an impulse exceeds this many typical steps", float, 0.5, 100)
    bend: float = param(1.0, "and this many times the bend of its flanks", float, 0.1, 100)
    floor: float | None = param(None, "and this, in the signal's unit; 0.1 mV if left out", float, 0)

    @property
    def worked_out(self) -> dict[str, Any]:
        return {"floor": self.floor_words / 2**FRACTION_BITS * self.lsb}

    @property
    def delay(self) -> int:
        return 2 * self.span

    @property
    def word_bits(self) -> int:
        """The bend is a sum of four samples."""
        return self.width + FRACTION_BITS + 2

    @property
    def notch_bits(self) -> int:
        return noise_notch_bits(self.fs)

    @property
    def floor_words(self) -> float:
        return self._words(_FLOOR_MV * self.millivolt if self.floor is None else self.floor / self.lsb)

    @property
    def first_step(self) -> float:
        return self._words(_FIRST_STEP_MV * self.millivolt)

    def _words(self, codes: float) -> float:
        return min(max(codes, 1), 2.0**self.width) * 2**FRACTION_BITS

    def float_step(self) -> Step:
        return self._step(Floats(self.word_bits), {})

    def golden_step(self) -> Step:
        return self.live_step({})

    @property
    def live_settings(self) -> tuple[Setting, ...]:
        doc = "an impulse exceeds this many typical steps"
        return (Setting.logarithm("threshold", doc, self.threshold, *self.range_of("threshold")),)

    def live_step(self, codes: Codes) -> Step:
        return self._step(Integers(self.width, self.word_bits), codes)

    def _step(self, numbers: Numbers, codes: Codes) -> Step:
        history, typical = History(4 * self.span), numbers.median(self.first_step, self.notch_bits)
        steps, bends, floor = map(numbers.log_of, (self.threshold, self.bend, self.floor_words))
        beyond = numbers.shrinker("hard")

        def step(chunk: Array) -> Array:
            past = history(numbers.words(chunk))
            earliest, before, x, after, latest = (past[at * self.span :][: len(chunk)] for at in range(5))
            excess = x - np.minimum(np.maximum(x, np.minimum(before, after)), np.maximum(before, after))
            bend = before + after - earliest - latest
            # A plain int keeps the words' own type.
            multiple = int(codes["threshold"]) if "threshold" in codes else steps
            limit = np.maximum(np.maximum(typical(x - before) + multiple, numbers.log(bend) + bends), floor)
            return numbers.code(x - beyond(excess, excess, limit))

        return step
