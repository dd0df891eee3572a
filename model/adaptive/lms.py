"""The tanh-robust LMS filter of Gupta, Manthalkar and Gajre."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..filter import Filter, Step
from ..host.plot import Plot
from ..live import Codes, Setting
from ..parameters import param
from ..parts.fixed import Array
from ..parts.logarithm import LOG_BITS, OCTAVE, to_log
from ..parts.window import History, delayed
from . import lms_loops
from .lms_loops import NOTCH_BITS, POWER_BITS, STEP_SHIFT, Formats, Rule

# Default step sizes: normalised; then plain, per mV (per mV^2 for the square cost).
_NORMALISED_MU = {"tanh": 0.02, "exact": 0.04, "sign": 0.02, "square": 0.002}
_PLAIN_MU = {"tanh": 0.001, "exact": 0.001, "sign": 0.001, "square": 0.002}
_PLOTTED_POINTS = 400
_TELLING_SAMPLES, _WATCHED_SAMPLES = 1000, 20_000


def _signal_in(codes: Array) -> Array:
    return codes if codes.ndim == 1 else codes[:, 0]


@dataclass(frozen=True, kw_only=True)
class Lms(Filter):
    """Tanh-robust LMS: identifies a system, cancels noise or predicts, and is not thrown by impulses."""

    name = "lms"
    taps: int = param(9, "number of weights", int, 1, 64)
    mode: str = param(
        "identify",
        "identify gives the estimate of the signal from the reference, cancel the error, "
        "predict the estimate from the signal's own past",
        words=("identify", "cancel", "predict"),
    )
    cost: str = param(
        "tanh",
        "tanh is eq. 8, square plain LMS, sign sign-error LMS; exact is the true tanh, in float only",
        words=("tanh", "square", "sign", "exact"),
    )
    mu: float | None = param(None, "step size; per mV (square: per mV^2) unless normalised", float, 1e-7, 2)
    beta: float | str = param(
        "sigma",
        "1 / outlier threshold: fixed, per unit of the signal; sigma is eq. 9, variance 1 / sigma^2 in mV",
        float,
        1e-12,
        words=("sigma", "variance"),
    )
    normalise: bool | None = param(None, "divide the step by the input's power; on unless cost=square", bool)
    leak: float = param(
        0.0, "share of each weight lost per sample, to the nearest power of two", float, 0, 0.25
    )
    lag: int = param(1, "in predict mode, the age of the newest sample used", int, 1, 1024)
    arch: str = param(
        "serial",
        "serial shares its multipliers; parallel takes a sample per clock, and a copy for each channel",
        words=("serial", "parallel"),
    )
    update_delay: int | None = param(None, "samples by which the parallel core's update is late", int, 0, 64)
    control: bool = param(False, "add the ports freeze, weight_index and weight", bool)

    def check(self) -> None:
        if self.arch == "serial" and self.update_delay:
            self.refuse("the serial core updates at once; leave update_delay out, or use arch=parallel")
        if self.arch == "parallel" and self.lateness < self.least_lateness:
            self.refuse(
                f"with {self.taps} taps the pipeline needs update_delay={self.least_lateness} or more"
            )
        if 0 < self.leak < 2.0**-20:
            self.refuse(f"leak={self.leak:g} is lost in the weights' last bits; give 0, or 1e-6 or more")

    @property
    def worked_out(self) -> dict[str, Any]:
        return {"mu": self.step_size, "normalise": self.normalised, "update_delay": self.lateness}

    @property
    def delay(self) -> int:
        return 0

    @property
    def inputs(self) -> int:
        return 1 if self.mode == "predict" else 2

    @property
    def least_lateness(self) -> int:
        """The length of the parallel core's loop from the weights back to the weights."""
        return 16 + (self.taps - 1).bit_length()

    @property
    def lateness(self) -> int:
        """The weights that filter sample n hold the updates of the samples before n - lateness."""
        if self.update_delay is not None:
            return self.update_delay
        return self.least_lateness if self.arch == "parallel" else 0

    @property
    def normalised(self) -> bool:
        return self.cost != "square" if self.normalise is None else self.normalise

    @property
    def formats(self) -> Formats:
        # About the bits of one millivolt, so that the formats suit an ECG at any width and scale.
        scale = min(max(round(math.log2(self.millivolt)), 3), self.width - 5)
        return Formats(self.width, fraction=scale + 17, guard=14, power_drop=max(2 * scale - 16, 0))

    @property
    def step_size(self) -> float:
        return (_NORMALISED_MU if self.normalised else _PLAIN_MU)[self.cost] if self.mu is None else self.mu

    @property
    def rule(self) -> Rule:
        """The update in codes, for the float reference."""
        mu = self.step_size
        return Rule(
            cost=lms_loops.COSTS.index(self.cost),
            normalised=self.normalised,
            mu=mu / (self.taps if self.normalised else self.millivolt ** (2 if self.cost == "square" else 1)),
            exponent={"sigma": 1, "variance": 2}.get(str(self.beta), 0),
            factor=self._threshold_factor,
            leak_bits=round(-math.log2(self.leak)) if self.leak else 0,
            lateness=self.lateness,
            first_median=min(max(self.millivolt / 16, 1), 2.0 ** (self.width - 2)),
            first_power=min(max(self.millivolt / 2, 1), 2.0 ** (self.width - 3)) ** 2,
        )

    @property
    def _threshold_factor(self) -> float:
        """1 / beta = factor * sigma**exponent, in codes."""
        if isinstance(self.beta, str):
            return 1 / self.millivolt if self.beta == "variance" else 1.0
        return min(max(1 / (self.beta * self.lsb), 2.0**-4), 2.0**self.width)

    @property
    def integer_rule(self) -> Rule:
        """The same update with `mu`, `factor` and `first_median` as logarithms, in the core's formats."""
        if self.cost == "exact":
            self.refuse("cost=exact exists only in float; use --engine float, or cost=tanh")
        rule, formats = self.rule, self.formats
        octaves = formats.fraction + STEP_SHIFT - LOG_BITS - (formats.power_drop if rule.normalised else 0)
        return rule._replace(
            mu=to_log(rule.mu) + OCTAVE * octaves,
            factor=to_log(rule.factor),
            first_median=round(math.log2(rule.first_median) * 2**NOTCH_BITS),
            first_power=round(rule.first_power * 2.0 ** (POWER_BITS - formats.power_drop)),
        )

    def advice(self, codes: Array) -> list[str]:
        opening = codes[:_WATCHED_SAMPLES]
        if self.cost == "exact" or len(opening) < _TELLING_SAMPLES:
            return []
        later = slice(len(opening) // 2, None)
        if self._errors(opening)[later].std() <= 2 * _signal_in(opening)[later].std() + 1:
            return []
        return ["lms does not settle: its error is far larger than the signal; give a smaller mu"]

    def _errors(self, codes: Array) -> Array:
        output = self.replace(channels=1).model().process(codes)
        return output if self.mode == "cancel" else _signal_in(codes) - output

    def float_step(self) -> Step:
        return self._stepper(lms_loops.run_float, self.rule, np.zeros(self.taps), {})

    def golden_step(self) -> Step:
        return self.live_step({})

    @property
    def live_settings(self) -> tuple[Setting, ...]:
        return (
            Setting.logarithm("mu", "the step size", self.step_size, *self.range_of("mu")),
            Setting("freeze", "1 leaves the weights as they are", 0, 0, 1),
        )

    def live_step(self, codes: Codes) -> Step:
        return self._stepper(lms_loops.run_integer, self.integer_rule, np.zeros(self.taps, np.int64), codes)

    def weight_history(self, codes: Array, every: int) -> Array:
        """The golden model's weights, as real numbers, after each `every` samples of `codes`."""
        weights = np.zeros(self.taps, np.int64)
        step, rows = self._stepper(lms_loops.run_integer, self.integer_rule, weights, {}), []
        for at in range(0, len(codes), every):
            step(np.asarray(codes[at : at + every], np.int64))
            rows.append(weights / 2**self.formats.fraction)
        return np.array(rows)

    def plots(self, codes: Array) -> list[Plot]:
        every = -(-len(codes) // _PLOTTED_POINTS)
        error = self._errors(codes)
        starts = np.arange(0, len(codes), every)
        spread = [np.median(np.abs(error[at : at + every])) for at in starts]
        seconds, weights = (starts + every) / self.fs, self.weight_history(codes, every)
        decibels = 20 * np.log10(np.maximum(spread, 0.5) * self.lsb)
        return [
            Plot(
                "Learning curve", "time (s)", f"dB re 1 {self.unit}", {"median |error|": (seconds, decibels)}
            ),
            Plot("Weights", "time (s)", "weight", {f"w{at}": (seconds, w) for at, w in enumerate(weights.T)}),
        ]

    def _stepper(self, loop: Callable[..., Array], rule: Rule, weights: Array, codes: Codes) -> Step:
        history, own_past = History(self.taps - 1 + self.lateness), delayed(self.lag)
        trackers: Any = np.array([rule.first_median, rule.first_power], weights.dtype)
        pending, formats = np.zeros(self.lateness, weights.dtype), self.formats

        def step(chunk: Array) -> Array:
            d, x = (chunk, own_past(chunk)) if self.mode == "predict" else chunk.T
            state = weights, trackers, pending
            faster = codes["mu"] - to_log(self.step_size) if "mu" in codes else 0
            now = rule._replace(mu=rule.mu + faster, frozen=bool(codes.get("freeze"))) if codes else rule
            return loop(np.ascontiguousarray(d), history(x), *state, now, formats, self.mode == "cancel")

        return step
