"""Seeded noise to test filters with. Levels are relative to the clean signal unless said otherwise."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import scipy

from ..errors import EcgateError
from ..parameters import Parameter, Parameters, param, split_spec
from ..parts.fixed import Array
from ..recordings import open_recording
from ..recordings.labels import standard_lead
from .electrodes import ELECTRODES, electrode_shares

# `repair` takes what is there from the start for heart, so an electrode's noise waits for so many seconds.
_ELECTRODE_DELAY = 8.0
_RAMP_SECONDS = 0.2
_MOTION_HZ = (1.0, 8.0)


@dataclass(frozen=True, kw_only=True)
class Noise(Parameters, ABC):
    electrode: str | None = param(
        None,
        "the one electrode that it comes in at; if left out, each lead gets its own",
        words=tuple(name.lower() for name in ELECTRODES),
    )
    after: float | None = param(
        None, "seconds until it starts; if left out 0, or 8 on an electrode", float, 0
    )
    burst: float | None = param(
        None, "it is on and off for so many seconds in turn", float, 2 * _RAMP_SECONDS
    )

    @classmethod
    def parameters(cls) -> dict[str, tuple[Parameter, Any]]:
        """Those of every noise come last."""
        found = super().parameters()
        return {key: found[key] for key in sorted(found, key=lambda key: key in Noise._fields())}

    @property
    def first_second(self) -> float:
        return (_ELECTRODE_DELAY if self.electrode else 0.0) if self.after is None else self.after

    def timed(self, clean: Array, fs: float, rng: np.random.Generator) -> Array:
        """What `draw` gives, faded in and out as `after` and `burst` say."""
        noise = self.draw(clean, fs, rng)
        if not (self.first_second or self.burst):
            return noise
        if self.first_second * fs >= len(clean):
            self.refuse(
                f"it starts after {self.first_second:g} s, when the signal is over; give a smaller after="
            )
        since = np.arange(len(clean)) / fs - self.first_second
        if self.burst:
            phase = since % (2 * self.burst)
            since = np.minimum(since, np.minimum(phase, self.burst - phase))
        return noise * np.clip(since / _RAMP_SECONDS, 0, 1)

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
class Motion(Noise):
    """Gaussian noise from 1 to 8 Hz, the band of a moving electrode."""

    name = "motion"
    snr: float = _snr(0.0)
    rms: float | None = param(None, "size in the signal's unit, instead of snr", float, 0)

    def draw(self, clean: Array, fs: float, rng: np.random.Generator) -> Array:
        hz = np.fft.rfftfreq(len(clean), 1 / fs)
        low, high = _MOTION_HZ
        gain = (hz / low) ** 2 / np.sqrt((1 + (hz / low) ** 4) * (1 + (hz / high) ** 4))
        shaped = np.fft.irfft(np.fft.rfft(rng.standard_normal(len(clean))) * gain, len(clean))
        if self.rms is None:
            return _at_snr(shaped, clean, self.snr)
        return shaped * self.rms / (np.std(shaped) or 1.0)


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


NOISES: dict[str, type[Noise]] = {
    kind.name: kind for kind in (Gaussian, Mixture, Stable, Emg, Motion, Hum, Recorded)
}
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
        if noise.electrode:
            noise.refuse("one signal has no named electrodes; leave electrode= out")
        noisy += noise.timed(clean, fs, np.random.default_rng([seed, position]))
    return noisy


def add_noise_to_leads(
    clean: Array, names: Sequence[str], fs: float, noises: Iterable[Noise | str], seed: int = 0
) -> Array:
    """`add_noise` for each column. An electrode's noise goes into every lead of these `names` that has it."""
    parsed = [parse_noise(noise) if isinstance(noise, str) else noise for noise in noises]
    own = [noise for noise in parsed if not noise.electrode]
    noisy = np.column_stack([add_noise(lead, fs, own, seed + at) for at, lead in enumerate(clean.T)])
    leads = [standard_lead(name) for name in names]
    for position, noise in enumerate(parsed):
        if noise.electrode:
            electrode = ELECTRODES.index(noise.electrode.upper())
            shares = np.array([electrode_shares(lead)[electrode] if lead else 0 for lead in leads])
            if not shares.any():
                raise EcgateError(
                    f"{ELECTRODES[electrode]} is in none of {', '.join(names) or 'these channels'}; "
                    "take leads with standard names, or leave electrode= out"
                )
            # Its level is against the first lead that has it whole.
            most_affected = clean[:, np.argmax(np.abs(shares))]
            rng = np.random.default_rng([seed, position, electrode + 1])
            noisy += np.outer(noise.timed(most_affected, fs, rng), shares)
    return noisy
