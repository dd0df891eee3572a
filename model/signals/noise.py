"""Seeded noise to test filters with. Levels are relative to the clean signal unless said otherwise."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import scipy

from ..parameters import Parameters, param, split_spec
from ..parts.fixed import Array
from ..recordings import open_recording


@dataclass(frozen=True, kw_only=True)
class Noise(Parameters, ABC):
    @abstractmethod
    def draw(self, clean: Array, fs: float, rng: np.random.Generator) -> Array:
        """Noise for `clean`, of its length and in its unit."""


def _snr(default: float | None) -> Any:
    return param(default, "signal-to-noise ratio in dB", float, -100, 200)


def _at_snr(noise: Array, clean: Array, snr: float) -> Array:
    return noise * (np.std(clean) / (np.std(noise) or 1.0) * 10 ** (-snr / 20))


def resample(samples: Array, source_hz: float, target_hz: float) -> Array:
    ratio = Fraction(target_hz / source_hz).limit_denominator(1000)
    return scipy.signal.resample_poly(samples, ratio.numerator, ratio.denominator, padtype="line")


def remove_wander(samples: Array, fs: float) -> Array:
    """The benchmarks' zero-phase Butterworth high-pass: order 2, 0.67 Hz."""
    return scipy.signal.sosfiltfilt(scipy.signal.butter(2, 0.67, "highpass", fs=fs, output="sos"), samples)


def without_wander(clean: Array, fs: float) -> Array:
    """The truth for a filter that removes the baseline: the recording's own wander is no part of it."""
    return remove_wander(clean, fs) if len(clean) > 2 * fs > 20 else clean


@dataclass(frozen=True, kw_only=True)
class Gaussian(Noise):
    """White Gaussian noise."""

    name = "gaussian"
    snr: float = _snr(10.0)

    def draw(self, clean: Array, fs: float, rng: np.random.Generator) -> Array:
        return _at_snr(rng.standard_normal(len(clean)), clean, self.snr)


@dataclass(frozen=True, kw_only=True)
class Mixture(Noise):
    """Gaussian noise with a share of its samples Laplacian."""

    name = "mixture"
    snr: float = _snr(10.0)
    epsilon: float = param(0.4, "share of Laplacian samples", float, 0, 1)
    variance: float = param(4.0, "Laplacian variance over Gaussian variance", float, 0)

    def draw(self, clean: Array, fs: float, rng: np.random.Generator) -> Array:
        count = len(clean)
        laplacian = rng.laplace(0, np.sqrt(self.variance / 2), count)
        mixed = np.where(rng.random(count) < self.epsilon, laplacian, rng.standard_normal(count))
        return _at_snr(mixed, clean, self.snr)


def stable_samples(alpha: float, count: int, rng: np.random.Generator) -> Array:
    """Symmetric alpha-stable samples of scale 1, by the Chambers-Mallows-Stuck method."""
    angle, energy = rng.uniform(-np.pi / 2, np.pi / 2, count), rng.exponential(size=count)
    tail = (np.cos((1 - alpha) * angle) / energy) ** ((1 - alpha) / alpha)
    return np.sin(alpha * angle) / np.cos(angle) ** (1 / alpha) * tail


@dataclass(frozen=True, kw_only=True)
class Stable(Noise):
    """Impulses: symmetric alpha-stable noise."""

    name = "impulses"
    alpha: float = param(1.3, "tail exponent: 2 is Gaussian, 1 Cauchy", float, 0.1, 2)
    level: float = param(0.05, "scale as a multiple of the signal's standard deviation", float, 0)
    scale: float | None = param(None, "scale in the signal's unit, instead of level", float, 0)
    gsnr: float | None = param(None, "10 log10(variance / dispersion), instead of level", float, -100, 200)
    clip: float | None = param(None, "largest impulse, in the signal's unit", float, 0)

    def check(self) -> None:
        if self.scale is not None and self.gsnr is not None:
            self.refuse("scale and gsnr both set the size; keep one")

    def draw(self, clean: Array, fs: float, rng: np.random.Generator) -> Array:
        scale = self.level * np.std(clean) if self.scale is None else self.scale
        if self.gsnr is not None:
            scale = (np.var(clean) * 10 ** (-self.gsnr / 10)) ** (1 / self.alpha)
        noise = scale * stable_samples(self.alpha, len(clean), rng)
        return noise if self.clip is None else np.clip(noise, -self.clip, self.clip)


