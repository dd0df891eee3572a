"""A made-up but realistic ECG, for demonstrations and tests."""

import numpy as np

from ..parts.fixed import Array

# (time from the R peak in s, width in s, height in mV) of a lead II beat; two humps skew the T wave.
_WAVES = (
    (-0.17, 0.022, 0.13),
    (-0.032, 0.008, -0.11),
    (0.0, 0.011, 1.25),
    (0.03, 0.01, -0.28),
    (0.22, 0.055, 0.14),
    (0.27, 0.035, 0.22),
)


def synthetic_ecg(seconds: float = 60.0, fs: float = 500.0, seed: int = 0, bpm: float = 70.0) -> Array:
    """A made-up sinus rhythm, with breathing modulating the rate, the amplitude and the baseline.

    Args:
        seconds: Its length.
        fs: Sample rate in Hz.
        seed: Of the small random changes from beat to beat.
        bpm: Mean heart rate, in beats a minute.

    Returns:
        One lead in mV, of shape (n,).
    """
    rng = np.random.default_rng(seed)
    time = np.arange(round(seconds * fs)) / fs
    ecg = 0.02 * np.sin(2 * np.pi * 0.25 * time)
    peak = 0.4
    while peak < seconds + 1:
        breath = np.sin(2 * np.pi * 0.25 * peak)
        near = slice(max(int((peak - 0.5) * fs), 0), int((peak + 0.7) * fs))
        for centre, width, height in _WAVES:
            ecg[near] += (
                height * (1 + 0.06 * breath) * np.exp(-0.5 * ((time[near] - peak - centre) / width) ** 2)
            )
        peak += 60 / bpm * (1 + 0.05 * breath + 0.015 * rng.standard_normal())
    return ecg
