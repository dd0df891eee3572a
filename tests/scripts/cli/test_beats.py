import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import wfdb
from scipy.signal import find_peaks

import ecgate
from ecgate.model import EcgateError, Recording, synthetic_ecg
from ecgate.model.pipeline.detecting import Detection
from ecgate.model.recordings.recording import CHUNK
from support import data


def ecg(seconds=20, fs=360):
    signal = synthetic_ecg(seconds, fs)
    return signal, find_peaks(signal, signal.max() * 0.6, distance=fs // 4)[0]


@pytest.mark.parametrize("filter", [None, "ecg", "monitor", ["median", "qrs:qrs=30"]])
def test_the_beats_are_at_the_r_peaks_after_any_filter(filter):
    signal, peaks = ecg()
    signal, found = signal[: peaks[-1] + 30], ecgate.beats(signal[: peaks[-1] + 30], 360, filter)
    assert len(found) == len(peaks) and np.abs(found - peaks).max() <= 1


def test_units_gain_and_drift_do_not_matter():
    signal, _ = ecg()
    expected, drift = ecgate.beats(signal, 360), np.linspace(0, 200, len(signal))
    for given, unit in (
        (signal * 1000, "uV"),
        (signal * 1100 + 1650, "mV"),
        (signal + drift, "mV"),
        (-signal, "adu"),
    ):
        assert np.abs(ecgate.beats(given, 360, unit=unit) - expected).max() <= 1


def test_a_flat_line_and_hum_have_no_beats_and_say_so():
    rng, t = np.random.default_rng(0), np.arange(7200) / 360
    for signal in (0 * t, rng.normal(0, 0.002, len(t)), np.sin(2 * np.pi * 50.1 * t + 1)):
        with pytest.warns(UserWarning, match="no beats"):
            assert not len(ecgate.beats(signal, 360))


def test_no_interval_spans_missing_samples_even_across_chunks():
    signal, peaks = ecg(CHUNK / 125 + 20, 125)
    near = np.searchsorted(peaks, CHUNK)
    signal[peaks[5] + 8 : peaks[5] + 45] = signal[peaks[near - 1] + 20 : peaks[near + 2] + 20] = np.nan
    found = Detection(Recording.from_array(signal, 125)).beats
    assert np.abs(found.samples - np.delete(peaks, [near, near + 1, near + 2])).max() <= 1
    assert np.flatnonzero(np.isnan(found.intervals)).tolist() == [0, 6, near]


def test_a_rate_out_of_range_and_the_wrong_call_are_refused():
    for fs in (40, 44_100):
        with pytest.raises(EcgateError, match="50 to 20,000 Hz"):
            ecgate.beats(np.zeros(500), fs)
    with pytest.raises(EcgateError, match=r"ecgate\.beats"):
        ecgate.clean(np.zeros(500), 360, "qrs")


def test_the_table_and_the_annotations_count_from_the_start_of_the_file(cli):
    signal, peaks = ecg()
    ecgate.write("in.hea", signal, 360)
    wfdb.wrann("in", "atr", peaks, ["N"] * len(peaks), fs=360)
    later = peaks[peaks > 5.1 * 360]
    found = cli(
        "beats", "in", "-o", "b.csv", "--start", 5, "--truth", "atr", "--report", "b.html", "--json"
    ).json
    assert found["score"]["found"] == found["beats"] == len(later) and found["score"]["f1"] == 100
    head, first, second, *_ = csv.reader(Path("b.csv").read_text().splitlines())
    assert head == ["time_s", "sample", "rr_s", "bpm", "trusted"] and first[2:] == ["", "", "1"]
    time, sample, interval, rate, _ = map(float, second)
    assert abs(sample - later[1]) <= 1 and time == pytest.approx(sample / 360, abs=1e-6)
    assert (
        interval
        == pytest.approx((sample - int(first[1])) / 360, abs=1e-6)
        == pytest.approx(60 / rate, rel=1e-3)
    )

    assert cli("beats", "in", "-o", "my beats.qrs").status == 0
    written = wfdb.rdann("my beats", "qrs")
    assert written.fs == 360 and np.abs(written.sample - peaks).max() <= 1
    cli("beats", "in", "-o", "in.atr", "--truth", "atr").refused("is an input")
    cli("beats", "in", "-o", "b.edf").refused(".qrs")
    cli("beats", "in", "--truth", "ann").refused("in.ann")


def test_no_beats_make_an_empty_annotation_file(cli):
    ecgate.write("in.csv", np.zeros(2000), 360)
    assert "no beats" in cli("beats", "in.csv", "-o", "in.qrs").err
    assert not len(wfdb.rdann("in", "qrs").sample)


def test_noise_gives_no_rate_and_is_marked_in_the_table(cli):
    ecgate.write("in.csv", np.random.default_rng(0).normal(0, 0.3, 7200), 360)
    result = cli("beats", "in.csv", "-o", "b.csv", "--json")
    assert result.json["bpm"] is result.json["rmssd_ms"] is None and "no usable ECG" in result.err
    assert result.json["beats"] and not np.genfromtxt("b.csv", delimiter=",", names=True)["trusted"].any()
    assert "a minute" not in cli("beats", "in.csv").out


def test_all_channels_are_the_ecg_leads_at_the_files_own_rate(cli):
    signal, peaks = ecg(12, 4000)
    first, second, late = signal.copy(), -signal, 3 * np.roll(signal, 1200)
    first[:20_000] = second[28_000:] = 0
    ecgate.write("in.hea", np.column_stack([first, second, late]), 4000, names=["I", "II", "PLETH"])
    result = cli("beats", "in", "--channel", "all", "-o", "b.csv")
    assert "PLETH" in result.err and "2000 Hz" in result.out
    assert np.abs(np.genfromtxt("b.csv", delimiter=",", names=True)["sample"] - peaks).max() <= 8


def test_the_report_shades_the_noise_and_nothing_else(cli):
    signal, _ = ecg(60)
    signal[20 * 360 : 26 * 360] = np.random.default_rng(0).normal(0, 0.5, 6 * 360)
    ecgate.write("in.hea", signal, 360)
    cli("beats", "in", "--report", "b.html")
    drawings = re.search(r'id="drawings"[^>]*>(.*?)</script>', Path("b.html").read_text("utf-8"), re.S)[1]
    ((name, stretches),) = json.loads(drawings)[0]["panels"][0]["shaded"]
    assert name == "doubtful" and np.array(stretches) / 360 == pytest.approx(
        np.array([[19.5, 26.5]]), abs=1.5
    )


@pytest.mark.slow
def test_compare_gives_no_rate_from_noise(cli):
    ecgate.write("in.csv", np.random.default_rng(0).normal(0, 0.3, 5000), 500)
    for command, spec in (("compare", "qrs"), ("demo", "median")):
        found = cli(command, "in.csv", "-f", spec, "--json").json
        assert found["beats"] and found["bpm"] is None


@pytest.mark.slow
def test_compare_counts_beats_and_gives_no_snr(cli):
    signal, peaks = ecg(10, 500)
    ecgate.write("in.csv", signal, 500)
    found = cli("compare", "in.csv", "-f", "qrs", "--noise", "emg", "--report", "r.html", "--json").json
    assert found["mismatches"] == found["beats_unlike_float"] == 0 and len(peaks) - 1 <= found[
        "beats"
    ] <= len(peaks)
    assert not [key for key in found if "snr" in key]


def test_a_public_record_is_scored(cli):
    assert cli("beats", data("mitdb/101"), "--truth", "atr", "--json").json["score"]["f1"] > 99.8
