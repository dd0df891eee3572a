import numpy as np
import pytest

from ecgate.hdl import parse_filter
from ecgate.model import Fhr, Scale, add_noise
from ecgate.sim import compare
from support import data, record, rtl

SPECS = [
    "myriad:window=45,weights=chebyshev",
    "myriad:k=1e4",
    "meridian:window=9,weights=kaiser",
    "lp:p=0.5",
    "lp:p=4",
]
SPECS += ["wmedian:window=45,weights=triangular", "fir:window=127,weights=chebyshev", "savgol"]
CTU = [*map(str, range(1001, 1009)), "2001", "lossy/1010"]


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.slow
def test_real_ecg(spec):
    clean = record("mitdb/119", duration=6).read()[:, 0]
    assert len(rtl(parse_filter(spec), Scale().encode(add_noise(clean, 360, ["impulses"])))) == 2160


def test_k_auto_is_fitted_and_reported(cli):
    figures = cli(
        "compare", data("mitdb/103"), "-f", "myriad:k=auto", "--noise", "impulses", "--duration", 10, "--json"
    ).json
    assert figures["mismatches"] == 0 and figures["noise_alpha"] < 1.6
    assert 0.01 < parse_filter(*figures["filter"]).k < 0.1


@pytest.mark.parametrize("spec", ["fhr:window=21", pytest.param("fhr", marks=pytest.mark.full)])
@pytest.mark.slow
def test_a_whole_fetal_record(spec):
    (result,) = compare(record("ctu-uhb/2001"), spec)
    assert len(result.mismatches) == 0 and result.lane.scales[0].decode(result.hardware).min() > 50


@pytest.mark.parametrize("name", CTU)
@pytest.mark.slow
def test_the_baseline_ignores_lost_signal(name):
    codes = Scale(Fhr().lsb).encode(record(f"ctu-uhb/{name}").read()[:, 0])
    cut = np.where(np.arange(len(codes)) % 1200 // 32 == 18, 0, codes)
    whole, with_cuts = (Fhr().fitted(codes).model().apply(x) for x in (codes, cut))
    assert whole.min() >= codes[codes > 0].min()
    assert np.quantile(np.abs(whole - with_cuts), 0.95) * Fhr().lsb <= 2


@pytest.mark.slow
def test_a_bridge_halves_what_the_worst_placed_losses_do():
    codes = Scale(Fhr().lsb).encode(record("ctu-uhb/2001").read()[:, 0])
    cut = np.where((np.arange(len(codes)) - 480) % 1200 < 32, 0, codes)

    def moved(loss):
        whole, with_cuts = (Fhr(loss=loss).fitted(codes).model().apply(x) for x in (codes, cut))
        return np.quantile(np.abs(whole - with_cuts), 0.95) * Fhr().lsb

    assert moved("bridge") < 1.2 and moved("skip") > 2


def test_a_bridge_is_the_last_sample_for_as_long_as_the_signal_has_earned():
    lengths = [30, 6, 4, 2, 5, 30, 6, 20, 9]
    given = np.repeat([140, 0, 120, 0, 0, 150, 0, 0, 130], lengths) * 32
    filled = np.repeat([140, 140, 120, 120, 0, 150, 150, 0, 130], lengths) * 32
    bridging = Fhr(window=21, loss="bridge")
    assert np.array_equal(rtl(bridging, given), Fhr(window=21).model().apply(filled))
    assert np.array_equal(bridging.reference().process(given), Fhr(window=21).reference().process(filled))


def test_a_long_loss_holds_the_baseline_but_drags_the_papers_way():
    codes = np.repeat([140, 0, 140, 0, 130], [40, 4, 40, 40, 40]) * 32
    held, paper = (rtl(Fhr(window=21, loss=loss), codes) / 32 for loss in ("skip", "outlier"))
    assert (held[:110] == 140).all() and held.min() == 130
    assert paper[:70].min() > 139 and paper.min() == 0


def test_a_lone_artefact_in_a_long_loss_is_passed_over():
    codes = np.repeat([140, 0, 220, 0, 140], [40, 40, 3, 40, 40]) * 32
    assert (rtl(Fhr(window=21), codes) == 140 * 32).all()
    assert (Fhr(window=21).reference().apply(codes) == 140 * 32).all()
    assert Fhr(window=21).as_released("0.1.0").model().apply(codes).max() == 220 * 32


def test_a_loss_in_a_deceleration_returns_to_the_usual_level():
    codes = np.repeat([140, 80, 0], [400, 25, 200]) * 32
    output = rtl(Fhr(window=21), codes)
    assert output[420] == 80 * 32 and output[-1] > 135 * 32 and np.diff(output[420:]).max() < 4 * 32
    assert np.abs(output - Fhr(window=21).reference().apply(codes))[430:].max() <= 3
