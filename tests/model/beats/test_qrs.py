import numpy as np
import pytest

from ecgate.model import EcgateError, Qrs, Scale, parse_filter
from ecgate.model.pipeline.found import reported
from ecgate.model.signals.scoring import Score, score_beats
from support import record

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
    signal = np.zeros(len(t))
    for at in beats:
        near = slice(*np.searchsorted(t, [at - 0.5, at + 1]))
        signal[near] += sum(
            h * np.exp(-0.5 * ((t[near] - at - place) / width) ** 2) for h, place, width in waves
        )
    return signal, np.rint(beats * fs).astype(int)


def noise(count):
    return np.random.default_rng(0).normal(0, 0.02, count)


@pytest.fixture(params=[Qrs.model, Qrs.reference], ids=["golden", "float"])
def detect(request):
    """Each has decisions of its own, and has to pass every case."""

    def beats_and_ages(millivolts, fs, **settings):
        ages = request.param(Qrs(fs=fs, **settings)).process(Scale().encode(millivolts, warn=False))
        return reported(ages), ages[ages > 0]

    return beats_and_ages


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("bpm", [30, 45, 75, 140, 220, 300])
def test_every_beat_at_any_rate_height_and_polarity(detect, bpm, fs):
    signal, truth = made_up(bpm, 20, fs)
    for millivolts in (0.5, -1, 5):
        found, ages = detect(millivolts * signal + noise(len(signal)), fs)
        assert len(found) == len(truth) and np.abs(found - truth).max() <= max(0.004 * fs, 1)
        assert ages.max() <= 0.4 * fs


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("bpm", [30, 60, 100, 150])
def test_a_t_wave_taller_than_the_qrs_is_no_beat(detect, bpm, fs):
    signal, truth = made_up(bpm, 20, fs, t_wave=1.2)
    assert score_beats(detect(signal + noise(len(signal)), fs)[0], truth, fs) == Score(len(truth))


@pytest.mark.parametrize("bpm", [30, 40])
def test_nor_is_a_slow_hearts_late_and_peaked_one(detect, bpm):
    t = np.arange(20 * 250) / 250
    beats = np.arange(0.5, 19, 60 / bpm)
    waves = [(0.4, 0, 0.014), (1, 0.32 * (60 / bpm) ** 0.5, 0.03)]
    signal = sum(h * np.exp(-0.5 * ((t - at - place) / s) ** 2) for at in beats for h, place, s in waves)
    found, _ = detect(signal + noise(len(t)) / 2, 250)
    assert score_beats(found, np.rint(250 * beats).astype(int), 250) == Score(len(beats))


TROUBLES = {
    "lead off": lambda x, t: np.where((t > 10) & (t < 20), 0, x),
    "lead off with hum": lambda x, t: np.where((t > 10) & (t < 20), 8 * np.sin(2 * np.pi * 49.9 * t), x),
    "saturated": lambda x, t: np.where((t > 17) & (t < 20), 20, x),
    "from rail to rail": lambda x, t: np.where((t > 10) & (t < 20), 20 * np.sign(np.sin(9 * t)), x),
    "ten times larger": lambda x, t: x * np.where(t < 20, 1, 10),
    "ten times smaller": lambda x, t: x * np.where(t < 20, 1, 0.1),
    "four times smaller": lambda x, t: x * np.where(t < 20, 1, 0.25),
    "a knock": lambda x, t: x + 12 * np.exp(-(((t - 19.9) / 0.02) ** 2)),
    "rubbing": lambda x, t: x + np.where((t > 12) & (t < 20), 150 * noise(len(x)), 0),
}


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("bpm", [35, 72, 130, 180, 240])
def test_it_recovers_within_3_seconds(detect, trouble, bpm):
    for fs, shift in ((125, 0), (360, 0.3), (500, 0.6)):
        signal, truth = made_up(bpm, 40, fs)
        troubled = TROUBLES[trouble](signal + noise(len(signal)) / 2, np.arange(len(signal)) / fs - shift)
        start = truth[truth > (23 + shift) * fs][0] - 0.1 * fs
        assert score_beats(detect(troubled, fs)[0], truth, fs, start) == Score((truth > start).sum())


