"""Finding mains hum in a recording."""

from collections.abc import Iterable

import numpy as np

from ..parts.fixed import Array

_SEGMENT_SECONDS, _TOLERANCE_HZ = 2.0, 0.6
_USUAL_STEPS = 2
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
    # Differences keep a drift out of the spectrum, and a limit keeps out most of a QRS or an impulse.
    steps = np.diff(samples, prepend=samples[0])[: len(samples) // size * size].reshape(-1, size)
    limit = _USUAL_STEPS * np.abs(steps).mean(axis=1, keepdims=True)
    spectra = np.fft.rfft(np.clip(steps, -limit, limit) * np.hanning(size))
    power, hz = (spectra.real**2 + spectra.imag**2).mean(axis=0), np.fft.rfftfreq(size, 1 / fs)

    def line(candidate: float) -> float:
        offset = hz - aliased(candidate, fs)
        own = power[np.abs(offset) <= _TOLERANCE_HZ].max()
        sides = [(way * offset >= _NEAR_HZ) & (way * offset <= _FAR_HZ) for way in (-1, 1)]
        return own if own > _STANDING_OUT * max(power[side].max() for side in sides if side.any()) else 0

    strength, best = max(((line(candidate), candidate) for candidate in candidates), default=(0, 0))
    return best if strength else None


def continued_hum(samples: Array, fs: float, hz: float, positions: Array) -> Array:
    """The sine near `hz` that fits the start of `samples` best, at any positions, also before the start."""
    start = samples[: round(_SEGMENT_SECONDS * fs)]
    if len(start) < _SEGMENT_SECONDS * fs / 4:
        return np.zeros(len(positions))
    window, size = np.hanning(len(start)), 32 * len(start)
    # The difference's gain and phase are undone below.
    spectrum = np.fft.rfft(np.diff(start, prepend=start[0]) * window, size)
    angles = 2 * np.pi * np.arange(len(spectrum)) / size
    near = np.flatnonzero(np.abs(angles * fs / (2 * np.pi) - hz) <= _TOLERANCE_HZ)
    best = near[np.argmax(np.abs(spectrum[near]))]
    amplitude = 2 * spectrum[best] / window.sum() / (1 - np.exp(-1j * angles[best]))
    return (amplitude * np.exp(1j * angles[best] * positions)).real
