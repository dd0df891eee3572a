"""The preset and its own two stages, on the golden models. The bench ties those to the RTL."""

import dataclasses

import numpy as np
import pytest
import scipy

from ecgate.model import Baseline, Ecg, Hampel, add_noise, synthetic_ecg
from ecgate.model.signals.noise import Recorded
from ecgate.scripts.studies.beats import point
from ecgate.scripts.studies.signals import (
    MIXED_CASES,
    MIXED_RECORDS,
    SCALE,
    benchmark_noises,
    clean_ecg,
    settled_snr,
)
from support import DATA, data, record


@pytest.mark.parametrize(("case", "target"), list(zip(MIXED_CASES, (20, 16, 13.5, 24), strict=True)))
def test_the_mixed_noise_benchmark(case, target):
    noises = [
        dataclasses.replace(n, start=0) if isinstance(n, Recorded) else n
        for n in benchmark_noises(DATA, MIXED_CASES[case])
    ]
    scores = []
    for seed, name in enumerate(MIXED_RECORDS, 300):
        clean = clean_ecg(data(f"mitdb/{name}"), 60, 500)
        scores.append(
            settled_snr(
                clean,
                SCALE.decode(Ecg().model().apply(SCALE.encode(add_noise(clean, 500, noises, seed)))),
                500,
            )
        )
    assert np.mean(scores) >= target


@pytest.mark.parametrize("name", ["101", "119", "208"])
def test_beats_keep_their_shape_and_false_detections_go(name):
    result = point(data("mitdb").parent, 0, 0, name, 120)
    r_change, st_change = result["shapes"]["all"]["fixed"]
    assert abs(r_change) <= 0.03 and st_change <= 25
    (_, clean), _, (_, noisy), (_, filtered) = result["errors"]["XQRS"]
    assert noisy > clean and filtered - clean <= 0.1 * (noisy - clean)


def test_the_delay_is_at_most_two_seconds_at_every_rate():
    assert max(Ecg(fs=fs).delay / fs for fs in range(250, 2001)) <= 2


@pytest.mark.parametrize("fs", [250, 360, 1000, 2000])
def test_other_rates(fs):
    clean = clean_ecg(data("mitdb/103"), 20, fs)
    noisy = add_noise(clean, fs, ["emg", "impulses:clip=10", "mains:hz=60.1"])
    assert settled_snr(clean, SCALE.decode(Ecg(fs=fs, mains=60).model().apply(SCALE.encode(noisy))), fs) > 17


@pytest.mark.parametrize(
    ("hum", "setting", "warns"), [(60, 50, True), (50, 60, True), (50, 50, False), (None, 50, False)]
)
def test_hum_at_the_other_frequency_is_pointed_out(hum, setting, warns):
    codes = SCALE.encode(
        add_noise(synthetic_ecg(20), 500, ["emg", "impulses", *[f"mains:hz={hum},level=0.2"] * bool(hum)])
    )
    assert [f"mains={hum}" in line for line in Ecg(mains=setting).advice(codes)] == [True] * warns


@pytest.mark.parametrize("make", [Hampel().model, Hampel().reference])
def test_hampel_takes_the_impulses_and_nothing_else(make):
    codes = SCALE.encode(record("ptb-xl/HR06004", channels=["II"]).read()[:, 0])
    hit = np.arange(5000) % 97 == 50
    output = make().apply(codes + 3000 * hit)
    np.testing.assert_array_equal(output[~hit], codes[~hit])
    np.testing.assert_array_equal(output[hit], scipy.ndimage.median_filter(codes + 3000 * hit, 3)[hit])


def test_hampel_spares_a_sharp_r_peak_at_a_low_rate():
    codes = SCALE.encode(2 * synthetic_ecg(20, 125))
    peaks = scipy.signal.find_peaks(codes, height=codes.max() / 2)[0]
    assert (codes - scipy.ndimage.median_filter(codes, 3))[peaks].max() > 3 * Hampel().floor_codes
    np.testing.assert_array_equal(Hampel(fs=125).model().apply(codes)[peaks], codes[peaks])


def test_hampel_spares_every_wave_from_250_hz():
    codes = SCALE.encode(2 * synthetic_ecg(20, 250))
    np.testing.assert_array_equal(Hampel(fs=250).model().apply(codes), codes)


def test_a_plain_baseline_filter_is_a_windowed_sinc():
    x, filter = np.random.default_rng(0).normal(0, 1000, 8000), Baseline(hz=0.5, up_to=0.5)
    taps = scipy.signal.firwin(2 * filter.delay + 1, 0.5, window=("kaiser", 2.5), fs=500)
    assert np.abs(filter.reference().apply(x) - (x - np.convolve(x, taps, "same")))[1000:-1000].max() < 5


def test_the_doubtful_band_goes_only_when_there_is_wander():
    time = np.arange(30_000) / 500
    slow_beat, wander = 400 * np.sin(2 * np.pi * 0.5 * time), 3000 * np.sin(2 * np.pi * 0.07 * time)

    def passed(codes):
        golden, exact = (
            make().apply(np.rint(codes))[15_000:25_000] for make in (Baseline().model, Baseline().reference)
        )
        assert np.abs(golden - exact).max() < 15
        return golden @ slow_beat[15_000:25_000] / (slow_beat[15_000:25_000] ** 2).sum()

    assert passed(slow_beat + wander) < 0.25 < 0.45 < passed(slow_beat)