@pytest.mark.parametrize("fs", RATES)
def test_nothing_is_found_where_there_is_nothing(detect, fs):
    t = np.arange(30 * fs) / fs
    hums = [mv * np.sin(2 * np.pi * hz * t + 1) for hz in (49.8, 50, 60, 60.2) for mv in (0.1, 1, 5)]
    for signal in (0 * t, 0 * t + 9, noise(len(t)), *hums):
        assert not len(detect(signal, fs)[0])


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("bpm", [40, 75, 150])
def test_a_pause_stays_a_pause(detect, bpm, fs):
    for millivolts, t_wave in ((0.5, 0.3), (1, 1.2)):
        signal, truth = made_up(bpm, 35, fs, t_wave, pause=(15, 25))
        found = detect(millivolts * signal + noise(len(signal)), fs)[0]
        assert score_beats(found, truth, fs) == Score(len(truth))


def test_a_small_beat_is_reported_late_but_in_its_place(detect):
    signal, truth = made_up(60, 20, 500)
    signal[truth[12] - 100 : truth[12] + 250] *= 0.25
    found, ages = detect(signal, 500)
    assert np.abs(found - truth).max() <= 1 and np.flatnonzero(ages > 200).tolist() == [12]


def heart(times, fs, waves, gains=1):
    """A beat at each of `times`, from waves of (height, place, width), and the samples of the beats."""
    t = np.arange(round((times[-1] + 0.6) * fs)) / fs
    signal = noise(len(t)) / 2
    for at, gain in np.broadcast(times, gains):
        for height, place, width in waves:
            signal += gain * height * np.exp(-0.5 * ((t - at - place) / width) ** 2)
    return signal, np.rint(times * fs).astype(int)


STEADY = 0.4 + 0.9 * np.arange(20)
NARROW = [(-0.1, -0.025, 0.008), (1, 0, 0.01), (-0.25, 0.025, 0.008), (0.3, 0.22, 0.04)]
WIDE = [(-0.5, 0, 0.03), (0.2, 0.3, 0.06)]
HEARTS = {
    "small and wide": (STEADY, WIDE),
    "wide and fast": (0.4 + 0.33 * np.arange(40), [(1.5, 0, 0.035), (-0.8, 0.15, 0.05)]),
    "fast and irregular": (
        np.cumsum(np.random.default_rng(0).uniform(0.26, 0.5, 60)),
        [*NARROW[:3], (0.15, 0.16, 0.03)],
        np.random.default_rng(1).uniform(0.65, 1.2, 60),
    ),
    "paced in the atrium": (STEADY, [(3, -0.2, 0.001), (0.12, -0.16, 0.02), *NARROW]),
    "peaked T waves": (STEADY, [*NARROW[:3], (1.5, 0.3, 0.03)]),
    "opening with a T wave": (STEADY - 0.5, [*NARROW[:3], (0.7, 0.28, 0.04)]),
}


@pytest.mark.parametrize("fs", [250, 500, 1000])
@pytest.mark.parametrize("kind", HEARTS)
def test_each_kind_of_heart_from_its_first_beat(detect, kind, fs):
    times, *shape = HEARTS[kind]
    signal, truth = heart(times, fs, *shape)
    truth = truth[truth > 0]
    found = detect(signal, fs)[0]
    assert len(found) == len(truth) and np.abs(found - truth).max() <= 0.02 * fs


@pytest.mark.parametrize("fs", [250, 500, 1000])
def test_a_beat_paced_in_both_chambers_is_marked_once_between_its_second_spike_and_its_peak(detect, fs):
    signal, truth = heart(STEADY, fs, [(-2, -0.24, 0.001), (4, -0.06, 0.001), *WIDE])
    early = (truth - detect(signal, fs)[0]) / fs
    assert early.min() >= -0.004 and early.max() <= 0.06


