"""The generalised Lp filter of Pander et al., and its cases: myriad, meridian and the FHR baseline."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..filter import Filter, Step
from ..live import Codes, Setting
from ..parameters import param
from ..parts.fixed import Array, round_shift, saturate
from ..parts.logarithm import LOG_BITS, OCTAVE
from ..parts.window import History
from ..signals.stable import fit_noise_in
from . import minimisers, search
from .resting import bridge, rest_float, rest_integer
from .search import FRACTION, PULL_OCTAVES, Search
from .weights import MAX_WINDOW, Weighted

# Differences well below this are averaged and those well above it are outliers.
_DEFAULT_SCALE_MV = 0.1
_FHR_SCALE_BPM = 20.0
# As shares of the window.
_FHR_QUORUM = 0.25
_FHR_BRIDGE = 0.25
# The search weighs each sample of a window against every other.
_PAIRS_PER_BATCH = 1 << 17
_SMALLEST_LOG_XI, _LARGEST_LOG_XI = -200, 200


def _positive(doc: str, *words: str) -> Any:
    return param(None, doc, float, 1e-100, 1e100, words=words)


@dataclass(frozen=True, kw_only=True)
class MEstimator(Weighted):
    """The b that minimises sum log(xi + w_i |x_i - b|^p) over the window."""

    @property
    @abstractmethod
    def cost_law(self) -> tuple[float, float | None]:
        """p, and xi in the signal's unit to the power p or None for the default."""

    @property
    def skips_zeros(self) -> bool:
        return False

    @property
    def quorum(self) -> int:
        """With fewer samples of any weight in the window, the last output holds."""
        return 1

    @property
    def resting_bits(self) -> tuple[int, int] | None:
        """log2 of the samples in the mean to glide to without a quorum, and of those that it takes."""
        return None

    @property
    def longest_bridge(self) -> int:
        """For so many lost samples at most, the last one that was not lost stands in."""
        return 0

    @property
    def batch(self) -> int:
        return max(_PAIRS_PER_BATCH // self.size**2, 1)

    @property
    def first_output(self) -> int:
        """What is held until a window has its quorum."""
        return 0

    @property
    def xi_codes(self) -> float:
        p, xi = self.cost_law
        log_xi = (
            p * math.log2(_DEFAULT_SCALE_MV * self.millivolt)
            if xi is None
            else math.log2(xi) - p * math.log2(self.lsb)
        )
        return 2.0 ** min(max(log_xi, _SMALLEST_LOG_XI), _LARGEST_LOG_XI)

    @property
    def worked_out(self) -> dict[str, Any]:
        return super().worked_out | {"xi": self.xi_codes * self.lsb ** self.cost_law[0]}

    @property
    def biases(self) -> Array:
        """log2(w / xi) for each sample, newest first. Where w is 0 the entry is not used."""
        weights = self.weight_array
        logs = np.log2(np.where(weights > 0, weights, weights.max()) / self.xi_codes)
        return np.rint(logs * 2**FRACTION).astype(np.int64)

    @property
    def search(self) -> Search:
        p, weights = self.cost_law[0], self.weight_array
        log_distance = np.linspace(0, self.width, 1000)
        t = p * log_distance + self.biases.max() / 2**FRACTION
        strongest = np.max(-np.logaddexp2(0, -t) - log_distance)
        # log2 of the distance at which a typical sample starts to count as an outlier.
        scale = math.log2(self.xi_codes / np.median(weights[weights > 0])) / p
        return Search(
            width=self.width,
            exponent=round(p * 2**FRACTION),
            pull_offset=round((PULL_OCTAVES - 0.1 - strongest) * 2**FRACTION),
            nudge=round(2 ** min(scale - 1, self.width - 2) * min(p - 1, 1)) if p > 1 else 0,
            halvings=min(max(math.ceil(scale) + 1, 1), self.width),
            snap=p <= 1,
            skip_zeros=self.skips_zeros,
            quorum=self.quorum,
        )

    def float_step(self) -> Step:
        law = self.weight_array[::-1].copy(), float(self.cost_law[0]), self.xi_codes, self.skips_zeros
        return self._holding(lambda x, held: minimisers.run_float(x, *law, self.quorum, float(held)))

    def golden_step(self) -> Step:
        constants = self.biases, self.weight_array > 0, self.search
        return self._holding(lambda x, held: search.run_integer(x, *constants, held))

    def _holding(self, run: Callable[[Array, Any], Array]) -> Step:
        history, held = History(self.size - 1), self.first_output

        def step(chunk: Array) -> Array:
            nonlocal held
            output = run(history(chunk), held)
            held = output[-1]
            return output

        return step


@dataclass(frozen=True, kw_only=True)
class Lp(MEstimator):
    """Generalised Lp filter: from the meridian at p = 1 through the myriad at p = 2 and beyond."""

    name = "lp"
    p: float = param(1.5, "the power of the distance", float, 0.5, 4)
    xi: float | None = _positive("in the signal's unit to the power p; (0.1 mV)^p if left out")

    @property
    def cost_law(self) -> tuple[float, float | None]:
        return self.p, self.xi


@dataclass(frozen=True, kw_only=True)
class Myriad(MEstimator):
    """Weighted myriad: a mean for differences below k, that ignores samples far beyond it."""

    name = "myriad"
    k: float | str | None = _positive("in the signal's unit; 0.1 mV if left out; auto fits the noise", "auto")

    @property
    def cost_law(self) -> tuple[float, float | None]:
        if isinstance(self.k, str):
            self.refuse("k=auto needs a recording; `ecgate compare` prints the k that it finds")
        return 2.0, None if self.k is None else self.k**2

    @property
    def live_settings(self) -> tuple[Setting, ...]:
        """In this range the strongest pull is inversely proportional to k, as `live_step` assumes."""
        k, least = math.sqrt(self.xi_codes) * self.lsb, math.sqrt(self.weight_array.max()) * self.lsb
        doc = "differences below this are averaged, and those far beyond it ignored"
        setting = Setting.logarithm("k", doc, k, least, least * 2 ** (self.width - 1), self.unit)
        if not setting.low <= setting.reset <= setting.high:
            self.refuse(f"a register cannot hold k={k:g}; give k from {setting.span}")
        return (setting,)

    @property
    def live_searches(self) -> dict[int, Search]:
        """For each whole number of octaves by which a register can move k, the search that suits it."""
        (k,), built = self.live_settings, self.worked_out["k"]
        first, last = (round_shift(code - k.reset, LOG_BITS) for code in (k.low, k.high))
        return {at: (self.replace(k=built * 2.0**at) if at else self).search for at in range(first, last + 1)}

    def live_step(self, codes: Codes) -> Step:
        (k,), searches = self.live_settings, self.live_searches
        biases, weighted = self.biases, self.weight_array > 0

        def run(x: Array, held: int) -> Array:
            moved = codes.get("k", k.reset) - k.reset
            log_factor = moved * 2**FRACTION // OCTAVE
            near = searches[round_shift(moved, LOG_BITS)]
            now = near._replace(pull_offset=searches[0].pull_offset + log_factor)
            return search.run_integer(x, biases - 2 * log_factor, weighted, now, held)

        return self._holding(run)

    @property
    def worked_out(self) -> dict[str, Any]:
        return super().worked_out | {"k": math.sqrt(self.xi_codes) * self.lsb}

    def fitted(self, codes: Array) -> Filter:
        if self.k != "auto":
            return self
        noise = fit_noise_in(codes)
        return self.replace(k=None if noise is None else float(f"{max(noise.myriad_k, 1) * self.lsb:.3g}"))


@dataclass(frozen=True, kw_only=True)
class Meridian(MEstimator):
    """Weighted meridian: picks a sample, as a median does for large delta and a mode for small."""

    name = "meridian"
    delta: float | None = _positive("in the signal's unit; 0.1 mV if left out")

    @property
    def cost_law(self) -> tuple[float, float | None]:
        return 1.0, self.delta

    @property
    def worked_out(self) -> dict[str, Any]:
        return super().worked_out | {"delta": self.xi_codes * self.lsb}


@dataclass(frozen=True, kw_only=True)
class Fhr(MEstimator):
    """Preset: the baseline of a 4 Hz fetal heart rate trace in bpm, where zero is lost signal."""

    name = "fhr"
    default_window = MAX_WINDOW
    window: int | None = param(
        None, "samples in the window; 127, or as many as there are weights", int, 3, MAX_WINDOW
    )
    fs: float = param(4.0, "sample rate in Hz", float, 1e-3, 1e9, in_spec=False)
    unit: str = param("bpm", "the signal's unit", str, in_spec=False)
    lsb: float = param(1 / 32, "one code, in the signal's unit", float, 1e-30, in_spec=False)
    start: float | None = param(
        None, "bpm to give until the first signal; a recording's first value, else 0", float, 0
    )
    p: float = param(2.0, "the power of the distance", float, 0.5, 4)
    xi: float | None = _positive("in bpm to the power p; (20 bpm)^p if left out")
    loss: str = param(
        "skip",
        "skip gives zeros no weight; bridge first fills a short loss; outlier is the paper's way",
        words=("skip", "bridge", "outlier"),
    )
    revision: int = param(
        2, "1 has the bits of ecgate 0.1.0, which follows a lone sample in a loss", int, 1, 2
    )

    @property
    def cost_law(self) -> tuple[float, float | None]:
        return self.p, self.xi or _FHR_SCALE_BPM**self.p

    @property
    def skips_zeros(self) -> bool:
        return self.loss != "outlier"

    @property
    def quorum(self) -> int:
        """The few samples inside or beside a long loss are mostly artefacts."""
        if self.revision == 1 or not self.skips_zeros:
            return 1
        return math.ceil(np.count_nonzero(self.weight_array) * _FHR_QUORUM)

    @property
    def longest_bridge(self) -> int:
        return math.ceil(self.size * _FHR_BRIDGE) if self.loss == "bridge" else 0

    @property
    def resting_bits(self) -> tuple[int, int] | None:
        """16 windows, near the ten minutes of a clinical baseline, and half a window."""
        bits = self.size.bit_length()
        return (bits + 4, bits - 1) if self.revision > 1 and self.skips_zeros else None

    def float_step(self) -> Step:
        return self._bridging(self._resting(super().float_step(), rest_float, float(self.first_output)))

    def golden_step(self) -> Step:
        held = self.first_output << (self.resting_bits or (0, 0))[1]
        return self._bridging(self._resting(super().golden_step(), rest_integer, held))

    def _bridging(self, step: Step) -> Step:
        if not self.longest_bridge:
            return step
        state = np.zeros(2)
        return lambda chunk: step(bridge(chunk, state, self.longest_bridge))

    def _resting(self, estimate: Step, rest: Callable[..., Array], held: float) -> Step:
        if not (bits := self.resting_bits):
            return estimate
        history, state, weighted = History(self.size - 1), np.array([held, 0, 0]), (self.weight_array > 0) * 1

        def step(chunk: Array) -> Array:
            present = np.convolve(history(chunk) != 0, weighted, "valid")
            return rest(estimate(chunk), present >= self.quorum, state, *bits)

        return step

    def as_released(self, version: str) -> Filter:
        return self.replace(revision=1) if version == "0.1.0" else self

    @property
    def first_output(self) -> int:
        return int(saturate(round((self.start or 0) / self.lsb), self.width))

    @property
    def worked_out(self) -> dict[str, Any]:
        return super().worked_out | {"start": self.first_output * self.lsb}

    def fitted(self, codes: Array) -> Filter:
        known = np.flatnonzero(codes)
        if self.start is not None or not len(known) or known[0] == 0:
            return self
        return self.replace(start=float(codes[known[0]] * self.lsb))

    @property
    def zero_is_lost(self) -> bool:
        return True

    def advice(self, codes: Array) -> list[str]:
        return []
