import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, optimize, signal

from ecgate.hdl import parse_filter
from ecgate.model import EcgateError, Fir, Lp, Meridian, Myriad, Savgol, Scale, WeightedMedian, add_noise
from ecgate.model.mestimator.minimisers import brute_force, cost, fixed_point
from ecgate.scripts.studies.signals import clean_ecg
from support import data, rough_input

PAPER_VECTOR = np.array([4.9, 0, 6.5, 10, 9.5, 1.7, 1])


def windows(filter, codes):
    return sliding_window_view(np.pad(codes, (filter.size - 1, 0), "edge"), filter.size).astype(float)


def excess_cost(filter, rows, outputs):
    law = filter.weight_array[::-1], filter.cost_law[0], filter.xi_codes
    return cost(outputs, rows, *law) - cost([brute_force(row, *law) for row in rows], rows, *law)


@pytest.mark.parametrize("alpha", [1.0, 1.5, 2.0])
@pytest.mark.parametrize(
    "spec", ["myriad:window=45,weights=chebyshev", "myriad:k=0.02", "meridian", "lp:p=3", "lp"]
)
def test_noisy_ecg_against_brute_force_and_float(spec, alpha):
    filter, clean = parse_filter(spec), clean_ecg(data("mitdb/208"), 3, 1000)
    codes = Scale().encode(add_noise(clean, 1000, [f"stable:alpha={alpha},scale=0.05"]), warn=False)
    golden, exact = filter.model().process(codes), filter.reference().process(codes)
    rows = windows(filter, codes)[::5]
    assert (excess_cost(filter, rows, golden[::5]) <= 0.05).mean() >= 0.995
    assert excess_cost(filter, rows[::10], exact[::50]).max() < 1e-3
    errors = [np.sum((y[filter.delay :] - 2000 * clean[: -filter.delay]) ** 2) for y in (golden, exact)]
    assert abs(10 * np.log10(errors[0] / errors[1])) <= 0.2


def test_two_clusters_where_iteration_from_the_mean_goes_wrong():
    rng, filter = np.random.default_rng(0), Myriad(window=11, k=0.05)
    codes = np.rint(rng.choice([0, 900], 1500) + rng.normal(0, 90, 1500))
    rows = windows(filter, codes)
    assert (excess_cost(filter, rows, filter.model().process(codes)) <= 0.05).mean() >= 0.995
    iterated = [fixed_point(row, np.ones(11), 2, filter.xi_codes) for row in rows[:300]]
    assert 0 < (excess_cost(filter, rows[:300], iterated) > 0.05).mean() < 0.5


@pytest.mark.parametrize("p", np.arange(0.5, 4.1, 0.5))
def test_the_papers_seven_samples(p):
    filter, law = Lp(window=7, p=p, xi=5, lsb=0.001), (PAPER_VECTOR, np.ones(7), p, 5)
    oracle = brute_force(*law)
    outside = optimize.brute(lambda b: cost(b[0], *law), [(0, 10)], Ns=1001)[0]
    assert cost(oracle, *law) <= cost(outside, *law) + 1e-9
    for processor in (filter.model(), filter.reference()):
        found = processor.process(np.rint(1000 * PAPER_VECTOR))[-1] / 1000
        assert found == pytest.approx(oracle, abs=0.03) and (p > 1 or found in PAPER_VECTOR)
    if p > 1:
        assert fixed_point(*law, start=oracle + 0.1, rounds=500) == pytest.approx(oracle, abs=0.01)


SMALL = np.random.default_rng(1).integers(-300, 300, 400)


@pytest.mark.parametrize("weights", ["uniform", "kaiser"])
def test_limit_large_xi_at_p_2_is_the_weighted_mean(weights):
    filter, mean = Lp(p=2, xi=1e9, weights=weights), Fir(weights=weights).reference().apply(SMALL)
    np.testing.assert_allclose(filter.reference().apply(SMALL), mean, atol=0.01)
    np.testing.assert_allclose(filter.model().apply(SMALL), mean, atol=1.5)


@pytest.mark.parametrize("weights", ["uniform", (1, 2, 3, 5, 3, 2, 1)])
def test_limit_large_xi_at_p_1_is_the_weighted_median(weights):
    filter, median = (
        Meridian(delta=1e6, weights=weights),
        WeightedMedian(weights=weights).model().apply(SMALL),
    )
    np.testing.assert_array_equal(filter.reference().apply(SMALL), median)
    np.testing.assert_allclose(filter.model().apply(SMALL), median, atol=2)
    assert (filter.model().apply(SMALL) == median).mean() > 0.97


@pytest.mark.parametrize("p", [1, 2])
def test_limit_small_xi_is_the_mode(p):
    filter = Lp(p=p, xi=1e-30)
    for processor in (filter.model(), filter.reference()):
        assert processor.process([1, 9000, 2, 3, 9000, 4, 5])[-1] == 9000


def test_weighted_median_is_the_median_of_repeated_samples():
    filter = WeightedMedian(weights=(1, 0, 4, 2, 3))
    codes = rough_input(filter, 60)
    expected = [np.sort(np.repeat(row[::-1], [1, 0, 4, 2, 3]))[5] for row in windows(filter, codes)]
    assert filter.model().process(codes).tolist() == filter.reference().process(codes).tolist() == expected
    np.testing.assert_array_equal(
        WeightedMedian().model().apply(codes), ndimage.median_filter(codes, 7, mode="nearest")
    )


@pytest.mark.parametrize(("window", "order"), [(65, 3), (5, 2), (127, 4)])
def test_savgol_is_scipys(window, order):
    filter = Savgol(window=window, order=order)
    codes = rough_input(filter)
    expected = signal.savgol_filter(codes.astype(float), window, order, mode="nearest")
    np.testing.assert_allclose(filter.reference().apply(codes), expected, atol=1e-3)
    assert np.abs(filter.model().apply(codes) - expected.clip(-32768, 32767)).max() <= 1


def test_fir_takes_its_weights_newest_first():
    assert Fir(weights=(1, 2, -4), normalise=False).model().process([0, 1, 0, 0, 0]).tolist() == [
        0,
        1,
        2,
        -4,
        0,
    ]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("myriad:window=5,weights=1,2,1", "3 weights"),
        ("myriad:weights=1/-1/1", "negative"),
        ("fir:weights=1/-2/1", "normalise=off"),
        ("lp:p=5", "0.5 to 4"),
        ("myriad:k=auto", "needs a recording"),
        ("savgol:window=5,order=5", "longer window"),
    ],
)
def test_bad_settings(spec, words):
    with pytest.raises(EcgateError, match=words):
        parse_filter(spec).model()
