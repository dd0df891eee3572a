"""The signals of the benchmarks, and how each is scored."""

from pathlib import Path

import numpy as np

from ecgate.model import Scale, add_noise, open_recording, snr_db
from ecgate.model.parts.fixed import Array
from ecgate.model.signals.noise import Emg, Hum, Noise, Recorded, Stable, remove_wander, resample
from ecgate.model.signals.scoring import BEAT_SYMBOLS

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


MIXED_RECORDS: tuple[str, ...] = ("100", "101", "103", "115", "117", "119", "122", "123")
# The other MIT-BIH records that the studies read.
OTHER_RECORDS: tuple[str, ...] = ("104", "105", "107", "108", "109", "114", "116", "118")
OTHER_RECORDS += ("201", "203", "207", "208", "209", "215", "223")
PRESETS = ("ecg", "monitor", "diagnostic")
MIXED_CASES = {
    "emg + impulses + hum": ("emg", "impulses", "hum"),
    "those + wander": ("emg", "impulses", "hum", "wander"),
    "muscle": ("muscle",),
    "motion": ("motion",),
    "no noise": (),
}


def benchmark_noises(data: Path, names: tuple[str, ...]) -> list[Noise]:
    """The mixed-noise benchmark's noises, by name."""
    known = {
        "emg": Emg(snr=10),
        "impulses": Stable(alpha=1.3, level=0.05, clip=10),
        "hum": Hum(hz=50.1, level=0.5),
        "wander": Recorded(path=str(data / "nstdb/bw"), snr=0),
        "muscle": Recorded(path=str(data / "nstdb/ma"), snr=10, highpass=True),
        "motion": Recorded(path=str(data / "nstdb/em"), snr=6),
    }
    return [known[name] for name in names]


def settled_snr(truth: Array, estimate: Array, fs: float) -> float:
    """The benchmark's score: the SNR without the first 5 s and the last 2 s."""
    span = slice(round(5 * fs), -round(2 * fs))
    return snr_db(truth[span], estimate[span])


def beat_labels(path: Path, seconds: float, fs: float) -> tuple[Array, Array]:
    """The cardiologists' beats in the first `seconds`: their positions at `fs`, and their symbols."""
    import wfdb

    labels = wfdb.rdann(str(path), "atr")
    symbols, times = np.array(labels.symbol), labels.sample / labels.fs
    beats = np.isin(symbols, list(BEAT_SYMBOLS)) & (times < seconds)
    return np.rint(times[beats] * fs).astype(int), symbols[beats]


def muscle_noise(data: Path, count: int, seed: int) -> Array:
    """Real EMG at 2 kHz, of variance 1: the healthy needle recording, repeated from a random start."""
    recording = open_recording(data / "emgdb/emg_healthy")
    noise = resample(recording.read()[:, 0], recording.fs, 2000)
    noise = np.resize(np.roll(noise, np.random.default_rng(seed).integers(len(noise))), count)
    return (noise - noise.mean()) / noise.std()


def around(signal: Array, fs: float, beats: Array, first: float, last: float) -> Array:
    """A row for each beat, from `first` to `last` seconds after it."""
    return signal[beats[:, None] + np.arange(round(first * fs), round(last * fs) + 1)]


def beat_shapes(signal: Array, fs: float, beats: Array) -> tuple[Array, Array]:
    """Each beat's R amplitude, and its level 110 to 130 ms later, both against the PQ segment."""
    level = around(signal, fs, beats, -0.08, -0.06).mean(axis=1)
    height = np.abs(around(signal, fs, beats, -0.03, 0.03) - level[:, None]).max(axis=1)
    return height, around(signal, fs, beats, 0.11, 0.13).mean(axis=1) - level
