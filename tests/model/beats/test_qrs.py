import numpy as np
import pytest

from ecgate.model import EcgateError, Qrs, Scale, parse_filter
from ecgate.model.signals.scoring import Score, score_beats

RATES = [100, 125, 250, 360, 500, 1000, 2000]


def made_up(bpm, seconds, fs, t_wave=0.3, pause=(0, 0)):
    """Bell-shaped waves with an R of 1 mV and 20 uV of noise, and the samples of the R peaks."""
    t, rr = np.arange(round(seconds * fs)) / fs, 60 / bpm
    beats = np.array([at for at in np.arange(0.5, seconds - 0.5, rr) if not pause[0] < at < pause[1]])
    # (height, place, width): P and T move in as the rate rises.
    waves = [
        (0.15, -0.17 * min(rr, 1) ** 0.5, 0.025 * min(rr, 1) ** 0.5),
        (-0.12, -0.025, 0.008),
        (1, 0, 0.01),
    ]
    waves += [(-0.25, 0.025, 0.008), (t_wave, 0.3 * rr**0.5, 0.05 * rr**0.5)]
    signal = sum(
        h * np.exp(-0.5 * ((t - at - place) / width) ** 2) for at in beats for h, place, width in waves
    )
    return signal, np.rint(beats * fs).astype(int)


def noise(count):
    return np.random.default_rng(0).normal(0, 0.02, count)


def detect(millivolts, fs, **settings):
    ages = Qrs(fs=fs, **settings).model().process(Scale().encode(millivolts, warn=False))
    return np.flatnonzero(ages) - ages[ages > 0], ages[ages > 0]


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("bpm", [30, 45, 75, 140, 220, 300])
def test_every_beat_at_any_rate_height_and_polarity(bpm, fs):
    signal, truth = made_up(bpm, 20, fs)
    for millivolts in (0.5, -1, 5):
        found, ages = detect(millivolts * signal + noise(len(signal)), fs)
        # A tall first P wave comes before there is a beat to compare it with.
        found = found[found > truth[0] - 0.05 * fs]
        assert len(found) == len(truth) and np.abs(found - truth).max() <= max(0.004 * fs, 1)
        assert ages.max() <= 0.4 * fs


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("bpm", [30, 60, 100, 150])
def test_a_t_wave_taller_than_the_qrs_is_no_beat(bpm, fs):
    signal, truth = made_up(bpm, 20, fs, t_wave=1.2)
    assert score_beats(detect(signal + noise(len(signal)), fs)[0], truth, fs) == Score(len(truth))


TROUBLES = {
    "lead off": lambda x, t: np.where((t > 10) & (t < 20), 0, x),
    "lead off with hum": lambda x, t: np.where((t > 10) & (t < 20), 8 * np.sin(2 * np.pi * 49.9 * t), x),
    "saturated": lambda x, t: np.where((t > 17) & (t < 20), 20, x),
    "from rail to rail": lambda x, t: np.where((t > 10) & (t < 20), 20 * np.sign(np.sin(9 * t)), x),
    "ten times larger": lambda x, t: x * np.where(t < 20, 1, 10),
    "ten times smaller": lambda x, t: x * np.where(t < 20, 1, 0.1),
    "four times smaller": lambda x, t: x * np.where(t < 20, 1, 0.25),
}


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("bpm", [35, 72, 130, 180])
def test_it_recovers_within_5_seconds(trouble, bpm):
    for fs, shift in ((125, 0), (360, 0.3), (500, 0.6)):
        signal, truth = made_up(bpm, 40, fs)
        troubled = TROUBLES[trouble](signal + noise(len(signal)) / 2, np.arange(len(signal)) / fs - shift)
        start = truth[truth > (25 + shift) * fs][0] - 0.1 * fs
        assert score_beats(detect(troubled, fs)[0], truth, fs, start) == Score((truth > start).sum())


@pytest.mark.parametrize("fs", RATES)
def test_nothing_is_found_where_there_is_nothing(fs):
    t = np.arange(30 * fs) / fs
    hums = [mv * np.sin(2 * np.pi * hz * t + 1) for hz in (49.8, 50, 60, 60.2) for mv in (0.1, 1, 5)]
    for signal in (0 * t, 0 * t + 9, noise(len(t)), *hums):
        assert not len(detect(signal, fs)[0])


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("bpm", [40, 75, 150])
def test_a_pause_stays_a_pause(bpm, fs):
    for millivolts, t_wave in ((0.5, 0.3), (1, 1.2)):
        signal, truth = made_up(bpm, 35, fs, t_wave, pause=(15, 25))
        found = detect(millivolts * signal + noise(len(signal)), fs)[0]
        assert score_beats(found, truth, fs) == Score(len(truth))


def test_a_small_beat_is_reported_late_but_in_its_place():
    signal, truth = made_up(60, 20, 500)
    signal[truth[12] - 100 : truth[12] + 250] *= 0.25
    found, ages = detect(signal, 500)
    assert np.abs(found - truth).max() <= 1 and np.flatnonzero(ages > 200).tolist() == [12]


def test_a_mouse_needs_its_own_setting():
    signal, truth = made_up(130, 40, 250)
    assert np.abs(detect(signal, 1000, qrs=10)[0] - truth).max() <= 1
    assert len(detect(signal, 1000)[0]) < len(truth) / 2


def test_the_float_reference_finds_the_same_beats():
    signal, truth = made_up(80, 30, 360)
    codes, filter = Scale().encode(signal + 3 * noise(len(signal))), Qrs(fs=360)
    exact, golden = (np.flatnonzero(each.process(codes)) for each in (filter.reference(), filter.model()))
    assert len(exact) == len(truth) and np.abs(exact - golden).max() <= 1


def test_the_score_is_the_one_that_numpy_convolves():
    filter, codes = Qrs(), np.random.default_rng(0).integers(-32768, 32768, 600)
    shape = filter.shape
    smooth = np.convolve(np.convolve(codes, np.ones(10, int)), np.ones(8, int))
    size = np.abs(np.convolve(smooth, np.insert([-1, 2, -1], [1] * 7 + [2] * 7, 0))[:600] // 64)
    size[: shape.settling] = 0
    expected = np.convolve(size, 1 + 13 * (np.arange(51) == 25))[:600] // 4
    np.testing.assert_array_equal(filter.scorer()(codes)[0], expected)


@pytest.mark.parametrize(
    ("specs", "fs", "remedy"),
    [
        ("qrs", 50, "--fs"),
        ("qrs:width=8", 1000, "width"),
        ("qrs:qrs=4", 250, "qrs"),
        ("qrs mean", 500, "last"),
    ],
)
def test_refusals(specs, fs, remedy):
    with pytest.raises(EcgateError, match=remedy):
        parse_filter(*specs.split(), fs=fs)


def test_each_beat_is_matched_once_and_within_150_ms():
    assert score_beats([5, 100, 105, 216, 315], [5, 102, 200, 300], 100, first=50) == Score(2, 2, 1)
    assert (Score(8, 0, 2) + Score(1, 1, 0)).f1 == pytest.approx(200 * 9 / 21)
