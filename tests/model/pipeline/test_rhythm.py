"""`ecgate.rhythm`: trust, variability, several leads, and any rate."""

import dataclasses

import numpy as np
import pytest

import ecgate
from ecgate.model import Recording
from ecgate.model.pipeline import shapes
from ecgate.model.pipeline.resampling import at_detector_rate
from ecgate.model.signals.scoring import labelled_beats, score_beats
from support import data, record

# (time from the R peak in s, width in s, height in mV)
NORMAL = ((-0.16, 0.022, 0.12), (-0.03, 0.008, -0.1), (0, 0.011, 1.1), (0.03, 0.01, -0.3), (0.24, 0.045, 0.3))
WIDE = ((0, 0.028, -1.6), (0.07, 0.025, 0.4), (0.28, 0.06, 0.5))
TALL_T = ((0, 0.014, 0.4), (0.27, 0.03, 1.0))
PACED = ((-0.05, 0.001, 2.0), *WIDE)


def heart(intervals, fs=360, kinds=(NORMAL,), speed=1):
    """A beat at 0.5 s and after each interval, of each kind in turn, and the beats' times."""
    times = 0.5 + np.concatenate([[0], np.cumsum(intervals)])
    t = np.arange(round((times[-1] + 0.6) * fs / speed)) / fs * speed
    signal = np.random.default_rng(0).normal(0, 0.01, len(t))
    for at, time in enumerate(times):
        near = slice(*np.searchsorted(t, [time - 0.5, time + 0.6]))
        for centre, width, height in kinds[at % len(kinds)]:
            signal[near] += height * np.exp(-0.5 * ((t[near] - time - centre) / width) ** 2)
    return signal, times / speed


def sinus(count):
    return 0.85 + 0.03 * np.sin(1.3 * np.arange(count)) + np.random.default_rng(1).normal(0, 0.008, count)


def rmssd(intervals):
    return 1000 * np.sqrt(np.nanmean(np.diff(intervals) ** 2))


def test_the_result_is_frozen_and_has_the_beats_of_beats():
    signal, _ = heart(sinus(20))
    found = ecgate.rhythm(signal, 360)
    assert list(vars(found)) == ["beats", "trusted", "bpm", "sdnn_ms", "rmssd_ms"]
    assert np.array_equal(found.beats, ecgate.beats(signal, 360)) and found.trusted.dtype == bool
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.bpm = 0


