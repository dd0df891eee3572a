"""A likely past for an ECG, so that a filter has settled when the recording starts.

Repeating the first sample goes wrong when that is the top of a QRS, and gives a filter no noise or hum to
learn from. So the baseline is predicted, the fast detail is mirrored, and the hum goes on in phase.
"""

import functools

import numpy as np
import scipy

from ..parts.fixed import Array
from .hum import continued_hum

# How much of the recording the guess rests on.
CONTEXT_SECONDS = 8.0
# A hum canceller and the noise trackers have settled after this long.
LEAD_IN_SECONDS = 4.0
_BLOCK_SECONDS, _JOIN_SECONDS = 0.1, 0.04
# The baseline is taken for a smooth random process with this memory, and the beats for noise of equal power.
_WANDER_SECONDS = 2.0


def lead_in(samples: Array, fs: float, count: int, hum_hz: float | None = None) -> Array:
    """The `count` samples before `samples`, oldest first."""
    samples, ages = np.asarray(samples, np.float64), np.arange(1, count + 1)
    hum = np.zeros(count + len(samples))
    if hum_hz:
        hum = continued_hum(samples, fs, hum_hz, np.arange(-count, len(samples)))
    ecg = samples - hum[count:]

    block = min(max(round(_BLOCK_SECONDS * fs), 1), len(ecg))
    enough = ecg if len(ecg) > count else np.pad(ecg, (0, count + 1 - len(ecg)), "reflect")
    mirrored = enough[1 : count + 1]
    detail = mirrored - scipy.ndimage.uniform_filter1d(mirrored, block)
    # An impulse, or a first line that was cut short, must not pass for baseline.
    levels = _median_of_three(ecg)[: len(ecg) // block * block]
    baseline = _predicted(levels.reshape(-1, block).mean(axis=1), block / fs, -ages / fs)
    nearness = _nearness(count, fs)
    return (nearness * mirrored + (1 - nearness) * (baseline + detail))[::-1] + hum[:count]


def _median_of_three(x: Array) -> Array:
    """With the ends mirrored."""
    before = np.concatenate([x[:2][-1:], x[:-1]])
    after = np.concatenate([x[1:], x[-2:][:1]])
    return np.clip(x, np.minimum(before, after), np.maximum(before, after))


@functools.lru_cache
def _nearness(count: int, fs: float) -> Array:
    """Falls from 1 to 0 as the made-up samples lie further from the first real one."""
    return np.exp(-((np.arange(1, count + 1) / fs / _JOIN_SECONDS) ** 2))


def _predicted(levels: Array, spacing: float, when: Array) -> Array:
    """The least-squares prediction at the times `when`, from the means of blocks `spacing` seconds long."""
    times, level = (np.arange(len(levels)) + 0.5) * spacing, levels.mean()
    slope, centred = 0.0, times - times.mean()
    if len(levels) > 2 and levels.var():
        # A line is followed only as far as it explains the levels: drift goes on, but wander turns back.
        slope = centred @ levels / (centred @ centred)
        slope *= (slope**2 * centred.var() / levels.var()) ** 2

    coarse, predictor = _predictor(len(levels), spacing, when.min())
    wander = predictor @ (levels - level - slope * centred)
    return np.interp(when, coarse, wander) + level + slope * (when - times.mean())


@functools.lru_cache
def _predictor(blocks: int, spacing: float, earliest: float) -> tuple[Array, Array]:
    """Some times from `earliest` to 0, and the matrix that gives the wander there from the blocks' means."""
    times = (np.arange(blocks) + 0.5) * spacing
    coarse = np.linspace(earliest, 0, 64)

    def covariance(these: Array) -> Array:
        apart = np.abs(these[:, None] - times) / _WANDER_SECONDS
        return (1 + apart) * np.exp(-apart)

    return coarse, np.linalg.solve(covariance(times) + np.eye(blocks), covariance(coarse).T).T
