"""The two kinds of number that a filter's equations can be run in: floats, and the golden model's integers.

Both count in words, which have FRACTION_BITS below a code, and both give a logarithm in 1/OCTAVE octaves.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..filter import Step
from ..host.compiled import kernel
from .fixed import FRACTION_BITS, Array, integer_taps, limits
from .logarithm import OCTAVE, log2, log_sizes, to_log
from .robust import integer_median_tracker, median_tracker
from .shrinkage import GAIN_BITS, TABLE_SIZE, TABLE_START, gain, gain_table
from .window import History

# (values, guides, threshold) -> the values times the gain for log|guides| - threshold
Shrinker = Callable[[Array, Array, Array], Array]


class Numbers(ABC):
    """Stateful parts come as steps, each fresh from reset."""

    @abstractmethod
    def code(self, words: Array) -> Array:
        """Words as the filter's output."""

    @abstractmethod
    def log(self, words: Array) -> Array:
        """The logarithms of the sizes, which count as at least 1."""

    @abstractmethod
    def log_of(self, constant: float) -> float:
        """The logarithm of a constant."""

    @abstractmethod
    def median(self, first: float, notch_bits: int, least: float = 1) -> Step:
        """From words to the logarithm of the running median of their sizes, as it stood before each."""

    @abstractmethod
    def shrinker(self, rule: str, multiple: float = 1.0) -> Shrinker:
        """A rule of `shrinkage`, whose threshold is multiplied by `multiple`."""

    @abstractmethod
    def fir(self, level: int, *filters: tuple[Array, int]) -> Callable[..., Array]:
        """The sum of FIR filters, each (taps, delay) and on an input of its own; taps 2**level apart."""

    @staticmethod
    def words(codes: Array) -> Array:
        return codes * 2**FRACTION_BITS


class Floats(Numbers):
    def __init__(self, word_bits: int) -> None:
        self._word_bits = word_bits

    def code(self, words: Array) -> Array:
        return words / 2**FRACTION_BITS

    def log(self, words: Array) -> Array:
        return OCTAVE * np.log2(np.maximum(np.abs(words), 1))

    def log_of(self, constant: float) -> float:
        return OCTAVE * math.log2(constant)

    def median(self, first: float, notch_bits: int, least: float = 1) -> Step:
        track = median_tracker(first, notch_bits, self._word_bits)
        return lambda words: self.log(track(np.maximum(np.abs(words), least)))

    def shrinker(self, rule: str, multiple: float = 1.0) -> Shrinker:
        return lambda values, guides, threshold: (
            values * gain(rule, np.abs(guides) / multiple / 2 ** (threshold / OCTAVE))
        )

    def fir(self, level: int, *filters: tuple[Array, int]) -> Callable[..., Array]:
        histories = [History((len(taps) - 1 << level) + delay) for taps, delay in filters]

        def step(*chunks: Array) -> Array:
            total = np.zeros(len(chunks[0]))
            for (taps, _), history, chunk in zip(filters, histories, chunks, strict=True):
                past = history(chunk)
                for at, tap in enumerate(taps[::-1]):
                    total += tap * past[at << level :][: len(chunk)]
            return total

        return step


class Integers(Numbers):
    """Samples of `width` bits, words that saturate at `word_bits`, and taps with `tap_bits` fraction bits."""

    def __init__(self, width: int, word_bits: int, tap_bits: int = 0) -> None:
        self._width, self._word_bits, self._tap_bits = width, word_bits, tap_bits

    def code(self, words: Array) -> Array:
        return _narrowed(words, FRACTION_BITS, self._width)

    def log(self, words: Array) -> Array:
        return log_sizes(words)

    def log_of(self, constant: float) -> float:
        return to_log(constant)

    def median(self, first: float, notch_bits: int, least: float = 1) -> Step:
        track = integer_median_tracker(first_notches(first, notch_bits), notch_bits, self._word_bits)
        if least == 1:
            return lambda words: track(log_sizes(words))
        return lambda words: track(np.maximum(log_sizes(words), to_log(least)))

    def shrinker(self, rule: str, multiple: float = 1.0) -> Shrinker:
        table, start = gain_table(rule), TABLE_START[rule] + to_log(multiple)
        return lambda values, guides, threshold: _shrunk(values, guides, threshold, table, start)

    def fir(self, level: int, *filters: tuple[Array, int]) -> Callable[..., Array]:
        lines = [
            (integer_taps(taps, self._tap_bits), delay, np.empty((len(taps) - 1 << level) + delay, np.int64))
            for taps, delay in filters
        ]
        fresh = True

        def step(*chunks: Array) -> Array:
            nonlocal fresh
            total = np.zeros(len(chunks[0]), np.int64)
            for (taps, delay, past), chunk in zip(lines, chunks, strict=True):
                if fresh:
                    past[:] = chunk[0]
                _add_filtered(total, np.ascontiguousarray(chunk), past, taps, 1 << level, delay)
            fresh = False
            return _narrowed(total, self._tap_bits, self._word_bits)

        return step


def first_notches(first: float, notch_bits: int) -> int:
    """Where an integer median starts."""
    return round(math.log2(first) * 2**notch_bits)


@kernel
def _add_filtered(total: Array, chunk: Array, past: Array, taps: Array, stride: int, delay: int) -> None:
    """Adds the filtered `chunk` to `total`, and moves `past` on. Plain slices let the loops be vectorised."""
    count, kept = len(chunk), len(past)
    for at, tap in enumerate(taps):
        age = delay + at * stride
        early = min(age, count)
        for target, source in ((total[:early], past[kept - age :]), (total[early:], chunk)):
            for n in range(len(target)):
                target[n] += tap * source[n]
    for n in range(kept):
        past[n] = past[n + count] if n + count < kept else chunk[n + count - kept]


@kernel
def _narrowed(values: Array, bits: int, width: int) -> Array:
    result, half, (low, high) = np.empty(len(values), np.int64), 1 << bits >> 1, limits(width)
    for n in range(len(values)):
        result[n] = min(max(values[n] + half >> bits, low), high)
    return result


@kernel
def _shrunk(values: Array, guides: Array, threshold: Array, table: Array, start: int) -> Array:
    result = np.empty(len(values), np.int64)
    for n in range(len(values)):
        entry = min(max(log2(abs(guides[n])) - threshold[n] - start, 0), TABLE_SIZE - 1)
        result[n] = values[n] * table[np.uint64(entry)] + (1 << GAIN_BITS - 1) >> GAIN_BITS
    return result
