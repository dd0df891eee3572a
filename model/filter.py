"""The parameter object every filter derives from, and the stateful processors that run one."""

from __future__ import annotations

import dataclasses
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .errors import EcgateError
from .host import progress
from .host.plot import Plot
from .host.threads import Halves, made_ahead
from .live import Codes, Setting
from .parameters import Parameters, param
from .parts.fixed import Array, limits, saturate
from .parts.padding import padded
from .scale import MILLIVOLTS, STEP_MV
from .signals import edges
from .signals.electrodes import LEADS

MAX_CHANNELS = 16
_LONGEST_WINDOW_SECONDS = 0.03
_BATCH = 1 << 16
# So many fractions in a row, all below so many codes, are values in millivolts or volts.
_TELLING_SAMPLES, _SUSPECT_CODES = 32, 16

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
        return _BATCH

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
        return _ModelProcessor(self, self.float_step, "float reference", exact=False)

    def model(self) -> Processor:
        """The golden model as a stream processor."""
        return _ModelProcessor(self, self.golden_step, "golden model", exact=True)


class Processor:
    """A running filter: one output per input, and the same outputs however the input is cut.

    It takes n samples in an array of shape (n,), or (n, N) for N channels. A filter with a reference takes
    (n, 2) or (n, N, 2). Get one from `Filter.model`, `Filter.reference` or `ecgate.sim.open_engine`.

    Args:
        filter: The filter that it runs.
        step: Maps the next chunk of samples, in codes, to as many outputs.
        title: What progress and reports call it, such as "golden model".
        exact: True if it takes and gives whole codes; False for floats.
        batch: The most samples that `step` gets at once.

    Attributes:
        repaired: If the filter `repairs`, a number for each of the outputs that were last given. Its bits,
            from the lowest, say which of RA, LA, LL and V1 to V6 were repaired. Otherwise it is empty.
    """

    def __init__(
        self, filter: Filter, step: Step, title: str, *, exact: bool = True, batch: int = _BATCH
    ) -> None:
        self.filter = filter
        self.title = title
        self._batch = batch
        self.exact = exact
        self._step = step
        self._fresh = True
        self._shape = filter.sample_shape
        self.repaired = np.zeros(0, np.int64)
        self._golden_step: Step | None = None

    def process(self, samples: ArrayLike) -> Array:
        """The next outputs, `delay` samples behind, just as the core emits them."""
        checked = self._checked(samples)
        if not len(checked):
            self.repaired = self.repaired[:0]
            return np.zeros((0, self.filter.channels) if self.filter.channels > 1 else 0, checked.dtype)
        if self._fresh and not self.exact:
            self._warn_of_physical_values(checked)
        self._fresh = False
        outputs = [self._step(checked[at : at + self._batch]) for at in range(0, len(checked), self._batch)]
        output = np.concatenate(outputs) if len(outputs) > 1 else outputs[0]
        return self._without_flags(checked, output) if self.filter.repairs else output

    def restart(self) -> None:
        """Forget every sample so far."""
        if not self._fresh:
            self._restart()
        self._fresh = True
        self._golden_step = None

    def stream(
        self, chunks: Iterable[ArrayLike], advance: progress.Advance = lambda _: None, *, ahead: bool = False
    ) -> Iterator[Array]:
        """Filter a whole signal in chunks, from reset; the outputs together have its length and timing.

        With `ahead`, a model may read `chunks` and run its first stages in a second thread.
        """
        self.restart()
        early, pieces = padded(map(np.asarray, chunks), self.filter.delay, self.filter.context, self._lead_in)
        batches = (
            (chunk[at : at + self._batch], is_signal)
            for chunk, is_signal in pieces
            for at in range(0, len(chunk), self._batch)
        )
        for output, is_signal in self._outputs(batches, ahead):
            self.repaired = self.repaired[early:]
            yield output[early:]
            early = max(early - len(output), 0)
            advance(len(output) * is_signal)

    def apply(self, samples: ArrayLike) -> Array:
        """Filter a whole signal, from reset; the output has its length and timing."""
        checked = self._checked(samples)
        outputs = [self.process([])]
        flags = [self.repaired]
        with progress.task(f"Running the {self.title}", len(checked)) as advance:
            for output in self.stream([checked], advance):
                outputs.append(output)
                flags.append(self.repaired)
        self.repaired = np.concatenate(flags)
        return np.concatenate(outputs)

    def close(self) -> None:
        """Release the simulator or port, if there is one."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _outputs(self, batches: Iterator[tuple[Array, bool]], ahead: bool) -> Iterator[tuple[Array, bool]]:
        """Each batch's outputs, with the flag that came with it."""
        return ((self.process(batch), flag) for batch, flag in batches)

    def _without_flags(self, samples: Array, output: Array) -> Array:
        """Move the flags to `repaired`. For an engine that gives only samples, the golden model has them."""
        channels = self.filter.channels
        flagged = output
        if output.shape[1] == channels:
            self._golden_step = self._golden_step or self.filter.golden_step()
            flagged = self._golden_step(samples)
        self.repaired = flagged[:, channels].astype(np.int64)
        return output[:, :channels]

    def _lead_in(self, opening: Array) -> Array:
        opening = self._checked(opening)
        guess = np.apply_along_axis(self.filter.lead_in, 0, opening)
        return saturate(np.rint(guess), self.filter.width).astype(np.int64) if self.exact else guess

    def _restart(self) -> None:
        """Put the engine back into its state after reset."""

    def _warn_of_physical_values(self, samples: Array) -> None:
        small = len(samples) >= _TELLING_SAMPLES and np.abs(samples).max() < _SUSPECT_CODES
        if small and self.filter.unit in MILLIVOLTS and (samples != np.rint(samples)).mean() > 0.5:
            warnings.warn(
                f"the float reference takes codes of {self.filter.lsb:g} {self.filter.unit}, but these "
                "samples look like physical values; convert them with Scale.steps, or use ecgate.clean",
                stacklevel=3,
            )

    def _checked(self, samples: ArrayLike) -> Array:
        array, dtype = np.asarray(samples), np.int64 if self.exact else np.float64
        if array.size == 0:
            return np.zeros(0, dtype)
        shape = self._shape
        if array.ndim == 0 or array.shape[1:] != shape:
            wanted = f"(n, {', '.join(map(str, shape))})" if shape else "(n,)"
            wanted += ": signal and reference" if self.filter.inputs == 2 else ""
            raise EcgateError(f"{self.filter.label} got shape {array.shape}; give {wanted}")
        if array.dtype.kind not in "iu" and not np.isfinite(array).all():
            raise EcgateError("the samples hold NaN or infinity; bridge missing samples first")
        if self.exact:
            low, high = limits(self.filter.width)
            whole = array.dtype.kind in "iu" or (array == np.rint(array)).all()
            if not whole or array.min() < low or array.max() > high:
                raise EcgateError(f"samples must be whole codes from {low} to {high}; use Scale.encode")
        return np.ascontiguousarray(array, dtype)


