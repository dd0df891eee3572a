import numpy as np
import pytest
from scipy import signal, stats

from ecgate.model import add_noise, snr_db, synthetic_ecg
from ecgate.model.signals.noise import stable_samples
from support import data

CLEAN = synthetic_ecg(200)


def noise(spec, seed=0):
    return add_noise(CLEAN, 500, [spec], seed) - CLEAN


@pytest.mark.parametrize("name", ["gaussian", "mixture", "emg", "mains"])
def test_snr_is_as_asked_and_seeded(name):
    spec = f"{name}:snr=7"
    assert snr_db(CLEAN, CLEAN + noise(spec)) == pytest.approx(7)
    assert np.array_equal(noise(spec), noise(spec)) and not np.allclose(noise(spec), noise(spec, 1))


@pytest.mark.parametrize("alpha", [1.0, 1.3, 2.0])
def test_stable_noise_has_its_characteristic_function(alpha):
    samples = stable_samples(alpha, 200_000, np.random.default_rng(0))
    for t in (0.3, 1.0, 1.7):
        assert np.cos(t * samples).mean() == pytest.approx(np.exp(-(t**alpha)), abs=0.006)


def test_mixture_has_the_kurtosis_of_its_parts():
    assert stats.kurtosis(noise("mixture"), fisher=False) == pytest.approx(
        (0.6 * 3 + 0.4 * 96) / 2.2**2, rel=0.1
    )


def test_emg_has_its_spectrum():
    hz, power = signal.welch(noise("emg"), 500, nperseg=128)
    ratio = (power * (hz**2 + 60**2) * (hz**2 + 120**2) ** 2)[4:-1] / hz[4:-1] ** 2
    assert ratio.std() / ratio.mean() < 0.05


def test_recorded_noise_is_resampled_and_scaled():
    assert snr_db(CLEAN, CLEAN + noise(f"record:path={data('nstdb/ma')},snr=4")) == pytest.approx(4)
