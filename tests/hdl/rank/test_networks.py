from dataclasses import replace

import numpy as np
import pytest

from ecgate.hdl import parse_filter
from ecgate.hdl.rank.networks import selection_network
from support import rough_input, rtl, slow_after


def unrolled(network):
    """The network of one window alone: each column sorted afresh."""
    columns = [(a + age, b + age) for age in range(network.columns) for a, b in network.column]
    return [*columns, *network.exchanges]


def on_bits(exchanges, ones):
    """Each wire is a bit vector over all the inputs."""
    wires = [np.packbits(each) for each in ones]
    for low, high in exchanges:
        wires[low], wires[high] = wires[low] & wires[high], wires[low] | wires[high]
    return wires


def selects_every_zero_one_input(network, index):
    """The zero-one principle on all 2**size inputs."""
    patterns = np.arange(1 << network.size, dtype=np.uint32)
    wires = on_bits(unrolled(network), ((patterns >> wire & 1).astype(bool) for wire in range(network.size)))
    return np.array_equal(
        wires[network.output], np.packbits(np.bitwise_count(patterns) >= network.size - index)
    )


def deciding_inputs(heights, index):
    """Each way to share out `index` or `index + 1` zeros among columns. Monotony settles all other inputs."""
    zeros = np.zeros((0, 1), np.int8)
    for at, height in enumerate(heights):
        added = np.repeat(np.arange(height + 1, dtype=np.int8), zeros.shape[1])
        zeros = np.vstack([np.tile(zeros, height + 1), added])
        total = zeros.sum(axis=0, dtype=np.int8)
        zeros = zeros[:, (total <= index + 1) & (total + sum(heights[at + 1 :]) >= index)]
    return zeros


def selects_in_two_steps(network, index):
    """The same for any size: the column's sorter sorts, and the rest selects from sorted columns."""
    rows, columns = network.rows, network.columns
    column = np.indices([2] * rows, np.int8).reshape(rows, -1)
    wires = on_bits([(a // columns, b // columns) for a, b in network.column], column)
    sorts = np.array_equal(wires, np.packbits(np.sort(column, axis=0), axis=1))
    zeros = deciding_inputs([rows] * columns + [1] * len(network.spare), index)
    ones = [zeros[wire % columns] <= wire // columns for wire in range(rows * columns)]
    wires = on_bits(network.exchanges, [*ones, *(zeros[columns:] == 0)])
    return sorts and np.array_equal(wires[network.output], np.packbits(zeros.sum(axis=0) <= index))


@pytest.mark.parametrize("size", slow_after(10, range(1, 26, 2)))
def test_median_networks_exhaustively(size):
    assert selects_every_zero_one_input(selection_network(size, size // 2), size // 2)


@pytest.mark.parametrize("size", slow_after(12, range(1, 19)))
def test_every_rank_exhaustively(size):
    assert all(selects_every_zero_one_input(selection_network(size, k), k) for k in range(size))


@pytest.mark.parametrize("size", slow_after(2, range(27, 50, 2)))
def test_larger_medians_by_their_sorted_columns(size):
    assert selects_in_two_steps(selection_network(size, size // 2), size // 2)


@pytest.mark.parametrize("size", slow_after(2, range(19, 50)))
@pytest.mark.parametrize("stride", [8, pytest.param(1, marks=pytest.mark.full)])
def test_the_ranks_of_larger_windows_by_their_sorted_columns(size, stride):
    assert all(
        selects_in_two_steps(selection_network(size, k), k) for k in range(size % stride, size, stride)
    )


@pytest.mark.parametrize("check", [selects_every_zero_one_input, selects_in_two_steps])
@pytest.mark.parametrize("part", ["column", "exchanges"])
def test_the_checks_notice_a_missing_exchange(check, part):
    network = selection_network(9, 4)
    assert not check(replace(network, **{part: getattr(network, part)[1:]}), 4)


@pytest.mark.parametrize(("size", "best_known"), [(9, 19), (15, 41), (21, 66), (25, 85)])
def test_sharing_takes_fewer_comparators_than_the_best_network_for_one_window(size, best_known):
    network = selection_network(size, size // 2)
    assert len(network.column) + len(network.exchanges) < best_known


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["median:window=25", "mem:window=11,channels=3", "rank:window=14,k=1"])
def test_the_cores_with_spare_samples_and_channels(spec):
    filter = parse_filter(f"{spec},arch=network")
    rtl(filter, rough_input(filter))
