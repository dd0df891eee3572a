"""Selection networks: lists of compare-exchanges that bring one rank of their inputs to a known wire."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

# (low, high): the smaller value goes to wire `low` and the larger to wire `high`.
Exchange = tuple[int, int]


def _needed(exchanges: Sequence[Exchange], outputs: Sequence[int]) -> list[Exchange]:
    """The exchanges that the outputs depend on."""
    needed, kept = set(outputs), []
    for exchange in reversed(exchanges):
        if needed.intersection(exchange):
            needed.update(exchange)
            kept.append(exchange)
    return kept[::-1]


@dataclass(frozen=True)
class Network:
    exchanges: tuple[Exchange, ...]
    output: int

    @classmethod
    def pruned(cls, exchanges: Sequence[Exchange], output: int) -> "Network":
        return cls(tuple(_needed(exchanges, [output])), output)

    @property
    def layers(self) -> list[list[Exchange]]:
        """The exchanges grouped so that each runs as early as its inputs allow."""
        layers: list[list[Exchange]] = []
        ready: dict[int, int] = {}
        for low, high in self.exchanges:
            at = max(ready.get(low, 0), ready.get(high, 0))
            if at == len(layers):
                layers.append([])
            layers[at].append((low, high))
            ready[low] = ready[high] = at + 1
        return layers


@functools.cache
def selection_network(size: int, index: int) -> Network:
    """The smallest network we can construct that selects element `index` of `size` sorted inputs."""
    candidates = [Network.pruned(sorter, index) for sorter in _sorters(range(size))]
    candidates += [_grid(size, index, rows) for rows in range(3, size // 2) if size % rows == 0]
    return min(candidates, key=lambda network: (len(network.exchanges), len(network.layers)))


def _pairwise(wires: range) -> Iterator[Exchange]:
    """Parberry's pairwise sorting network, for a power of two of wires."""
    if len(wires) > 1:
        yield from zip(wires[::2], wires[1::2], strict=True)
        yield from _pairwise(wires[::2])
        yield from _pairwise(wires[1::2])
        for bits in range(len(wires).bit_length() - 2, 0, -1):
            yield from zip(wires[1::2], wires[1 << bits :: 2], strict=False)


def _sorters(wires: Sequence[int]) -> Iterator[list[Exchange]]:
    """Sorters for any count of wires: pad with infinities, split in every way between the two ends."""
    size = len(wires)
    padded = 1 << (size - 1).bit_length()
    full = list(_pairwise(range(padded)))
    for below in range(padded - size + 1):
        yield [(wires[a - below], wires[b - below]) for a, b in full if a >= below and b < below + size]


def _shortest(options: Iterator[list[Exchange]]) -> list[Exchange]:
    return min(options, key=len)


def _grid(size: int, index: int, rows: int) -> Network:
    """Sort the columns and the rows of a grid, drop what is then too high or too low, and select again."""
    columns = size // rows
    survivors, too_low = [], 0
    for wire in range(size):
        row, column = divmod(wire, columns)
        if (rows - row) * (columns - column) > size - index:
            too_low += 1
        elif (row + 1) * (column + 1) <= index + 1:
            survivors.append(wire)
    exchanges = []
    for column in range(columns):
        exchanges += _shortest(_sorters(range(column, size, columns)))
    for row in range(rows):
        sorters = _sorters(range(row * columns, (row + 1) * columns))
        exchanges += _shortest(_needed(sorter, survivors) for sorter in sorters)
    rest = selection_network(len(survivors), index - too_low)
    exchanges += [(survivors[a], survivors[b]) for a, b in rest.exchanges]
    return Network.pruned(exchanges, survivors[rest.output])
