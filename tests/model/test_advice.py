"""What a filter says of settings that it cannot use, or that suit the signal badly."""

import numpy as np
import pytest

from ecgate.model import EcgateError, Mains, Recording, Savgol, Scale, parse_filter, synthetic_ecg
from ecgate.model.pipeline.lane import make_lanes

ECG = synthetic_ecg(10)


@pytest.mark.parametrize(
    ("spec", "fs", "words"),
    [
        ("lms:arch=serial,update_delay=2", 500, "updates at once"),
        ("lms:arch=parallel,taps=32,update_delay=1", 500, "with 32 taps the pipeline needs"),
        ("lms:leak=9e-7", 500, "lost in the weights' last bits"),
        ("mains:hz=50", 10_001, "at most 10000 Hz"),
        ("baseline", 19, "from 20 to 16000 Hz"),
        ("baseline", 16_001, "from 20 to 16000 Hz"),
        ("baseline:hz=0.25,reach=1", 500, r"reach=1\.6 or more"),
        ("mvt:rr=0.01", 100, "give an rr of 3 to"),
    ],
)
def test_settings_that_are_refused(spec, fs, words):
    with pytest.raises(EcgateError, match=words):
        parse_filter(spec, fs=fs)


def with_hum(hz, seconds):
    return Scale().encode(ECG + 0.3 * np.sin(2 * np.pi * hz * np.arange(len(ECG)) / 500))[: 500 * seconds]


@pytest.mark.parametrize(("own", "other"), [(50, 60), (60, 50)])
def test_hum_at_the_other_mains_frequency_is_named_once_there_are_4_seconds(own, other):
    for seconds in (4, 10):
        (advice,) = Mains(hz=own).advice(with_hum(other, seconds))
        assert advice.startswith(f"the hum is at {other} Hz (0.3 mV), not {own};")
    assert not Mains(hz=own).advice(with_hum(other, 3))
    assert not Mains(hz=own).advice(with_hum(own, 10))


def test_the_settle_that_is_advised_for_railway_hum_is_enough():
    codes = with_hum(16.7, 10)
    (advice,) = Mains(hz=16.7, settle=0.05).advice(codes)
    assert not Mains(hz=16.7, settle=float(advice.partition("settle=")[2])).advice(codes)


@pytest.mark.parametrize(("order", "longest"), [(1, 15), (2, 29), (3, 29), (4, 45)])
def test_a_higher_order_allows_a_longer_savgol_window(order, longest):
    codes = Scale().encode(ECG)
    assert not Savgol(window=longest, order=order).advice(codes)
    assert "flatten a QRS" in Savgol(window=longest + 2, order=order).advice(codes)[0]


@pytest.mark.parametrize(
    ("signal", "spec", "words"),
    [
        (ECG, "lms", "needs a second input"),
        (np.full(100, np.nan), "median", "every sample .* is missing"),
        (np.c_[ECG, ECG], "median:channels=3", "takes 3 channels, not 2"),
    ],
    ids=["no reference", "all missing", "channels"],
)
def test_a_recording_that_does_not_suit_the_filter(signal, spec, words):
    with pytest.raises(EcgateError, match=words):
        make_lanes(Recording.from_array(signal, 500), spec)


def test_values_are_taken_for_codes_only_on_request():
    recording = Recording.from_array(ECG, 500)
    assert make_lanes(recording, "median")[0].channel.unit == "mV"
    with pytest.raises(EcgateError, match="--raw takes whole codes"):
        make_lanes(recording, "median", raw=True)
