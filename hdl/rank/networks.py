"""Selection networks: compare-exchanges that bring one rank of a sliding window to a known wire.

Lay the window out as a grid, in rows of consecutive samples. Each new sample then moves every column one
place on, so only one column is new: it is sorted once, and the next windows take it from a delay line.
"""

import functools
import itertools
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

# (low, high): the smaller value goes to wire `low` and the larger to wire `high`.
Exchange = tuple[int, int]
# A grid with more ways to hold zeros and ones than this is taken as constructed, with no search.
_MOST_PATTERNS = 1 << 16
_SEARCHED_GRIDS, _ORDERS = 3, 24


def _needed(exchanges: Sequence[Exchange], outputs: Sequence[int]) -> list[Exchange]:
    """The exchanges that the outputs depend on."""
    needed = set(outputs)
    kept = []
    for exchange in reversed(exchanges):
        if needed.intersection(exchange):
            needed.update(exchange)
            kept.append(exchange)
    return kept[::-1]


def _layers(exchanges: Sequence[Exchange]) -> list[list[Exchange]]:
    """The exchanges grouped so that each runs as early as its inputs allow."""
    layers: list[list[Exchange]] = []
    ready: dict[int, int] = {}
    for low, high in exchanges:
        at = max(ready.get(low, 0), ready.get(high, 0))
        if at == len(layers):
            layers.append([])
        layers[at].append((low, high))
        ready[low] = ready[high] = at + 1
    return layers


def live_wires(layers: Sequence[Sequence[Exchange]], outputs: Iterable[int]) -> list[list[int]]:
    """After each layer, the wires that are still to be read."""
    live = set(outputs)
    found = []
    for layer in reversed(layers):
        found.append(sorted(live))
        live.update(*layer)
    return found[::-1]


@dataclass(frozen=True)
class Network:
    """Wire `w` starts with the sample that is `w` old. Those past the grid's last row are spare.

    `column` sorts the wires 0, `columns`, 2 `columns` and so on, and stands for the same sort of every other
    column. Then `exchanges` bring the wanted rank to `output`. A grid of one row shares nothing.
    """

    size: int
    rows: int
    column: tuple[Exchange, ...]
    exchanges: tuple[Exchange, ...]
    output: int

    @property
    def columns(self) -> int:
        return self.size // self.rows

    @property
    def heads(self) -> range:
        """The wires of the newest column."""
        return range(0, self.rows * self.columns, self.columns)

    @property
    def spare(self) -> range:
        return range(self.rows * self.columns, self.size)

    @property
    def column_layers(self) -> list[list[Exchange]]:
        return _layers(self.column)

    @property
    def layers(self) -> list[list[Exchange]]:
        return _layers(self.exchanges)

    @property
    def cost(self) -> int:
        """Registers and comparators. On an iCE40 each takes a logic cell for every bit of a sample."""
        entering = [*self.heads, *self.spare[:1]]
        column = entering[-1] + 1 + len(entering) * (len(self.column_layers) - 1) if self.column else 0
        held = sum(map(len, live_wires(self.layers, [self.output])))
        return column + self.size + held + len(self.column) + len(self.exchanges)


@functools.cache
def selection_network(size: int, index: int) -> Network:
    """The cheapest network that we find to select element `index` of the last `size` samples, sorted."""
    grids = sorted(_grids(size, index), key=lambda network: network.cost)
    found = [network for grid in grids[:_SEARCHED_GRIDS] for network in _searched(grid, index)]
    return min([_unshared(size, index), *found], key=lambda network: network.cost)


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


@functools.cache
def _unshared(size: int, index: int) -> Network:
    exchanges = _shortest(_needed(sorter, [index]) for sorter in _sorters(range(size)))
    return Network(size, 1, (), tuple(exchanges), index)


def _grids(size: int, index: int) -> Iterator[Network]:
    return (_grid(size, index, rows) for rows in range(2, min(size // 2, 9) + 1))


def _grid(size: int, index: int, rows: int, shuffle: random.Random | None = None) -> Network:
    """Sort the columns and the rows, drop what is then too high or too low, and select among the rest."""
    columns = size // rows
    survivors = []
    too_low = 0
    for wire in range(rows * columns):
        row, column = divmod(wire, columns)
        if (rows - row) * (columns - column) > size - index:
            too_low += 1
        elif (row + 1) * (column + 1) <= index + 1:
            survivors.append(wire)
    survivors += range(rows * columns, size)
    exchanges = []
    for row in range(rows):
        sorters = _sorters(range(row * columns, (row + 1) * columns))
        exchanges += _shortest(_needed(sorter, survivors) for sorter in sorters)
    rank = index - too_low
    rest = _unshared(len(survivors), rank).exchanges
    if shuffle:
        shuffle.shuffle(survivors)
    exchanges += [(survivors[a], survivors[b]) for a, b in rest]
    first = _shortest(_sorters(range(0, rows * columns, columns)))
    return Network(size, rows, tuple(first), tuple(_needed(exchanges, [survivors[rank]])), survivors[rank])


def _searched(grid: Network, index: int) -> Iterator[Network]:
    """The last selection ignores how much order its inputs have. Try them in many orders, and trim each."""
    yield grid
    if ((grid.rows + 1) ** grid.columns) << len(grid.spare) <= _MOST_PATTERNS:
        patterns = _Patterns(grid, index)
        shuffle = random.Random(0)
        yield patterns.trimmed(grid)
        yield from (patterns.trimmed(_grid(grid.size, index, grid.rows, shuffle)) for _ in range(_ORDERS))


class _Patterns:
    """Every grid of zeros and ones with sorted columns in which one more or fewer would change the answer.

    A network is monotonic, so if it is right for these it is right for all. A wire is an integer with a bit
    for each pattern.
    """

    def __init__(self, grid: Network, index: int) -> None:
        zeros = np.indices([grid.rows + 1] * grid.columns + [2] * len(grid.spare), np.int8)
        zeros = zeros.reshape(len(zeros), -1)
        zeros = zeros[:, np.isin(zeros.sum(axis=0), (index, index + 1))]
        ones = [zeros[column] <= row for row in range(grid.rows) for column in range(grid.columns)]
        ones += [*(zeros[grid.columns :] == 0), zeros.sum(axis=0) == index]
        *self._wires, self._answer = (int.from_bytes(np.packbits(each).tobytes()) for each in ones)

    def _selects(self, exchanges: Iterable[Exchange], output: int) -> bool:
        wires = list(self._wires)
        for low, high in exchanges:
            wires[low], wires[high] = wires[low] & wires[high], wires[low] | wires[high]
        return wires[output] == self._answer

    def trimmed(self, network: Network) -> Network:
        """Without each exchange that may as well never swap, or always swap, which is only wiring."""
        exchanges = list(network.exchanges)
        output = network.output
        for at in reversed(range(len(exchanges))):
            low, high = exchanges[at]
            before = exchanges[:at]
            after = exchanges[at + 1 :]
            for moved in ({}, {low: high, high: low}):
                rest = [(moved.get(a, a), moved.get(b, b)) for a, b in after] if moved else after
                if self._selects(itertools.chain(before, rest), moved.get(output, output)):
                    exchanges = before + rest
                    output = moved.get(output, output)
                    break
        return replace(network, exchanges=tuple(_needed(exchanges, [output])), output=output)
