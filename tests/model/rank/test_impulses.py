"""The two impulse filters, on the models. The bench ties those to the RTL."""

import numpy as np
import pytest
import scipy

from ecgate.model import Despike, Hampel, synthetic_ecg
from ecgate.scripts.studies.signals import SCALE
from support import record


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


@pytest.mark.parametrize("make", ["model", "reference"])
@pytest.mark.parametrize(("span", "wide"), [(1, 1), (3, 1), (3, 3)])
def test_despike_takes_the_impulses_and_nothing_else(make, span, wide):
    codes = SCALE.encode(synthetic_ecg(10, 500 * span))
    hit = (np.arange(len(codes)) + 50) % 197 < wide
    noisy = codes + 3000 * hit
    output = getattr(Despike(span=span, fs=500 * span), make)().apply(noisy)
    medians = np.median([np.roll(noisy, span), noisy, np.roll(noisy, -span)], axis=0)
    np.testing.assert_array_equal(output[~hit], codes[~hit])
    np.testing.assert_array_equal(output[hit], medians[hit])


def test_despike_spares_a_sharp_r_peak_that_hampel_cuts():
    codes = SCALE.encode(2 * synthetic_ecg(20, 90))
    assert (Hampel(fs=90).model().apply(codes) != codes).any()
    np.testing.assert_array_equal(Despike(fs=90, bend=2).model().apply(codes), codes)
