"""Rates and gaps from time stamps, as clocks and programs write them."""

import numpy as np
import pytest

import ecgate
from ecgate.model import open_recording, synthetic_ecg
from ecgate.model.recordings import stamps
from ecgate.model.recordings.stamps import rate_and_gaps

RATES = [128, 199.8, 250, 256, 333.3, 360, 488.28, 499, 512, 600, 860, 950, 976.56, 990, 1000, 1024, 2000]


def fitted(times, wraps=False):
    rate, gaps = rate_and_gaps(lambda first, stop: times[first:stop].copy(), len(times), wraps)
    return rate, [round(gap.at * rate) for gap in gaps]


@pytest.mark.parametrize("cut", [np.floor, np.rint])
@pytest.mark.parametrize("fs", RATES)
def test_whole_milliseconds_give_the_rate_and_only_real_gaps(fs, cut):
    rows = np.arange(6000)
    assert fitted(cut(1000 * rows / fs + 0.3) / 1000) == (fs, [])
    rows += 5 * (rows >= 1500) + 777 * (rows >= 4000)
    assert fitted(cut(1000 * rows / fs + 0.3) / 1000) == (fs, [1500, 4000])


@pytest.mark.parametrize(
    ("fs", "lost"),
    [(1000, [700]), (1000, [90, 130, 1500, 1900, 3800]), (250, range(30, 3990, 30)), (360, [9, 2000])],
)
def test_single_lost_samples_are_gaps(fs, lost):
    times = np.floor(1000 * np.delete(np.arange(4000), lost) / fs + 1e-6) / 1000
    assert fitted(times) == (fs, [row - before for before, row in enumerate(lost)])


ARRIVALS = {
    "jitter": lambda rows, rng: rows / 250 + rng.uniform(0, 0.003, len(rows)),
    "delays": lambda rows, rng: np.maximum.accumulate(rows / 250 + 0.03 * (rng.random(len(rows)) < 0.01)),
    "packets": lambda rows, rng: rows // 10 / 25,
    "bursts": lambda rows, rng: rows // 25 / 10 + rows % 25 * 2e-5 + rng.uniform(0, 0.01, 999)[rows // 25],
    "seconds": lambda rows, rng: np.floor(rows / 250 + 0.4),
    "six digits": lambda rows, rng: np.array([float(f"{980 + row / 250:g}") for row in rows]),
}


@pytest.mark.parametrize("kind", ARRIVALS)
def test_late_stamps_are_no_gaps(kind):
    rows = np.arange(8000)
    assert fitted(ARRIVALS[kind](rows, np.random.default_rng(1))) == (250, [])
    rows += 1000 * (rows >= 3000)
    # Row 2999 is delayed, and the gap comes before it can catch up.
    gaps = [2999, 3000] if kind == "delays" else [3000]
    assert fitted(ARRIVALS[kind](rows, np.random.default_rng(1))) == (250, gaps)


def test_gaps_at_the_seams_of_chunks_and_a_midnight(monkeypatch):
    monkeypatch.setattr(stamps, "CHUNK", 1000)
    rows = np.arange(20_000)
    rows += 9 * np.searchsorted([1000, 2001, 3002], rows, "right")
    assert fitted((86_350 + rows / 250) % 86_400, wraps=True) == (250, [1000, 2001, 3002])


@pytest.mark.parametrize("start", [0, 7])
@pytest.mark.parametrize("empty", ["", "NaN"])
@pytest.mark.parametrize("unstamped", [1, 3])
def test_first_rows_without_a_stamp_keep_their_time(tmp_path, empty, unstamped, start):
    lines = [f"{empty if n < unstamped else start + n / 250},{n * n % 7}" for n in range(200)]
    (tmp_path / "in.csv").write_text("\n".join(["time_s,ecg", *lines]))
    recording = open_recording(tmp_path / "in.csv")
    assert (recording.start, recording.fs, recording.length, recording.gaps) == (start, 250, 200, ())


def test_gaps_follow_the_span_and_can_be_filled(tmp_path):
    whole = np.round(synthetic_ecg(8, 250), 3)
    kept = np.r_[:1000, 1300:2000]
    np.savetxt(path := tmp_path / "in.csv", np.c_[kept / 250, whole[kept]], "%.3f", ",", header="time_s,ecg")
    np.testing.assert_allclose(open_recording(path, start=1).gaps, [(3, 1.2)])
    np.testing.assert_allclose(open_recording(path, fs=500).gaps, [(2, 1.2)])
    assert not open_recording(path, duration=4).gaps
    with pytest.warns(UserWarning, match="fill_gaps=True"):
        assert len(ecgate.read(path).signal) == 1700
    whole[1000:1300] = np.nan
    with pytest.warns(UserWarning, match="apart by NaN"):
        np.testing.assert_allclose(ecgate.read(path, fill_gaps=True).signal, whole)


def test_points_between_thousands_of_milliseconds_do_not_pass_in_silence(tmp_path):
    (path := tmp_path / "in.csv").write_text(
        "millis;ecg\n" + "".join(f"3.{4 * n:03};{n % 7}\n" for n in range(99))
    )
    assert "250,000 Hz" in open_recording(path).notes[0]
    assert open_recording(path, decimal=",").fs == 250
