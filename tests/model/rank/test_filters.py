import math
from fractions import Fraction

import bottleneck
import numpy as np
import pytest
from scipy import ndimage, stats

from ecgate.model import Mean, Median, Mem, Rank, Scale, add_noise, synthetic_ecg
from ecgate.model.rank.mem import estimate_lambda
from support import rough_input


@pytest.mark.parametrize("window", [1, 3, 21, 401, 2047])
@pytest.mark.parametrize("count", [2, 300])
def test_median_equals_scipy_and_bottleneck(window, count):
    filter = Median(window=window)
    codes = rough_input(filter, count)
    output, padded = filter.model().apply(codes), np.pad(codes, window // 2, "edge")
    np.testing.assert_array_equal(output, bottleneck.move_median(padded, window)[window - 1 :])
    np.testing.assert_array_equal(output, ndimage.median_filter(codes[None], (1, window), mode="nearest")[0])


@pytest.mark.parametrize(("window", "k"), [(2, 1), (6, 6), (8, 3), (9, 1)])
def test_rank_equals_a_sort_of_each_window(window, k):
    filter = Rank(window=window, k=k)
    codes = rough_input(filter, 50)
    padded = np.pad(codes, (window // 2, (window - 1) // 2), "edge").tolist()
    expected = [sorted(padded[at : at + window])[k - 1] for at in range(len(codes))]
    assert filter.model().apply(codes).tolist() == filter.reference().apply(codes).tolist() == expected


@pytest.mark.parametrize("window", [1, 2, 6, 21, 100])
def test_mean_is_correctly_rounded(window):
    filter = Mean(window=window, width=24)
    codes = rough_input(filter, 120)
    padded = np.pad(codes, (window // 2, (window - 1) // 2), "edge").tolist()
    exact = [Fraction(sum(padded[at : at + window]), window) for at in range(len(codes))]
    assert filter.model().apply(codes).tolist() == [math.floor(mean + Fraction(1, 2)) for mean in exact]
    expected = ndimage.uniform_filter1d(codes.astype(float), window, mode="nearest")
    np.testing.assert_allclose(filter.reference().apply(codes), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("setting", "share"), [(0.3, 0.3), ("gaussian", 2 / (2 + np.pi)), ("laplacian", 2 / 3)]
)
@pytest.mark.parametrize(("width", "window"), [(8, 5), (16, 21), (24, 2047)])
def test_mem_is_within_one_step_of_the_blend(setting, share, width, window):
    filter = Mem(window=window, lambda_=setting, width=width)
    codes = rough_input(filter).astype(float)
    mean = ndimage.uniform_filter1d(codes, window, mode="nearest")
    expected = (1 - share) * mean + share * ndimage.median_filter(codes, window, mode="nearest")
    np.testing.assert_allclose(filter.reference().apply(codes), expected, atol=1e-5)
    assert np.abs(filter.model().apply(codes) - expected).max() < 0.6


@pytest.mark.parametrize(("share", "same"), [(0, Mean), (1, Median)])
def test_mem_ends_are_the_mean_and_the_median(share, same):
    codes = rough_input(Mem(), 3000)
    np.testing.assert_array_equal(
        Mem(lambda_=share).model().apply(codes), same(window=21).model().apply(codes)
    )


@pytest.mark.parametrize("width", [8, 16, 24])
@pytest.mark.parametrize("size", [0.01, 0.5, 3, 10])
def test_auto_lambda_is_within_one_step_of_float(width, size):
    scale = Scale(32 / 2**width, 0, width)
    filter = Mem(lambda_="auto", width=width, lsb=scale.lsb)
    codes = scale.encode(add_noise(size * synthetic_ecg(10), 500, ["mixture:snr=3"]), warn=False)
    codes = np.concatenate([codes, rough_input(filter)])
    assert np.abs(filter.model().apply(codes) - filter.reference().apply(codes)).max() < 1


def test_auto_lambda_settles_on_equation_8():
    millivolts = np.random.default_rng(0).laplace(0, 0.7, 100_000)
    m2, k = np.mean(millivolts**2), stats.kurtosis(millivolts, fisher=False)
    expected = 0.3 - 0.03 * m2 - 0.04 * k + 0.12 * m2**2 - 0.05 * m2 * k + 0.007 * k**2
    codes = Scale().encode(millivolts)
    mean, median, auto = (Mem(lambda_=v, fs=10_000).model().apply(codes)[40_000:] for v in (0, 1, "auto"))
    assert np.sum((auto - mean) * (median - mean)) / np.sum((median - mean) ** 2) == pytest.approx(
        expected, abs=0.02
    )


def test_equation_8_is_clamped():
    m2 = np.array([0, 0.1, 2.81])
    assert estimate_lambda(m2, np.array([0, 28, 12.9]) * m2**2).tolist() == [1, 1, 0]


def test_auto_sorts_in_memory_beyond_a_window_of_3():
    assert [Median(window=size).architecture for size in (1, 3, 5)] == ["systolic", "systolic", "memory"]
