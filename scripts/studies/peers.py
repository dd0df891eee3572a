"""What an engineer would use in place of ecgate."""

import importlib.util

import numpy as np
import scipy

from ecgate.model import EcgateError
from ecgate.model.parts.fixed import Array

_BAND_HZ, _NOTCH_HZ, _NOTCH_Q, _MEDIAN_SAMPLES = (0.5, 40), 50, 30, 5


def need_packages(*names: str) -> None:
    if missing := [name for name in names if importlib.util.find_spec(name) is None]:
        raise EcgateError(f"this study runs other software beside ours; pip install {' '.join(missing)}")


def neurokit(signal: Array, fs: float) -> Array:
    import neurokit2

    return np.asarray(neurokit2.ecg_clean(signal, sampling_rate=fs))


def band_pass(signal: Array, fs: float) -> Array:
    return scipy.signal.sosfiltfilt(scipy.signal.butter(4, _BAND_HZ, "bandpass", fs=fs, output="sos"), signal)


def fair_peer(signal: Array, fs: float) -> Array:
    """A short median, a notch and a band-pass, all without delay."""
    notch = scipy.signal.iirnotch(_NOTCH_HZ, _NOTCH_Q, fs)
    return band_pass(scipy.signal.filtfilt(*notch, scipy.signal.medfilt(signal, _MEDIAN_SAMPLES)), fs)


def causal_peer(signal: Array, fs: float) -> Array:
    """The same with causal filters of order 2. The output is late by some milliseconds."""
    notch = scipy.signal.iirnotch(_NOTCH_HZ, _NOTCH_Q, fs)
    band = scipy.signal.butter(2, _BAND_HZ, "bandpass", fs=fs, output="sos")
    return scipy.signal.sosfilt(
        band, scipy.signal.lfilter(*notch, scipy.signal.medfilt(signal, _MEDIAN_SAMPLES))
    )


def sleepecg_beats(signal: Array, fs: float) -> Array:
    import sleepecg

    return np.asarray(sleepecg.detect_heartbeats(signal, fs))


def neurokit_beats(signal: Array, fs: float) -> Array:
    import neurokit2

    return np.asarray(neurokit2.ecg_findpeaks(neurokit(signal, fs), sampling_rate=fs)["ECG_R_Peaks"])


def xqrs_beats(signal: Array, fs: float) -> Array:
    from wfdb import processing

    return np.asarray(processing.xqrs_detect(signal, fs, verbose=False))


DETECTORS = {"sleepecg": sleepecg_beats, "NeuroKit2": neurokit_beats, "XQRS": xqrs_beats}
