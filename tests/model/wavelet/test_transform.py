import numpy as np
import pytest
import pywt

from ecgate.model import Mvt, Wwd, synthetic_ecg
from ecgate.model.parts.robust import median_tracker
from ecgate.model.parts.shrinkage import gain
from ecgate.model.wavelet.bank import WAVELETS, bank
from ecgate.model.wavelet.transform import Analysis, Synthesis

SIGNAL, LEVELS, INSIDE = np.random.default_rng(0).normal(size=2048), 4, slice(700, 1300)


def in_step_with(ours, theirs):
    """PyWavelets' band is periodic and centred; ours is causal, so it is the same but later."""
    return min(
        (np.roll(theirs, shift) for shift in range(-20, 300)),
        key=lambda band: np.abs(band - ours)[INSIDE].max(),
    )


@pytest.mark.parametrize("name", WAVELETS)
def test_analysis_is_swt(name):
    details, approximation = Analysis(bank(name), LEVELS)(SIGNAL)
    theirs = pywt.swt(SIGNAL, name, LEVELS, trim_approx=True)[::-1]
    for ours, band, level in zip([*details, approximation], theirs, [1, 2, 3, 4, 4], strict=True):
        np.testing.assert_allclose(
            ours[INSIDE], in_step_with(ours, band / 2 ** (level / 2))[INSIDE], atol=1e-9
        )


@pytest.mark.parametrize("name", WAVELETS)
def test_synthesis_of_thresholded_bands_is_iswt(name):
    details, approximation = Analysis(bank(name), LEVELS)(SIGNAL)
    ours = Synthesis(bank(name), LEVELS)([pywt.threshold(d, 0.2, "garrote") for d in details], approximation)
    coarse, *bands = pywt.swt(SIGNAL, name, LEVELS, trim_approx=True)
    bands = [pywt.threshold(band, 0.2 * 2 ** ((LEVELS - at) / 2), "garrote") for at, band in enumerate(bands)]
    theirs = np.roll(pywt.iswt([coarse, *bands], name), bank(name).delay(LEVELS))
    np.testing.assert_allclose(ours[INSIDE], theirs[INSIDE], atol=1e-8)


@pytest.mark.parametrize(("rule", "mode"), [("hybrid", "garrote"), ("soft", "soft"), ("hard", "hard")])
def test_rules_are_pywavelets(rule, mode):
    np.testing.assert_allclose(
        SIGNAL * gain(rule, np.abs(SIGNAL) / 0.7), pywt.threshold(SIGNAL, 0.7, mode), atol=1e-12
    )


def test_the_tracker_finds_the_median():
    sizes = np.abs(np.random.default_rng(0).standard_cauchy(20_000)) * 300
    assert median_tracker(10, 7, 20)(sizes)[5000:].mean() == pytest.approx(np.median(sizes), rel=0.03)


def test_the_papers_constants_scale_with_the_rate():
    assert [Wwd(fs=fs).depth for fs in (250, 360, 500, 1000, 2000)] == [3, 4, 4, 5, 6]
    assert [index + 1 for index in Mvt().indices] == [401 - 10, 401 - 20, 401 - 40, 401 - 80]


@pytest.mark.parametrize("filter", [Wwd(), Mvt()], ids=["wwd", "mvt"])
def test_the_output_keeps_the_inputs_timing(filter):
    codes = np.rint(2000 * synthetic_ecg(6))
    output = filter.model().apply(codes)
    assert np.argmin([np.std(np.roll(output, shift) - codes) for shift in range(-3, 4)]) == 3