@dataclass(frozen=True, kw_only=True)
class Emg(Noise):
    """Gaussian noise with the spectrum of surface muscle activity."""

    name = "emg"
    snr: float = _snr(10.0)

    def draw(self, clean: Array, fs: float, rng: np.random.Generator) -> Array:
        hz = np.fft.rfftfreq(len(clean), 1 / fs)
        power = hz**2 / ((hz**2 + 60**2) * (hz**2 + 120**2) ** 2)
        shaped = np.fft.irfft(np.fft.rfft(rng.standard_normal(len(clean))) * np.sqrt(power), len(clean))
        return _at_snr(shaped, clean, self.snr)


@dataclass(frozen=True, kw_only=True)
class Hum(Noise):
    """Mains hum: a sine of random phase."""

    name = "mains"
    hz: float = param(50.1, "frequency", float, 1e-3)
    level: float = param(0.5, "amplitude as a multiple of the signal's standard deviation", float, 0)
    snr: float | None = _snr(None)

    def draw(self, clean: Array, fs: float, rng: np.random.Generator) -> Array:
        sine = np.sin(2 * np.pi * (self.hz * np.arange(len(clean)) / fs + rng.random()))
        return self.level * np.std(clean) * sine if self.snr is None else _at_snr(sine, clean, self.snr)


@dataclass(frozen=True, kw_only=True)
class Recorded(Noise):
    """Noise from a recording: resampled, from a random start, mirrored if too short."""

    name = "record"
    path: str | None = param(None, "the recording", str)
    channel: str = param("0", "its channel, by name or index", str)
    snr: float = _snr(10.0)
    highpass: bool = param(False, "remove its wander below 0.67 Hz first", bool)
    start: float | None = param(None, "where to start in it, in seconds; random if left out", float, 0)

    def check(self) -> None:
        if self.path is None:
            self.refuse("no recording is named; write record:path=FILE")

    def draw(self, clean: Array, fs: float, rng: np.random.Generator) -> Array:
        recording = open_recording(str(self.path), channels=[self.channel])
        noise = recording.read()[:, 0]
        noise = np.nan_to_num(noise - np.nanmean(noise))
        noise = resample(remove_wander(noise, recording.fs) if self.highpass else noise, recording.fs, fs)
        spare = max(len(noise) - len(clean), 0)
        first = int(rng.integers(spare + 1)) if self.start is None else round(self.start * fs)
        noise = np.pad(noise, (0, max(first + len(clean) - len(noise), 0)), "symmetric")
        noise = noise[first : first + len(clean)]
        return _at_snr(noise - noise.mean(), clean, self.snr)


NOISES: dict[str, type[Noise]] = {kind.name: kind for kind in (Gaussian, Mixture, Stable, Emg, Hum, Recorded)}
_ALIASES: dict[str, type[Noise]] = {"stable": Stable, "hum": Hum}


def parse_noise(text: str) -> Noise:
    """The noise written `name:key=value,...`."""
    kind, settings = split_spec(text, NOISES | _ALIASES, "noise")
    return kind.from_text(settings)


def add_noise(clean: Array, fs: float, noises: Iterable[Noise | str], seed: int = 0) -> Array:
    """Add noise to a signal.

    Args:
        clean: The signal, of shape (n,).
        fs: Sample rate in Hz.
        noises: Each as `--noise` takes it, such as "emg:snr=10". `ecgate list` names them.
        seed: The same seed gives the same noise.

    Returns:
        A new array, in the unit of `clean`.

    Example:
        >>> from ecgate.model import add_noise, snr_db, synthetic_ecg
        >>> clean = synthetic_ecg(seconds=10)
        >>> round(snr_db(clean, add_noise(clean, 500, ["gaussian:snr=10"])))
        10
    """
    noisy = np.array(clean, np.float64)
    for position, noise in enumerate(noises):
        noise = parse_noise(noise) if isinstance(noise, str) else noise
        noisy += noise.draw(clean, fs, np.random.default_rng([seed, position]))
    return noisy
