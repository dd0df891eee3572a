"""The two kinds of number that a filter's equations can be run in: floats, and the golden model's integers.

Both count in words, which have FRACTION_BITS below a code, and both give a logarithm in 1/OCTAVE octaves.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..filter import Step
from ..host.compiled import kernel
from .fir import integer_fir
from .fixed import FRACTION_BITS, Array, round_shift, saturate_word
from .logarithm import OCTAVE, log_size, log_sizes, to_log
from .robust import integer_median_tracker, median_tracker
from .shrinkage import GAIN_BITS, TABLE_SIZE, TABLE_START, gain, gain_table
from .window import History

# (values, guides, threshold) -> the values times the gain for log|guides| - threshold
Shrinker = Callable[[Array, Array, Array], Array]
# An int32 holds a sum of four such words.
_MOST_WORD_BITS = 30


class Numbers(ABC):
    """Stateful parts come as steps, each fresh from reset."""

    @abstractmethod
    def words(self, codes: Array) -> Array:
        """The filter's input as words."""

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
        """The sum of one or two FIR filters, each (taps, delay) with its own input; taps 2**level apart."""


class Floats(Numbers):
    def __init__(self, word_bits: int) -> None:
        self._word_bits = word_bits

    def words(self, codes: Array) -> Array:
        return codes * 2**FRACTION_BITS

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
    """Samples of `width` bits, words that saturate at `word_bits`, and taps with `tap_bits` fraction bits.

    Words and logarithms are int32, of which a processor handles twice as many at once as of int64.
    """

    def __init__(self, width: int, word_bits: int, tap_bits: int = 0) -> None:
        assert word_bits <= _MOST_WORD_BITS
        self._width = width
        self._word_bits = word_bits
        self._tap_bits = tap_bits

    def words(self, codes: Array) -> Array:
        return _words(np.ascontiguousarray(codes))

    def code(self, words: Array) -> Array:
        return _codes(words, self._width)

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
        return integer_fir(filters, 1 << level, self._tap_bits, self._word_bits)


def first_notches(first: float, notch_bits: int) -> int:
    """Where an integer median starts."""
    return round(math.log2(first) * 2**notch_bits)


@kernel
def _words(codes: Array) -> Array:
    words = np.empty(len(codes), np.int32)
    for n in range(len(codes)):
        words[n] = codes[n] << FRACTION_BITS
    return words


@kernel
def _codes(words: Array, width: int) -> Array:
    codes = np.empty(len(words), np.int64)
    for n in range(len(words)):
        codes[n] = saturate_word(round_shift(words[n], FRACTION_BITS), width)
    return codes


@kernel
def _shrunk(values: Array, guides: Array, threshold: Array, table: Array, start: int) -> Array:
    # Two loops, because the one with the table cannot be vectorised.
    result = np.empty(len(values), np.int32)
    for n in range(len(values)):
        log_ratio = np.int32(log_size(guides[n]) - threshold[n] - start)
        result[n] = min(max(log_ratio, np.int32(0)), np.int32(TABLE_SIZE - 1))
    for n in range(len(values)):
        result[n] = round_shift(values[n] * table[np.uint32(result[n])], GAIN_BITS)
    return result
