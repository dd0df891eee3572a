"""The parameter object every filter derives from, and the stateful processors that run one."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .errors import EcgateError
from .host import progress
from .host.plot import Plot
from .parameters import Parameters, param
from .parts.fixed import Array, limits
from .scale import MILLIVOLTS, STEP_MV

_LONGEST_WINDOW_SECONDS = 0.03

# Takes the next non-empty chunk of a stream and returns as many outputs, remembering what it must.
Step = Callable[[Array], Array]


@dataclass(frozen=True, kw_only=True)
class Filter(Parameters, ABC):
    """One filter's settings. `fs`, `unit` and `lsb` describe the signal, so settings can be physical."""

    width: int = param(16, "bits per sample", int, 8, 24)
    fs: float = param(500.0, "sample rate in Hz", float, 1e-3, 1e9, in_spec=False)
    unit: str = param("mV", "the signal's unit", str, in_spec=False)
    lsb: float = param(STEP_MV, "one code, in the signal's unit", float, 1e-30, in_spec=False)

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
        return {"width": self.width, "fs": self.fs, "unit": self.unit, "lsb": self.lsb}

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def fitted(self, codes: Array) -> Filter:
        """This filter with any setting that is left to the data (such as `k=auto`) worked out from it."""
        return self

    def advice(self, codes: Array) -> list[str]:
        """Warnings about using this filter on a signal that starts with `codes`."""
        return []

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

    def reference(self) -> Processor:
        """The float reference as a stream processor. It works in codes, but does not round or saturate."""
        return Processor(self, self.float_step(), "float reference", exact=False)

    def model(self) -> Processor:
        """The golden model as a stream processor."""
        return Processor(self, self.golden_step(), "golden model")


class Processor:
    """A running filter: one output per input, and the same outputs however the input is cut."""

    def __init__(
        self, filter: Filter, step: Step, title: str, *, exact: bool = True, batch: int = 1 << 16
    ) -> None:
        self.filter = filter
        self.title = title
        self._batch = batch
        self.exact = exact
        self._step = step

    def process(self, samples: ArrayLike) -> Array:
        """The next outputs, `delay` samples behind, just as the core emits them."""
        checked = self._checked(samples)
        return self._step(checked) if len(checked) else np.zeros(0, checked.dtype)

    def stream(
        self, chunks: Iterable[ArrayLike], advance: progress.Advance = lambda _: None
    ) -> Iterator[Array]:
        """Filter a whole signal that comes in chunks; the outputs together have its length and timing."""
        early, last = self.filter.delay, None
        for chunk in map(np.asarray, chunks):
            for at in range(0, len(chunk), self._batch):
                batch = chunk[at : at + self._batch]
                yield self.process(batch)[early:]
                early, last = max(early - len(batch), 0), batch[-1:]
                advance(len(batch))
        if last is not None and self.filter.delay:
            yield self.process(np.repeat(last, self.filter.delay, axis=0))[early:]

    def apply(self, samples: ArrayLike) -> Array:
        """Filter a whole signal; the output has its length and timing."""
        checked = self._checked(samples)
        with progress.task(f"Running the {self.title}", len(checked)) as advance:
            return np.concatenate([self.process([]), *self.stream([checked], advance)])

    def close(self) -> None:
        """Release the simulator or port, if there is one."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _checked(self, samples: ArrayLike) -> Array:
        array, dtype = np.asarray(samples), np.int64 if self.exact else np.float64
        if array.size == 0:
            return np.zeros(0, dtype)
        shape = () if self.filter.inputs == 1 else (2,)
        if array.ndim == 0 or array.shape[1:] != shape:
            wanted = "(n, 2): signal and reference" if shape else "(n,)"
            raise EcgateError(f"{self.filter.label} got shape {array.shape}; give {wanted}")
        if array.dtype.kind not in "iu" and not np.isfinite(array).all():
            raise EcgateError("the samples hold NaN or infinity; bridge missing samples first")
        if self.exact:
            low, high = limits(self.filter.width)
            whole = array.dtype.kind in "iu" or (array == np.rint(array)).all()
            if not whole or array.min() < low or array.max() > high:
                raise EcgateError(f"samples must be whole codes from {low} to {high}; use Scale.encode")
        return np.ascontiguousarray(array, dtype)
