import numpy as np
import pytest

from ecgate.hdl.rank.networks import Network, selection_network


def selects_every_zero_one_input(network, size, index):
    """The zero-one principle, with each wire a bit vector over all 2**size inputs."""
    patterns = np.arange(1 << size, dtype=np.uint32)
    wires = [np.packbits((patterns >> wire & 1).astype(bool)) for wire in range(size)]
    for low, high in network.exchanges:
        wires[low], wires[high] = wires[low] & wires[high], wires[low] | wires[high]
    return np.array_equal(wires[network.output], np.packbits(np.bitwise_count(patterns) >= size - index))


@pytest.mark.parametrize("size", range(1, 26, 2))
def test_median_networks_exhaustively(size):
    assert selects_every_zero_one_input(selection_network(size, size // 2), size, size // 2)


@pytest.mark.parametrize("size", range(1, 19))
def test_every_rank_exhaustively(size):
    assert all(selects_every_zero_one_input(selection_network(size, k), size, k) for k in range(size))


@pytest.mark.parametrize("size", range(19, 50))
def test_larger_networks_on_random_permutations(size):
    inputs = np.random.default_rng(size).random((size, 2000)).argsort(axis=0)
    for index in range(size):
        network, wires = selection_network(size, index), list(inputs)
        for low, high in network.exchanges:
            wires[low], wires[high] = np.minimum(wires[low], wires[high]), np.maximum(wires[low], wires[high])
        assert (wires[network.output] == index).all()


def test_the_check_notices_a_missing_exchange():
    network = selection_network(9, 4)
    assert not selects_every_zero_one_input(Network(network.exchanges[1:], network.output), 9, 4)


@pytest.mark.parametrize(("size", "most"), [(9, 19), (15, 41 * 1.25), (21, 66 * 1.25), (25, 85 * 1.25)])
def test_sizes_against_the_best_known(size, most):
    assert len(selection_network(size, size // 2).exchanges) <= most
