"""The golden models' FIR filter, on int32 words and in loops that the compiler can vectorise."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.extending import register_jitable

from ..host.compiled import kernel
from .fixed import Array, integer_taps, saturate_word

# So many samples and their sums stay in the fastest cache.
_BLOCK = 1024
_TAPS_AT_ONCE = 4
_LARGEST_INT32 = 2**31 - 1
# The fraction bits of a sum, and the most that taps may have. A shift by a constant is quicker.
_SUM_BITS = 14
_HALF = 1 << (_SUM_BITS - 1)


def integer_fir(
    filters: Sequence[tuple[Array, int]], stride: int, tap_bits: int, word_bits: int
) -> Callable[..., Array]:
    """A step that adds up one or two filters, each (taps, delay) and with an input of its own.

    The taps are `stride` samples apart. The sum is rounded once, must then fit an int32, and saturates at
    `word_bits`. Each input's first sample has always been there.
    """
    terms, reach = _terms(tuple((tuple(taps.tolist()), delay) for taps, delay in filters), stride, tap_bits)
    # For each input, `reach` past samples and then a block of new ones.
    lines = np.empty((len(filters), reach + _BLOCK), np.int32)
    fresh = True

    def step(*chunks: Array) -> Array:
        nonlocal fresh
        if fresh:
            for line, chunk in zip(lines, chunks, strict=True):
                line[:] = chunk[0]
            fresh = False
        output = np.empty_like(chunks[0])
        _filter(output, chunks[0], chunks[-1], lines, terms, word_bits)
        return output

    return step


@functools.lru_cache(256)
def _terms(filters: tuple[tuple[tuple[float, ...], int], ...], stride: int, bits: int) -> tuple[Array, int]:
    """A row for each tap: its value, its line, and where its samples start there. And the greatest age."""
    reach = max(delay + (len(taps) - 1) * stride for taps, delay in filters)
    rows = [
        (tap << (_SUM_BITS - bits), line, reach - delay - at * stride)
        for line, (taps, delay) in enumerate(filters)
        for at, tap in enumerate(integer_taps(np.array(taps), bits).tolist())
    ]
    return np.array(rows + [(0, 0, 0)] * (-len(rows) % _TAPS_AT_ONCE), np.int32), reach


@kernel
def _filter(output: Array, first: Array, second: Array, lines: Array, terms: Array, word_bits: int) -> None:
    reach = lines.shape[1] - _BLOCK
    gain = 0
    for at in range(len(terms)):
        gain += abs(terms[at, 0])
    totals = np.empty(_BLOCK, np.int64)
    for start in range(0, len(output), _BLOCK):
        block = output[start : start + _BLOCK]
        size = len(block)
        largest = 0
        for line in range(len(lines)):
            _copy(lines[line, reach:], (second if line else first)[start:], size)
            largest = max(largest, _largest_size(lines[line], reach + size))

        if gain * largest + _HALF <= _LARGEST_INT32:
            # Up to about 5 mV the sums fit an int32 too, which is much quicker.
            for n in range(size):
                block[n] = _HALF
            for at in range(0, len(terms), _TAPS_AT_ONCE):
                tap_a, a = _term(lines, terms, at)
                tap_b, b = _term(lines, terms, at + 1)
                tap_c, c = _term(lines, terms, at + 2)
                tap_d, d = _term(lines, terms, at + 3)
                for n in range(size):
                    block[n] += tap_a * a[n] + tap_b * b[n] + tap_c * c[n] + tap_d * d[n]
            for n in range(size):
                block[n] = saturate_word(block[n] >> _SUM_BITS, word_bits)
        else:
            for n in range(size):
                totals[n] = _HALF
            for at in range(len(terms)):
                tap, samples = _term(lines, terms, at)
                for n in range(size):
                    totals[n] += tap * samples[n]
            for n in range(size):
                block[n] = saturate_word(totals[n] >> _SUM_BITS, word_bits)

        for line in range(len(lines)):
            _copy(lines[line], lines[line, size:], reach)


@register_jitable
def _term(lines: Array, terms: Array, at: int) -> tuple[int, Array]:
    return terms[at, 0], lines[terms[at, 1], terms[at, 2] :]


@register_jitable
def _largest_size(words: Array, count: int) -> Any:
    """The largest size among the first `count` words."""
    largest = np.int32(0)
    for n in range(count):
        largest = max(largest, np.int32(abs(words[n])))
    return largest


@register_jitable
def _copy(target: Array, source: Array, count: int) -> None:
    """Numba's own assignment of slices is slower, to run and to compile."""
    for n in range(count):
        target[n] = source[n]
