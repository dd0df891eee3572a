import numpy as np
import pytest
from scipy import ndimage

from ecgate.hdl import make_core, parse_filter
from ecgate.hdl.parts.memory_sorter import MemorySorter
from ecgate.hdl.rank.mean import exact_reciprocal
from ecgate.hdl.rank.pairs import PairsSorter
from ecgate.model import Median, Scale, add_noise
from support import record, rough_input, rtl, slow_after, through

EXTREMES = ["mean:window=4095,width=24", "mem:window=401,width=24", "rank:window=2,k=2,arch=systolic"]
EXTREMES += ["median:window=2047", "median:window=49,arch=network", "median:window=63,arch=systolic"]


@pytest.mark.parametrize(
    "spec", [*slow_after(4, EXTREMES), pytest.param("median:window=255,arch=pairs", marks=pytest.mark.full)]
)
def test_the_ends_of_the_ranges(spec):
    filter = parse_filter(spec)
    rtl(filter, rough_input(filter, max(400, filter.window // 2)))


@pytest.mark.parametrize("arch", ["network", "pairs", "systolic", "memory"])
def test_a_window_of_one_passes_its_input(arch):
    codes = list(range(-3, 4)) * 2
    assert through(make_core(f"mem:window=1,arch={arch}"), codes) == codes


@pytest.mark.parametrize(("window", "index"), [(2, 0), (2, 1), (4, 3), (6, 0), (10, 4), (18, 17), (35, 20)])
def test_the_pairs_sorter_equals_scipy_among_ties_and_extremes(window, index):
    """The windows give adder trees of each depth, and the stream goes round the RAM."""
    codes = np.random.default_rng(window).choice([-8, -7, 0, 1, 7], 110)
    expected = ndimage.rank_filter(codes, index, size=window, origin=(window - 1) // 2, mode="nearest")
    assert through(PairsSorter(4, window, index), codes.tolist()) == expected.tolist()


def test_rtl_median_equals_scipy_on_a_whole_record():
    codes = Scale().encode(record("mitdb/103").read()[:, 0])
    output = rtl(Median(window=21, arch="systolic"), codes)
    np.testing.assert_array_equal(output, ndimage.median_filter(codes, 21, mode="nearest"))


def test_auto_lambda_on_noisy_ecg():
    clean = record("mitdb/208", duration=30).read()[:, 0]
    filter, codes = (
        parse_filter("mem:window=5,lambda=auto"),
        Scale().encode(add_noise(clean, 360, ["mixture"])),
    )
    assert np.abs(rtl(filter, codes) - filter.reference().apply(codes)).max() < 1


def test_interleaved_streams_keep_their_own_windows():
    lanes, indices = np.random.default_rng(0).integers(-9, 9, (20, 3)), (0, 2, 4)
    output = np.reshape(through(MemorySorter(8, 5, indices), lanes.ravel().tolist()), lanes.shape)
    for lane, index in enumerate(indices):
        expected = ndimage.rank_filter(lanes[:, lane], index, size=5, origin=2, mode="nearest")
        np.testing.assert_array_equal(output[:, lane], expected)


@pytest.mark.parametrize("divisor", [1, 3, 6, 7, 21, 64, 1000])
def test_the_reciprocal_is_exact_for_every_sum(divisor):
    sums = np.arange(divisor << 10)
    factor, shift = exact_reciprocal(divisor, divisor << 10)
    np.testing.assert_array_equal(sums * factor >> shift, sums // divisor)
