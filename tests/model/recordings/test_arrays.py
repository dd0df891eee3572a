"""What `read` gives and other libraries hold, passed to the calls on arrays."""

import csv
from pathlib import Path

import numpy as np
import pytest

import ecgate
from ecgate.model import synthetic_ecg

ECG = np.round(synthetic_ecg(20, 250, bpm=60), 3)
LEADS = np.c_[ECG, -0.5 * ECG, 2 * ECG]


@pytest.mark.parametrize("signal", [LEADS, LEADS[:, :1], LEADS[:0], LEADS[:4], LEADS * np.nan])
def test_leads_in_rows_are_cleaned_in_their_own_shape(signal):
    cleaned = ecgate.clean(signal.T, 250, "median")
    assert cleaned.shape == signal.T.shape
    np.testing.assert_array_equal(cleaned, ecgate.clean(signal, 250, "median").T)


def test_leads_in_rows_and_no_unit_in_every_call(tmp_path):
    np.testing.assert_array_equal(ecgate.clean(LEADS.T.tolist(), 250, unit=None), ecgate.clean(LEADS, 250).T)
    np.testing.assert_array_equal(ecgate.beats(LEADS.T, 250, unit=None), ecgate.beats(LEADS, 250))
    assert ecgate.rhythm(LEADS.T, 250, unit=None).bpm == pytest.approx(60, abs=1)
    ecgate.write(tmp_path / "o.npy", LEADS.T, 250, None)
    back = ecgate.read(tmp_path / "o.npy", "all")
    assert back.unit == "mV" and np.array_equal(back.signal, LEADS)
    with pytest.raises(ecgate.EcgateError, match="one for all leads"):
        ecgate.clean(LEADS, 250, unit=["mV"] * 3)


def test_names_settle_an_array_with_fewer_samples_than_leads(tmp_path):
    ecgate.write(tmp_path / "o.npy", LEADS[:2], 250, names=["I", "II", "III"])
    ecgate.write(tmp_path / "again.npy", *ecgate.read(tmp_path / "o.npy", "all"))
    np.testing.assert_array_equal(np.load(tmp_path / "again.npy"), LEADS[:2])


@pytest.mark.parametrize("fs", [250, 62.5])
def test_no_interval_spans_a_gap_in_the_time_stamps(cli, fs):
    ecg = synthetic_ecg(30, fs, bpm=60)
    peaks = ecgate.beats(ecg, fs)
    # What is left around the gap would pass for a slightly long interval.
    kept = np.r_[: peaks[12] + round(0.6 * fs), peaks[16] - round(0.55 * fs) : len(ecg)]
    np.savetxt("in.csv", np.c_[kept / fs, ecg[kept]], "%.4f", ",", header="time_s,ecg_mV", comments="")
    figures = cli("beats", "in.csv", "-o", "beats.csv", "--json").json
    rows = list(csv.DictReader(Path("beats.csv").read_text().splitlines()))
    assert [at for at, row in enumerate(rows) if row["rr_s"] in ("", "nan")] == [0, 13]
    assert [float(row["time_s"]) for row in rows] == pytest.approx(
        np.intersect1d(peaks, kept) / fs, abs=1.1 / fs
    )
    with pytest.warns(UserWarning, match="gap"):
        signal, *_ = ecgate.read("in.csv", fill_gaps=True)
    missing = ecgate.rhythm(signal, fs)
    for name in ("bpm", "sdnn_ms", "rmssd_ms"):
        assert figures[name] == pytest.approx(getattr(missing, name), rel=0.02)