def side_by_side(steps: list[Step]) -> Step:
    """A step for several channels, from one for each."""

    def run(chunk: Array) -> Array:
        channels = np.ascontiguousarray(chunk.swapaxes(0, 1))
        return np.column_stack([step(channel) for step, channel in zip(steps, channels, strict=True)])

    return run


def for_all_channels(filter: Filter, make_step: Callable[[], Step]) -> Step:
    """A step that takes all of the filter's channels. `make_step` makes one of the filter's own steps."""
    if filter.channels == 1 or filter.repairs:
        return make_step()
    return side_by_side([make_step() for _ in range(filter.channels)])


class _ModelProcessor(Processor):
    """Runs the steps that `make_step` makes."""

    def __init__(self, filter: Filter, make_step: Callable[[], Step], title: str, *, exact: bool) -> None:
        super().__init__(filter, self._run, title, exact=exact, batch=max(filter.batch // filter.channels, 1))
        self._make_step = make_step
        self._restart()

    def _restart(self) -> None:
        self._running = for_all_channels(self.filter, self._make_step)

    def _run(self, chunk: Array) -> Array:
        return self._running(chunk)

    def _outputs(self, batches: Iterator[tuple[Array, bool]], ahead: bool) -> Iterator[tuple[Array, bool]]:
        step = self._running
        if not (ahead and self.exact and isinstance(step, Halves)):
            return super()._outputs(batches, ahead)
        self._fresh = False
        begun = made_ahead((step.first(self._checked(batch)), flag) for batch, flag in batches)
        return ((step.second(half), flag) for half, flag in begun)
