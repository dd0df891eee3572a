import numpy as np
import pytest
from scipy import stats

from ecgate.model import Myriad, Scale, fit_stable, gsnr_db, running_variance, synthetic_ecg
from ecgate.model.signals.noise import add_noise, stable_samples
from ecgate.model.signals.stable import fit_noise_in


@pytest.mark.parametrize("alpha", np.round(np.arange(1, 2.01, 0.1), 1))
def test_alpha_and_dispersion_from_scipys_samples(alpha):
    fit = fit_stable(stats.levy_stable.rvs(alpha, 0, scale=3, size=100_000, random_state=1))
    assert fit.alpha == pytest.approx(alpha, abs=0.05) and fit.scale == pytest.approx(3, rel=0.03)


@pytest.mark.parametrize("alpha", [1.0, 1.5])
def test_noise_is_found_on_top_of_an_ecg(alpha):
    codes = Scale().encode(add_noise(synthetic_ecg(100), 500, [f"stable:alpha={alpha},scale=0.05"]))
    fit = fit_noise_in(codes)
    assert fit.alpha == pytest.approx(alpha, abs=0.05) and fit.scale == pytest.approx(100, rel=0.07)
    assert Myriad(k="auto").fitted(codes).k == pytest.approx(0.05 * np.sqrt(alpha / (2 - alpha)), rel=0.15)


def test_a_signal_without_noise_keeps_the_default_k():
    assert Myriad(k="auto").fitted(np.zeros(500, int)) == Myriad()


def test_running_variance_is_numpys():
    samples = 1e6 + stable_samples(1.4, 50, np.random.default_rng(0))
    np.testing.assert_allclose(running_variance(samples), [samples[:n].var(ddof=1) for n in range(2, 51)])


def test_gsnr_of_generated_noise():
    clean = synthetic_ecg(200)
    noise = add_noise(clean, 500, ["stable:alpha=1.2,gsnr=20"]) - clean
    assert gsnr_db(clean, fit_stable(noise).dispersion) == pytest.approx(20, abs=0.3)
