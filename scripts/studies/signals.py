"""The signals of the benchmarks, and how each is scored."""

from pathlib import Path

import numpy as np

from ecgate.model import Scale, add_noise, open_recording, snr_db
from ecgate.model.fixed import Array
from ecgate.model.noise import remove_wander, resample

SCALE = Scale()


def clean_ecg(path: Path, seconds: float, fs: float, channel: str | int = 0) -> Array:
    """The start of a recording in mV, without its wander, at the rate `fs`."""
    recording = open_recording(path, channels=[channel], duration=seconds)
    return resample(remove_wander(recording.read()[:, 0], recording.fs), recording.fs, fs)


def identification_case(
    data: Path, record: str = "103", seconds: float = 300, seed: int = 0
) -> tuple[Array, Array]:
    """The truth in mV, and the pairs (d, x): x is the truth and d is x with impulses."""
    truth = clean_ecg(data / "mitdb" / record, seconds, 360)
    noisy = np.clip(add_noise(truth, 360, ["impulses:alpha=1.2,scale=0.05"], seed), -16, 16)
    return truth, SCALE.encode(np.column_stack([noisy, truth]))


def identification_gain(truth: Array, pairs: Array, output: Array) -> float:
    """The improvement in SNR over the second half, in dB."""
    half = slice(len(truth) // 2, None)
    return snr_db(truth[half], SCALE.decode(output[half])) - snr_db(truth[half], SCALE.decode(pairs[half, 0]))
