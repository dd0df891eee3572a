import numpy as np
import pytest
import scipy

from ecgate.model import Baseline, Drift


@pytest.mark.parametrize("fs", [100, 360, 1000])
def test_the_taps_are_scipys(fs):
    filter = Baseline(fs=fs)
    taps, rate = filter.taps[0], fs / 2**filter.levels
    np.testing.assert_allclose(
        taps, scipy.signal.firwin(len(taps), 0.3, window=("kaiser", 2.5), fs=rate), atol=1e-15
    )


@pytest.mark.parametrize(("slow", "error"), [(False, 5), (True, 8)])
def test_a_plain_baseline_filter_is_a_windowed_sinc(slow, error):
    x, filter = np.random.default_rng(0).normal(0, 1000, 8000), Baseline(hz=0.5, up_to=0.5, slow=slow)
    taps = scipy.signal.firwin(2 * filter.delay + 1, 0.5, window=("kaiser", 2.5), fs=500)
    assert np.abs(filter.reference().apply(x) - (x - np.convolve(x, taps, "same")))[1000:-1000].max() < error


@pytest.mark.parametrize("filter", [Baseline(), Baseline(slow=True)], ids=["full", "slow"])
def test_the_doubtful_band_goes_only_when_there_is_wander(filter):
    time = np.arange(30_000) / 500
    slow_beat, wander = 400 * np.sin(2 * np.pi * 0.5 * time), 3000 * np.sin(2 * np.pi * 0.07 * time)

    def passed(codes):
        golden, exact = (
            make().apply(np.rint(codes))[15_000:25_000] for make in (filter.model, filter.reference)
        )
        assert np.abs(golden - exact).max() < 15
        return golden @ slow_beat[15_000:25_000] / (slow_beat[15_000:25_000] ** 2).sum()

    assert passed(slow_beat + wander) < 0.25 < 0.45 < passed(slow_beat)


@pytest.mark.parametrize("fs", [100, 500, 8000])
def test_drift_is_a_one_pole_high_pass_for_small_signals(fs):
    filter, x = Drift(fs=fs), np.random.default_rng(0).integers(-200, 200, 5 * fs)
    x[0] = 0
    expected = scipy.signal.lfilter([1, -1], [1, -np.exp(-2 * np.pi * filter.hz / fs)], x)
    np.testing.assert_allclose(filter.reference().apply(x), expected, atol=1e-6)
    np.testing.assert_allclose(filter.model().apply(x), expected, atol=0.7)


@pytest.mark.parametrize("fs", [100, 8000])
def test_drift_is_back_at_zero_8_seconds_after_a_full_scale_step(fs):
    output = Drift(fs=fs).model().apply(np.where(np.arange(8 * fs) < 5, -32768, 32767))
    assert output[5] == 32767 and abs(output[-1]) <= 1
