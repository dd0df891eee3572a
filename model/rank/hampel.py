"""Impulse rejection that leaves every other sample as it is."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..filter import Filter, Step
from ..live import Codes, Setting
from ..parameters import param
from ..parts.fixed import Array
from ..parts.logarithm import log_sizes, to_log
from ..parts.numbers import first_notches
from ..parts.robust import integer_median_tracker, median_tracker, noise_notch_bits
from ..parts.window import delayed
from .order import Median

_SECONDS = 0.004


@dataclass(frozen=True, kw_only=True)
class Hampel(Filter):
    """Replaces an impulse by the local median, and leaves every other sample untouched."""

    name = "hampel"
    window: int | None = param(
        None, "samples in the median; about 4 ms, and at least 3", int, 3, 255, odd=True
    )
    threshold: float = param(
        3.0, "an impulse exceeds this many typical steps between samples", float, 0.5, 100
    )
    floor: float | None = param(None, "and exceeds this, in the signal's unit; 0.1 mV if left out", float, 0)

    @property
    def median(self) -> Median:
        window = self.window or min(max(round(_SECONDS * self.fs) | 1, 3), 255)
        return Median(window=window, arch="memory", **self.signal)

    @property
    def worked_out(self) -> dict[str, Any]:
        return {"window": self.median.window, "floor": self.floor_codes * self.lsb}

    @property
    def delay(self) -> int:
        return self.median.delay + 1

    @property
    def floor_codes(self) -> float:
        codes = 0.1 * self.millivolt if self.floor is None else self.floor / self.lsb
        return min(max(codes, 1), 2.0**self.width)

    @property
    def notch_bits(self) -> int:
        return noise_notch_bits(self.fs)

    @property
    def first_step(self) -> float:
        return min(max(0.02 * self.millivolt, 1), 2.0 ** (self.width - 2))

    @property
    def first_notches(self) -> int:
        return first_notches(self.first_step, self.notch_bits)

    def float_step(self) -> Step:
        typical = median_tracker(self.first_step, self.notch_bits, self.width)
        return self._rejecting(
            self.median.float_step(), np.abs, lambda s: self.threshold * typical(s), self.floor_codes
        )

    def golden_step(self) -> Step:
        return self.live_step({})

    @property
    def live_settings(self) -> tuple[Setting, ...]:
        doc = "an impulse exceeds this many typical steps"
        return (Setting.logarithm("threshold", doc, self.threshold, *self.range_of("threshold")),)

    def live_step(self, codes: Codes) -> Step:
        typical = integer_median_tracker(self.first_notches, self.notch_bits, self.width)
        threshold, floor = to_log(self.threshold), to_log(self.floor_codes)
        return self._rejecting(
            self.median.golden_step(),
            log_sizes,
            lambda s: codes.get("threshold", threshold) + typical(s),
            floor,
        )

    def _rejecting(self, median: Step, size: Step, noise_limit: Step, floor: float) -> Step:
        previous, centre_of, one_later = delayed(1), delayed(self.delay), delayed(1)
        far_flank = delayed(self.median.window)

        def step(chunk: Array) -> Array:
            centre, middle, steps = centre_of(chunk), one_later(median(chunk)), size(chunk - previous(chunk))
            # A true peak has steep flanks on both sides of the window; an impulse does not.
            limit = np.maximum(np.minimum(steps, far_flank(steps)), np.maximum(noise_limit(steps), floor))
            return np.where(size(centre - middle) > limit, middle, centre)

        return step
