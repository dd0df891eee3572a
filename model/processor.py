"""The stateful processors that run a filter."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from .errors import EcgateError
from .host import progress
from .host.threads import Halves, made_ahead
from .parts.fixed import Array, limits, saturate
from .parts.padding import padded
from .scale import MILLIVOLTS

if TYPE_CHECKING:
    from .filter import Filter, Step

BATCH = 1 << 16
# So many fractions in a row, all below so many codes, are values in millivolts or volts.
_TELLING_SAMPLES, _SUSPECT_CODES = 32, 16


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
        self, filter: Filter, step: Step, title: str, *, exact: bool = True, batch: int = BATCH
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


class ModelProcessor(Processor):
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
