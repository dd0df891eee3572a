"""The parameter object every filter derives from."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from .host.plot import Plot
from .live import Codes, Setting
from .parameters import Parameters, param
from .parts.fixed import Array
from .processor import BATCH, ModelProcessor, Processor
from .scale import MILLIVOLTS, STEP_MV
from .signals import edges
from .signals.electrodes import LEADS

MAX_CHANNELS = 16
_LONGEST_WINDOW_SECONDS = 0.03

# Takes the next non-empty chunk of a stream and returns as many outputs, remembering what it must.
Step = Callable[[Array], Array]


def _usual_step(unit: str) -> float:
    return STEP_MV / MILLIVOLTS.get(unit, 1.0)


@dataclass(frozen=True, kw_only=True)
class Filter(Parameters, ABC):
    """One filter's settings. `fs`, `unit` and `lsb` describe the signal, so settings can be physical.

    With `channels=N` each channel is filtered as if it were alone. The processors then take all N at once;
    the steps, `delay`, `fitted`, `advice` and `plots` are of one channel. The exception is a filter that
    `repairs`.

    A filter states what it needs of the host in `expects_ecg`, `removes_baseline`, `hum_hz`, `detects` and
    `zero_is_lost`. A series needs what its stages need, whether it is a preset or a chain.

    Example:
        >>> from ecgate.model import Median
        >>> Median(window=3).model().apply([1, 2, 90, 4, 5]).tolist()
        [1, 2, 4, 5, 5]
    """

    width: int = param(16, "bits per sample", int, 8, 24)
    channels: int = param(1, "signals that take turns in one core", int, 1, MAX_CHANNELS)
    fs: float = param(500.0, "sample rate in Hz", float, 1e-3, 1e9, in_spec=False)
    unit: str = param("mV", "the signal's unit", str, in_spec=False)
    lsb: float = param(
        None, "one code, in the signal's unit; 0.5 uV if left out", float, 1e-30, in_spec=False
    )

    def __post_init__(self) -> None:
        if self.lsb is None:
            object.__setattr__(self, "lsb", _usual_step(self.unit))
        if self.repairs and self.channels == 1:
            object.__setattr__(self, "channels", len(LEADS))
        super().__post_init__()
        if self.repairs and self.channels != len(LEADS):
            self.refuse(f"it takes the 8 leads I, II and V1 to V6, not {self.channels}; leave channels= out")

    @property
    @abstractmethod
    def delay(self) -> int:
        """Output `k` is the estimate for input `k - delay`."""

    @property
    def centred(self) -> bool:
        """False if lopsided settings make `delay` only nominal."""
        return True

    @property
    def inputs(self) -> int:
        """1, or 2 if each sample is a pair (signal, reference)."""
        return 1

    @property
    def removes_baseline(self) -> bool:
        """True if the output is centred on zero, so the DC offset must not be put back."""
        return False

    @property
    def expects_ecg(self) -> bool:
        """True if it is made for an ECG of the usual size in millivolts, and learns that ECG's noise."""
        return False

    @property
    def hum_hz(self) -> float | None:
        """The frequency of the hum that it locks on to, which a made-up past must continue in phase."""
        return None

    @property
    def narrowest_qrs(self) -> float | None:
        """The narrowest QRS that it is set for, in ms. A detector that follows it is set for the same."""
        return None

    @property
    def detects(self) -> bool:
        """True if the output is no signal: 0, or how many samples before its own input a beat was."""
        return False

    @property
    def repairs(self) -> bool:
        """True if it estimates a noisy electrode from the others, and so takes I, II and V1 to V6 together.

        It then always has 8 channels. Its steps take all 8, and give a ninth column: `Processor.repaired`.
        """
        return False

    @property
    def one_channel(self) -> Filter:
        """What it does to a channel by itself: this filter for one channel, without any repair."""
        return self.replace(channels=1)

    @property
    def decision_time(self) -> int:
        """For a detector, the samples from a beat to its report, at most, unless it is found late."""
        return 0

    @property
    def zero_is_lost(self) -> bool:
        """True if an input of zero means lost signal, so that no offset may be taken out."""
        return False

    @property
    def specs(self) -> list[str]:
        """The `-f` texts that give this filter."""
        return [self.spec]

    @property
    def label(self) -> str:
        return " -> ".join(self.specs)

    @property
    def millivolt(self) -> float:
        """Codes in one millivolt. A signal that is no voltage is taken to span +/-16 mV, like an ECG."""
        if self.unit in MILLIVOLTS:
            return round(1 / (self.lsb * MILLIVOLTS[self.unit]), 9)
        return 2.0 ** (self.width - 16) / STEP_MV

    @property
    def signal(self) -> dict[str, Any]:
        """The keywords that make another filter for the same signal."""
        return {key: getattr(self, key) for key in ("width", "channels", "fs", "unit", "lsb")}

    @property
    def sample_shape(self) -> tuple[int, ...]:
        """The shape of one moment's input: its channels if several, then (signal, reference) if a pair."""
        return tuple(size for size in (self.channels, self.inputs) if size > 1)

    @property
    def batch(self) -> int:
        """How many samples the models filter in well under a second. Ctrl-C is seen between batches."""
        return BATCH

    def replace(self, **changes: Any) -> Self:
        if "unit" in changes and self.lsb == _usual_step(self.unit):
            changes.setdefault("lsb", _usual_step(changes["unit"]))
        return dataclasses.replace(self, **changes)

    def as_released(self, version: str) -> Filter:
        """The filter with the bits that these settings gave in release `version`, such as "0.1.0"."""
        return self

    def is_needed(self, codes: Array) -> bool:
        """False if a chain should drop this stage for a recording with these `codes`."""
        return True

    def fitted(self, codes: Array) -> Filter:
        """This filter with any setting that is left to the data (such as `k=auto`) worked out from it."""
        return self

    def settled(self) -> Filter:
        """This filter as it is built, with what it assumes written out."""
        return self

    @property
    def worked_out(self) -> dict[str, Any]:
        """The values in use of the settings that may be left out."""
        return {}

    @property
    def assumptions(self) -> list[str]:
        """What a build takes for granted, where a recording would have decided."""
        return []

    @property
    def context(self) -> int:
        """How many samples at an end of a recording `lead_in` wants; 0 for a filter that needs none.

        A made-up past suits an ECG only, and its guess at the baseline must not reach the output.
        """
        return round(edges.CONTEXT_SECONDS * self.fs) if self.expects_ecg and self.removes_baseline else 0

    def lead_in(self, opening: Array) -> Array:
        """What to feed the filter ahead of one channel that starts with `opening`, so that it has settled."""
        if not self.context:
            return opening[:0]
        return edges.lead_in(opening, self.fs, round(edges.LEAD_IN_SECONDS * self.fs), self.hum_hz)

    def advice(self, codes: Array) -> list[str]:
        """Warnings about using this filter on a signal that starts with `codes`."""
        return []

    def advice_once_fitted(self, codes: Array) -> list[str]:
        """`advice`, for a filter that `fitted` changed on these `codes`: what that found is not checked."""
        return self.advice(codes)

    def long_window_advice(self, window: int, like_a_mean_of: float | None = None) -> list[str]:
        effective = like_a_mean_of or window
        if self.unit not in MILLIVOLTS or effective <= max(_LONGEST_WINDOW_SECONDS * self.fs, 5):
            return []
        span, shorter = 1000 * window / self.fs, max(int(0.0105 * self.fs * window / effective) | 1, 3)
        return [f"{self.name}'s window spans {span:.0f} ms and will flatten a QRS; window={shorter} keeps it"]

    def plots(self, codes: Array) -> list[Plot]:
        """What a report should show of the filter's inner workings on this input."""
        return []

    @abstractmethod
    def float_step(self) -> Step:
        """The float reference, fresh from reset."""

    @abstractmethod
    def golden_step(self) -> Step:
        """The golden model, fresh from reset."""

    @property
    def live_settings(self) -> tuple[Setting, ...]:
        """The settings that a register can change. A series has those of its stages; see `adjustable`."""
        return ()

    def live_step(self, codes: Codes) -> Step:
        """The golden model, which looks its live settings up in `codes` at the start of each chunk."""
        return self.golden_step()

    def reference(self) -> Processor:
        """The float reference as a stream processor. It works in codes, but does not round or saturate."""
        return ModelProcessor(self, self.float_step, "float reference", exact=False)

    def model(self) -> Processor:
        """The golden model as a stream processor."""
        return ModelProcessor(self, self.golden_step, "golden model", exact=True)
