import numpy as np
import pytest

from ecgate.hdl import parse_filter
from ecgate.model import Mvt, Wwd, add_noise, snr_db
from ecgate.model.wavelet.bank import WAVELETS
from ecgate.scripts.studies.signals import MIXED_RECORDS, SCALE, clean_ecg, settled_snr
from support import data, record, rough_input, rtl, slow_after

BOTH = pytest.mark.parametrize("name", ["wwd", "mvt"])


@pytest.mark.parametrize("wavelet", WAVELETS)
@pytest.mark.slow
def test_without_shrinkage_the_rtl_returns_its_input(wavelet):
    filter = Mvt(wavelet=wavelet, shrink="off", rr=0.01, levels=6 if wavelet == "bior3.1" else 4)
    codes = rough_input(filter)
    assert np.abs(rtl(filter, codes) - codes).max() <= 1


def test_wwd_without_shrinkage():
    codes = rough_input(Wwd())
    assert np.abs(rtl(Wwd(shrink="off"), codes) - codes).max() <= 1


@BOTH
@pytest.mark.parametrize("fs", slow_after(1, [500, 360, 1000]))
@pytest.mark.parametrize("seconds", [10, pytest.param(300, marks=pytest.mark.full)])
def test_real_ecg(name, fs, seconds):
    clean = clean_ecg(data("mitdb/208"), seconds, fs)
    output = rtl(parse_filter(name, fs=fs), SCALE.encode(add_noise(clean, fs, ["emg"])))
    assert snr_db(clean, SCALE.decode(output)) > 15


@pytest.mark.parametrize(
    ("filter", "ludb", "mitdb"), [(Wwd(), 19.5, 20.5), (Mvt(), 18.5, 19)], ids=["wwd", "mvt"]
)
def test_quality_under_muscle_noise(filter, ludb, mitdb):
    """On the golden model, which the other tests tie to the RTL. `ecgate study wavelet` runs the RTL."""

    def scores(signals, score):
        noisy = [SCALE.encode(add_noise(clean, 500, ["emg"], seed)) for seed, clean in enumerate(signals)]
        makers = filter.model, filter.reference
        return [
            np.mean([score(s, SCALE.decode(make().apply(x))) for s, x in zip(signals, noisy, strict=True)])
            for make in makers
        ]

    fixed, exact = scores([record(f"ludb/{n}", channels=["ii"]).read()[:, 0] for n in range(1, 21)], snr_db)
    assert fixed >= ludb and abs(fixed - exact) <= 0.3
    signals = [clean_ecg(data(f"mitdb/{name}"), 60, 500) for name in MIXED_RECORDS]
    fixed, exact = scores(signals, lambda s, y: settled_snr(s, y, 500))
    assert fixed >= mitdb and abs(fixed - exact) <= 0.3


@BOTH
@pytest.mark.parametrize("factor", [10**0.5, 10**-0.5], ids=["up", "down"])
def test_a_10_db_step_of_noise_is_followed_within_2_seconds(name, factor):
    filter, clean = parse_filter(name), clean_ecg(data("mitdb/101"), 10, 500)
    after, energies = slice(3500, 3750), []
    for seed in range(5):
        noise = add_noise(clean, 500, ["emg:snr=10"], seed) - clean
        runs = (np.where(np.arange(5000) < 2500, noise / factor, noise), noise)
        outputs = [SCALE.decode(filter.model().apply(SCALE.encode(clean + run))) for run in runs]
        energies.append([np.var((output - clean)[after]) for output in outputs])
    stepped, steady = np.mean(energies, axis=0)
    assert 10 * np.log10(stepped / steady) < 1
