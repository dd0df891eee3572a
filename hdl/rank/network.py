"""A running rank from a pipelined selection network."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Value, signed
from amaranth.build import Platform

from ..core import Stage
from ..parts.arithmetic import above, as_signed, ordered
from ..parts.control import Pipeline
from ..parts.delay import taps
from ..parts.summary import running_total, summary
from .networks import Exchange, live_wires, selection_network

Wires = dict[int, Value]


class NetworkSorter(Stage):
    """y = sorted(last `window` samples)[index], signed `width` bits. One sample per clock.

    With `summed` the output is a `summary`, two clocks later.

    Ports: `i`, a stream of samples; `o`, a stream of samples or of `summary`.

    Stages, with one layer of compare-exchanges in each that has any:
        1           the samples' shift register
        2, 3        the running sum, if summed
        then        sort the newest column; the last of these stages also holds the columns before it
        then        select from the sorted columns
    """

    def __init__(
        self, width: int, window: int, index: int, *, summed: bool = False, channels: int = 1
    ) -> None:
        self._summed = summed
        self._network = selection_network(window, index)
        gives = summary(width, window) if summed else signed(width)
        layers = len(self._network.column_layers) + len(self._network.layers)
        super().__init__(signed(width), gives, channels=channels, latency=1 + 2 * summed + layers)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pipe = Pipeline(m, self)
        network = self._network
        wires, beside = self._take(pipe)
        if network.column:
            *early, last = network.column_layers
            for layer, following in zip(early, network.column_layers[1:], strict=True):
                wires, beside = _held(pipe, _exchanged(wires, layer), following, beside)
            wires = self._columns(pipe, wires, last)
            beside = pipe.stage(*beside)
        layers = [*network.layers, []]
        for at, live in enumerate(live_wires(network.layers, [network.output])):
            wires = _exchanged(wires, layers[at])
            wires, beside = _held(pipe, {wire: wires[wire] for wire in live}, layers[at + 1], beside)
        pipe.finish(Cat(as_signed(wires[network.output]), *beside))
        return m

    def _take(self, pipe: Pipeline) -> tuple[Wires, Sequence[Value]]:
        """The samples that the first layer needs, and the rest of a `summary`."""
        network, size = self._network, self._network.size
        ages = [*network.heads, *network.spare[:1]] if network.column else list(range(size))
        first_layer = [*network.column_layers, *network.layers, []][0]
        count = size + 1 if self._summed else ages[-1] + 1
        line = taps(pipe, ordered(self.i.payload), count, _second_operands(first_layer))
        pipe.stage()
        taken = [line[age] for age in ages]
        if not self._summed:
            return dict(zip(ages, taken, strict=True)), []
        total, *taken = running_total(pipe, as_signed(line[0]), as_signed(line[-1]), size, *taken)
        return dict(zip(ages, taken, strict=True)), [as_signed(taken[0]), total]

    def _columns(self, pipe: Pipeline, wires: Wires, last_layer: Sequence[Exchange]) -> Wires:
        """Finish the newest column, and push it into a delay line for each row."""
        network = self._network
        grid = Wires()
        inverted = _second_operands([*network.layers, []][0])
        for head, value in _exchanged(wires, last_layer).items():
            length = len(network.spare) if head in network.spare else network.columns
            flipped = [wire - head for wire in inverted]
            # In the first window all wires are equal, so the line can fill from before the comparator.
            grid.update(
                enumerate(
                    taps(pipe, value, length, flipped, f"row{head // network.columns}_", wires[head]), head
                )
            )
        return grid


def _exchanged(wires: Wires, layer: Sequence[Exchange]) -> Wires:
    result = dict(wires)
    for low, high in layer:
        a = wires[low]
        b = wires[high]
        swap = above(a, b)
        result[low] = Mux(swap, b, a)
        result[high] = Mux(swap, a, b)
    return result


def _second_operands(layer: Sequence[Exchange]) -> set[int]:
    """These wires are stored inverted in the stage before the layer, as their comparators want them."""
    return {high for _, high in layer}


def _held(
    pipe: Pipeline, wires: Wires, following: Sequence[Exchange], beside: Sequence[Value]
) -> tuple[Wires, Sequence[Value]]:
    """End a stage."""
    flip = _second_operands(following)
    held = pipe.stage(*(~value if wire in flip else value for wire, value in wires.items()), *beside)
    stored = zip(wires, held, strict=False)
    return {wire: ~bits if wire in flip else bits for wire, bits in stored}, held[len(wires) :]
