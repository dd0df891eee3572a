"""Finding mains hum in a recording."""

import functools
from collections.abc import Iterable

import numpy as np

from ..parts.fixed import Array

_SEGMENT_SECONDS, _TOLERANCE_HZ = 2.0, 0.6
_USUAL_STEPS = 2
# Hum that is to be continued is found on a grid this many times finer than the spectrum's own.
_FINER = 32
# Working on so many samples at a time keeps them in the processor's cache.
_IN_CACHE = 1 << 15
MAINS_HZ = (50, 60)
# Nearer to half the sample rate than this allows, the phase of a sine cannot be followed.
LEAST_SAMPLES_PER_CYCLE = 2.05
# A line counts as hum if it has this many times the power of anything from 2 to 12 Hz away from it.
# The harmonics of a fast, steady heart are lines too, but they have neighbours.
_STANDING_OUT, _NEAR_HZ, _FAR_HZ = 3.0, 2.0, 12.0


def aliased(hz: float, fs: float) -> float:
    """Where a frequency appears when it is sampled at `fs`."""
    return abs(hz - round(hz / fs) * fs)


def cancellable_alias(hz: float, fs: float) -> float | None:
    """Where hum of `hz` appears at the rate `fs`, or None if it cannot be cancelled there."""
    alias = aliased(hz, fs)
    return alias if fs >= LEAST_SAMPLES_PER_CYCLE * alias else None


def detected_mains(samples: Array, fs: float) -> float | None:
    """50 or 60 if there is such hum that can be cancelled, 0 if there is none, None from under a second."""
    if len(samples) < fs:
        return None
    return strongest_hum(samples, fs, [hz for hz in MAINS_HZ if cancellable_alias(hz, fs)]) or 0


def strongest_hum(samples: Array, fs: float, candidates: Iterable[float]) -> float | None:
    """The candidate frequency with the strongest hum, if any has some."""
    size = min(round(_SEGMENT_SECONDS * fs), len(samples))
    power = _power_of_steps(samples, size)
    hz = np.fft.rfftfreq(size, 1 / fs)

    def line(candidate: float) -> float:
        offset = hz - aliased(candidate, fs)
        own = power[np.abs(offset) <= _TOLERANCE_HZ].max()
        sides = [(way * offset >= _NEAR_HZ) & (way * offset <= _FAR_HZ) for way in (-1, 1)]
        return own if own > _STANDING_OUT * max(power[side].max() for side in sides if side.any()) else 0

    strength, best = max(((line(candidate), candidate) for candidate in candidates), default=(0, 0))
    return best if strength else None


def _power_of_steps(samples: Array, size: int) -> Array:
    """The spectrum of the first differences, summed over the whole segments of `size` samples."""
    window = np.hanning(size)
    # The squares of the real and imaginary parts, in turn.
    squares = np.zeros(2 * (size // 2 + 1))
    at_once = max(_IN_CACHE // size, 1) * size
    end = len(samples) // size * size
    for first in range(0, end, at_once):
        # Differences keep a drift out of the spectrum, and a limit keeps out most of a QRS or an impulse.
        part = samples[first : min(first + at_once, end)].astype(np.float64)
        steps = np.diff(part, prepend=samples[max(first - 1, 0)]).reshape(-1, size)
        limit = _USUAL_STEPS * np.abs(steps).mean(axis=1, keepdims=True)
        np.minimum(steps, limit, out=steps)
        np.maximum(steps, -limit, out=steps)
        steps *= window
        parts = np.fft.rfft(steps).view(np.float64)
        squares += np.einsum("sf,sf->f", parts, parts)
    return squares[::2] + squares[1::2]


def continued_hum(samples: Array, fs: float, hz: float, positions: Array) -> Array:
    """The sine near `hz` that fits the start of `samples` best, at any positions, also before the start."""
    start = samples[: round(_SEGMENT_SECONDS * fs)]
    if len(start) < _SEGMENT_SECONDS * fs / 4:
        return np.zeros(len(positions))
    angles, fits = _sine_fits(len(start), fs, hz)
    # The difference's gain and phase are undone below.
    spectrum = np.einsum("n,nf->f", np.diff(start, prepend=start[0]), fits).view(complex)
    best = np.argmax(np.abs(spectrum))
    amplitude = spectrum[best] / (1 - np.exp(-1j * angles[best]))
    return np.abs(amplitude) * np.cos(angles[best] * positions + np.angle(amplitude))


@functools.lru_cache(2)
def _sine_fits(size: int, fs: float, hz: float) -> tuple[Array, Array]:
    """Finely spaced angles per sample near `hz`, and the windowed Fourier transform at just those.

    The matrix has a row for each sample, with the real and imaginary parts in turn.
    """
    angles = 2 * np.pi * np.arange(_FINER * size // 2 + 1) / (_FINER * size)
    angles = angles[np.abs(angles * fs / (2 * np.pi) - hz) <= _TOLERANCE_HZ]
    window = np.hanning(size)[:, None]
    fits = 2 * window / window.sum() * np.exp(-1j * np.outer(np.arange(size), angles))
    return angles, fits.view(np.float64)