@pytest.mark.parametrize(
    ("intervals", "kinds"),
    [
        pytest.param([1.4, 1.4], [NORMAL], id="three beats"),
        pytest.param(np.random.default_rng(0).uniform(0.35, 1.1, 40), [NORMAL], id="fibrillation"),
        pytest.param([0.5, 1.1] * 15, [NORMAL, WIDE], id="bigeminy"),
        pytest.param([0.8] * 9 + [0.5, 1.1] + [0.8] * 9, [NORMAL] * 10 + [WIDE], id="a lone ectopic beat"),
        pytest.param([0.857] * 20, [PACED], id="paced"),
        pytest.param([0.97] * 20, [TALL_T], id="T waves far taller than the QRS"),
        pytest.param([0.36] * 40, [WIDE[:2]], id="wide and fast"),
        pytest.param([0.23] * 40, [NORMAL[1:4]], id="260 a minute"),
        pytest.param([2.2] * 10, [NORMAL], id="27 a minute"),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_an_abnormal_rhythm_is_trusted(intervals, kinds):
    found = ecgate.rhythm(heart(intervals, kinds=kinds)[0], 360)
    assert found.trusted.sum() == len(found.beats) == len(intervals) + 1
    assert found.bpm == pytest.approx(60 / np.mean(intervals), rel=0.01)


T = np.arange(30 * 250) / 250
NO_HEARTS = {
    "flat": 0 * T,
    "missing": np.nan * T,
    "white": np.random.default_rng(0).normal(0, 0.3, len(T)),
    "spiky": np.random.default_rng(0).standard_t(2, len(T)) / 10,
    "hum": (1 + 0.5 * np.sin(2 * T)) * np.sin(2 * np.pi * 49.7 * T),
} | {f"{hz} Hz": 2 * np.sin(2 * np.pi * hz * T) for hz in (1.2, 3, 5, 9, 17)}


@pytest.mark.parametrize("name", NO_HEARTS)
def test_without_a_heart_both_calls_warn_and_there_is_no_rate(name):
    with pytest.warns(UserWarning, match="no usable ECG"):
        ecgate.beats(NO_HEARTS[name], 250)
    with pytest.warns(UserWarning, match="no usable ECG"):
        found = ecgate.rhythm(NO_HEARTS[name], 250)
    assert found.bpm is found.sdnn_ms is found.rmssd_ms is None and not found.trusted.any()


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_heart_that_comes_late_is_no_cause_for_a_warning():
    assert len(ecgate.beats(np.concatenate([np.zeros(150 * 360), heart(sinus(9))[0]]), 360)) == 10


def test_noise_and_a_lead_that_is_off_do_not_move_the_rate():
    signal, times = heart([0.8] * 99)
    signal[20 * 360 : 28 * 360] = np.random.default_rng(0).normal(0, 0.5, 8 * 360)
    signal[50 * 360 : 60 * 360] = 0
    found = ecgate.rhythm(signal, 360)
    assert not score_beats(found.beats[found.trusted], times * 360, 360).false and not found.trusted.all()
    assert found.bpm == pytest.approx(75, abs=0.1) and found.sdnn_ms < 1


def test_variability_is_finer_than_a_sample_and_leaves_out_ectopic_beats():
    intervals = sinus(120)
    normal = intervals.copy()
    kinds = [NORMAL] * 121
    # A ventricular beat on time, an atrial one, and a run of those.
    kinds[20] = WIDE
    intervals[50:52] = 0.62, 0.95
    intervals[80:96] = [0.45] * 15 + [1.0]
    normal[19:21] = normal[50:52] = normal[80:96] = np.nan
    found = ecgate.rhythm(heart(intervals, 125, kinds)[0], 125)
    assert found.sdnn_ms == pytest.approx(1000 * np.nanstd(normal, ddof=1), abs=0.5)
    assert found.rmssd_ms == pytest.approx(rmssd(normal), abs=0.5)
    assert ecgate.rhythm(heart([0.8513] * 30, 125)[0], 125).rmssd_ms < 1.5


@pytest.mark.parametrize("fs", [50, 62.5, 99.97, 2048, 20_000])
def test_any_rate_gives_the_recordings_own_sample_numbers(fs):
    signal, times = heart(sinus(10), fs)
    found = ecgate.rhythm(signal + 300, fs)
    assert np.abs(found.beats / fs - times).max() <= max(1 / fs, 0.004)
    assert found.trusted.all() and np.array_equal(found.beats, ecgate.beats(signal + 300, fs))


@pytest.mark.parametrize("fs", [60, 7000])
def test_resampling_is_the_same_however_it_is_read(fs):
    signal = np.sin(np.arange(3000) / 30)
    signal[1500:1600] = np.nan
    recording = at_detector_rate(Recording.from_array(signal, fs))
    whole = recording.read()[:, 0]
    pieces = np.concatenate(list(recording.chunks(97)))[:, 0]
    exact = np.sin(np.arange(len(whole)) * fs / recording.fs / 30)
    assert np.array_equal(np.isnan(whole), np.isnan(pieces)) and np.isnan(whole).mean() == pytest.approx(
        1 / 30, abs=0.002
    )
    assert np.nanquantile(np.abs(pieces - exact), 0.98) < 0.005


def test_blocks_do_not_show():
    signal, times = heart(sinus(80))
    marks = np.rint(times * 360).astype(int)
    blocks = shapes.measure_blocks(np.array_split(signal[:, None], 7), 360, [marks], seconds=9)
    pieces = shapes.Shapes.joined([lead for (lead,) in blocks])
    assert np.array(pieces) == pytest.approx(
        np.array(shapes.measure(signal, 360, marks)), rel=0.01, abs=0.002
    )


@pytest.mark.parametrize(("speed", "fs"), [(5, 1000), (8, 2000), (5, 4000)])
def test_a_rodent_gets_no_rate_until_the_setting_is_given(speed, fs):
    signal, times = heart(sinus(40), fs, speed=speed)
    with pytest.warns(UserWarning, match="qrs=10"):
        assert ecgate.rhythm(signal, fs).bpm is None
    with pytest.warns(UserWarning, match="qrs=10"):
        ecgate.beats(signal, fs)
    assert ecgate.rhythm(signal, fs, "qrs:qrs=10").bpm == pytest.approx(60 / np.diff(times).mean(), rel=0.01)


def test_bad_leads_among_good_ones_do_no_harm():
    signal, times = heart(sinus(60))
    noise = np.random.default_rng(0).normal(0, 1, (3, len(signal)))
    is_first_half = np.arange(len(signal)) < 360 * times[30:32].mean()
    # The second lead's R peak is 25 ms later, and neither is clean throughout.
    leads = [signal + noise[0] * is_first_half, -0.5 * np.roll(signal, 9) + noise[1] * ~is_first_half]
    leads += [
        noise[2],
        0 * signal,
        np.nan * signal,
        0 * signal + 16,
        5 * np.sign(np.sin(np.arange(len(signal)) / 900)),
    ]
    found = ecgate.rhythm(np.column_stack(leads), 360)
    assert len(found.beats) == len(times) and np.ptp(found.beats - times * 360) <= 3
    assert found.rmssd_ms == pytest.approx(rmssd(np.diff(times)), abs=2)
    assert np.array_equal(found.beats, ecgate.beats(np.column_stack(leads), 360))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_public_noise_and_a_public_record_in_it():
    for name, most in (("ma", 10), ("bw", 10), ("em", 600)):
        assert ecgate.rhythm(record(f"nstdb/{name}").read()[:, 0], 360).trusted.sum() <= most
    found = ecgate.rhythm(record("nstdb/118e06").read()[:, 0], 360)
    truth = labelled_beats(data("nstdb/118e06"), "atr", 360)
    score = score_beats(found.beats[found.trusted], truth, 360, 300 * 360)
    assert score.sensitivity >= 65 and score.predictivity >= 99.3


@pytest.mark.parametrize("first", [0.7, 0.85, 1.05])
def test_a_beat_that_was_left_out_shows_in_its_interval(first):
    signal, times = heart([*[0.85] * 6, first, 1.7 - first, *[0.85] * 6])
    skipped = shapes.measure(signal, 360, np.rint(np.delete(times, 7) * 360)).skipped
    assert skipped[7] == pytest.approx(1, abs=0.1)
    assert np.delete(skipped, 7).max() < 0.2