@pytest.mark.parametrize("width", [0.008, 0.012, 0.017])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_mark_stays_on_one_wave_while_r_and_s_take_turns_as_the_larger(detect, width, sign):
    breath = 0.12 * np.sin(1.5 * STEADY)
    r_waves, truth = heart(STEADY, 500, [(sign, 0, width)], 1 + breath)
    s_waves, _ = heart(STEADY, 500, [(-sign, 3 * width, width)], 1 - breath)
    assert np.ptp(detect(r_waves + s_waves, 500)[0] - truth) <= 2


def test_it_does_not_fade_out_after_the_artefacts_of_a_real_record(detect):
    recording = record("wfdb-formats/a103l", channels=[0, 1])
    for signal in recording.read().T:
        assert 40 <= (detect(signal, 250)[0] >= len(signal) - 20 * 250).sum() <= 45


@pytest.mark.parametrize(
    ("place", "height"), [(0.22, 1.0), (0.38, 0.36)], ids=["early and nearly as high", "late and low"]
)
def test_a_wave_neither_sharp_nor_blunt_soon_after_a_beat_is_its_t_wave(detect, place, height):
    signal, truth = heart(STEADY, 500, [(1, 0, 0.01), (height, place, 0.016)])
    assert score_beats(detect(signal, 500)[0], truth, 500) == Score(len(truth))


def test_a_mouse_needs_its_own_setting(detect):
    signal, truth = made_up(130, 40, 250)
    assert np.abs(detect(signal, 1000, qrs=10)[0] - truth).max() <= 1
    assert len(detect(signal, 1000)[0]) < len(truth) / 2


def test_the_float_reference_finds_the_same_beats():
    signal, truth = made_up(80, 30, 360)
    codes, filter = Scale().encode(signal + 3 * noise(len(signal))), Qrs(fs=360)
    exact, golden = (np.flatnonzero(each.process(codes)) for each in (filter.reference(), filter.model()))
    assert len(exact) == len(truth) and np.abs(exact - golden).max() <= 1
    ages = filter.reference().process(codes)
    assert np.abs(reported(ages) - truth).max() <= 2


@pytest.mark.parametrize("name", ["mitdb/203", "mitdb/104", "nstdb/118e06"])
def test_the_float_reference_decides_as_the_golden_model_on_hard_records(name):
    codes = Scale().encode(record(name, channels=[0], start=300, duration=200).read()[:, 0])
    filter = Qrs(fs=360)
    exact, golden = (reported(each.process(codes)) for each in (filter.reference(), filter.model()))
    assert len(golden) > 200 and score_beats(exact, golden, 360).f1 >= 99


def test_an_age_names_the_sample_so_long_before_its_output():
    ages = np.array([0, 0, 0, 2, 0, 1])
    assert reported(ages).tolist() == [1, 4]
    assert reported(ages, 1000).tolist() == [1001, 1004]


def test_the_score_is_the_one_that_numpy_convolves():
    filter, codes = Qrs(), np.random.default_rng(0).integers(-32768, 32768, 600)
    shape = filter.shape
    smooth = np.convolve(np.convolve(codes, np.ones(10, int)), np.ones(8, int))
    size = np.abs(np.convolve(smooth, np.insert([-1, 2, -1], [1] * 7 + [2] * 7, 0))[:600] // 64)
    size[: shape.span] = 0
    expected = np.convolve(size, 1 + 13 * (np.arange(51) == 25))[:600] // 4
    np.testing.assert_array_equal(filter.scorer()(codes)[0], expected)


@pytest.mark.parametrize(
    ("specs", "fs", "remedy"),
    [
        ("qrs", 50, "--fs"),
        ("qrs:width=8", 1000, "width"),
        ("qrs:qrs=4", 250, "qrs"),
        ("qrs mean", 500, "last"),
        ("mean qrs mean", 500, "last"),
    ],
)
def test_refusals(specs, fs, remedy):
    with pytest.raises(EcgateError, match=remedy):
        parse_filter(*specs.split(), fs=fs)


def test_each_beat_is_matched_once_and_within_150_ms():
    assert score_beats([5, 100, 105, 216, 315], [5, 102, 200, 300], 100, first=50) == Score(2, 2, 1)
    assert (Score(8, 0, 2) + Score(1, 1, 0)).f1 == pytest.approx(200 * 9 / 21)
