"""A running rank from a pipelined selection network."""

from amaranth import Cat, Module, Mux, signed
from amaranth.build import Platform

from ..core import Stage
from ..parts.arithmetic import above, as_signed, ordered
from ..parts.control import Pipeline
from ..parts.delay import taps
from ..parts.summary import running_total, summary
from .networks import selection_network


class NetworkSorter(Stage):
    """y = sorted(last `window` samples)[index], signed `width` bits. One sample per clock.

    With `summed` the output is a `summary`, two clocks later.

    Ports: `i`, a stream of samples; `o`, a stream of samples or of `summary`.

    Stages:
        1           the window's shift register
        2, 3        the running sum, if summed
        then        one layer of compare-exchanges per stage
    """

    def __init__(
        self, width: int, window: int, index: int, *, summed: bool = False, channels: int = 1
    ) -> None:
        self._window, self._summed = window, summed
        self._network = selection_network(window, index)
        gives = summary(width, window) if summed else signed(width)
        super().__init__(
            signed(width), gives, channels=channels, latency=1 + 2 * summed + len(self._network.layers)
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pipe, layers, window = Pipeline(m, self), self._network.layers, self._window
        # A wire is stored inverted in the stage before it is a comparator's second operand.
        inverted = [{high for _, high in layer} for layer in [*layers, []]]
        line = taps(pipe, ordered(self.i.payload), window + self._summed, inverted[0])
        pipe.stage()
        beside = []
        if self._summed:
            total, *line = running_total(pipe, as_signed(line[0]), as_signed(line[-1]), window, *line[:-1])
            beside = [as_signed(line[0]), total]
        wires = dict(enumerate(line))

        for at, layer in enumerate(layers):
            for low, high in layer:
                a, b = wires[low], wires[high]
                swap = above(a, b)
                wires[low], wires[high] = Mux(swap, b, a), Mux(swap, a, b)
            later = (wire for rest in layers[at + 1 :] for exchange in rest for wire in exchange)
            live, flip = sorted({self._network.output, *later}), inverted[at + 1]
            held = pipe.stage(*(~wires[wire] if wire in flip else wires[wire] for wire in live), *beside)
            wires = {wire: ~bits if wire in flip else bits for wire, bits in zip(live, held, strict=False)}
            beside = held[len(live) :]

        pipe.finish(Cat(as_signed(wires[self._network.output]), *beside))
        return m
