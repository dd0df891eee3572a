"""Noise-free beats, as in Pander's papers: sums of Hermite functions fitted to real ones."""

import functools
from pathlib import Path

import numpy as np

from ecgate.model.parts.fixed import Array

from .signals import beat_labels, clean_ecg

FS, LENGTH = 2000, 1560
RECORDS = ("100", "101", "103", "115", "117")
_BEFORE_R = 540
# (centre after R in s, width in s, functions) for the P wave, the QRS and the T wave
_WAVES = ((-0.16, 0.025, 4), (0.0, 0.012, 10), (0.28, 0.055, 6))


@functools.cache
def hermite_beat(data: Path, record: str) -> Array:
    """The tenth beat of a MIT-BIH record, in mV."""
    path = data / "mitdb" / record
    start = round(beat_labels(path, 20, FS)[0][9]) - _BEFORE_R
    beat, time = clean_ecg(path, 20, FS)[start : start + LENGTH], (np.arange(LENGTH) - _BEFORE_R) / FS
    basis = np.hstack(
        [
            np.polynomial.hermite.hermvander(x, count - 1) * np.exp(-(x**2) / 2)[:, None]
            for x, count in (((time - centre) / width, count) for centre, width, count in _WAVES)
        ]
    )
    # The constant takes up the beat's level, and is then left out.
    return basis @ np.linalg.lstsq(np.column_stack([basis, np.ones(LENGTH)]), beat)[0][:-1]
