"""A circuit of look-up tables, flip-flops and RAMs. A net is a number, and a word is a list of nets."""

import functools
import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ecgate.model import DesignError
from ecgate.model.parts.fixed import Array

LOW, HIGH = 0, 1
BUFFER = 0b10
Word = Sequence[int]


@dataclass(frozen=True)
class Table:
    """Bit n of `truth` is the output when the inputs, lowest first, spell n."""

    truth: int
    inputs: tuple[int, ...]

    def simplified(self) -> "Table":
        """Without the inputs that are constant, repeated or of no effect."""
        nets = [LOW, HIGH, *dict.fromkeys(net for net in self.inputs if net > HIGH)]
        truth, kept = _simplified(self.truth, tuple(map(nets.index, self.inputs)))
        return Table(truth, tuple(nets[place] for place in kept))


@functools.cache
def _simplified(truth: int, inputs: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
    def over(nets: Sequence[int]) -> list[int]:
        rows = []
        for row in range(1 << len(nets)):
            levels = {HIGH: 1} | {net: (row >> at) & 1 for at, net in enumerate(nets)}
            rows.append((truth >> sum(levels.get(net, 0) << at for at, net in enumerate(inputs))) & 1)
        return rows

    free = sorted(set(inputs) - {LOW, HIGH})
    rows = over(free)
    kept = [
        net for at, net in enumerate(free) if any(bit != rows[n ^ (1 << at)] for n, bit in enumerate(rows))
    ]
    return sum(bit << row for row, bit in enumerate(over(kept))), tuple(kept)


@functools.cache
def _truth(function: Callable[..., int], inputs: int) -> int:
    rows = itertools.product((0, 1), repeat=inputs)
    return sum((function(*reversed(row)) & 1) << number for number, row in enumerate(rows))


@dataclass(frozen=True)
class FlipFlop:
    clock: int
    following: Table
    initial: int


@dataclass(frozen=True)
class RamPort:
    """Reads into `outputs` while `enable` is high; without outputs, it writes each bit of `data` whose
    `enable` is. `places` has a row for each address, with the RAM's bit for each of the word's."""

    clock: int
    places: Array
    address: Word
    enable: Word
    data: Word = ()
    outputs: Word = ()


@dataclass
class Ram:
    """At a clock edge the ports act in their order, so a read that follows a write sees the new word."""

    bits: Array
    ports: list[RamPort] = field(default_factory=list)


def _following(value: int, enable: int, reset: int, reset_value: int, now: int) -> int:
    return reset_value if reset else value if enable else now


class Circuit:
    """A net that nothing drives is low, unless the simulator takes it as an input."""

    def __init__(self) -> None:
        self.gates: dict[int, Table] = {}
        self.flip_flops: dict[int, FlipFlop] = {}
        self.rams: list[Ram] = []
        self._numbers = itertools.count(HIGH + 1)
        self._named: dict[Hashable, int] = {}

    def net(self, name: Hashable = None) -> int:
        """The net of this name, or without one a new net."""
        if name is None:
            return next(self._numbers)
        if name not in self._named:
            self._named[name] = next(self._numbers)
        return self._named[name]

    def connect(self, target: int, source: int) -> None:
        if target in self.gates:
            raise DesignError("two outputs drive one wire")
        self.gates[target] = Table(BUFFER, (source,))

    def lut(self, truth: int, inputs: Word) -> int:
        table = Table(truth, tuple(inputs)).simplified()
        if not table.inputs:
            return table.truth
        output = self.net()
        self.gates[output] = table
        return output

    def gate(self, function: Callable[..., int], *inputs: int) -> int:
        return self.lut(_truth(function, len(inputs)), inputs)

    def invert(self, net: int) -> int:
        return self.lut(0b01, [net])

    def all(self, *nets: int) -> int:
        return self.lut(1 << ((1 << len(nets)) - 1), nets)

    def any(self, *nets: int) -> int:
        return self.lut((1 << (1 << len(nets))) - 2, nets)

    def equals(self, word: Word, value: int) -> int:
        return self.lut(1 << value, word)

    def mux(self, select: int, if_high: int, if_low: int) -> int:
        return self.gate(
            lambda select, if_high, if_low: if_high if select else if_low, select, if_high, if_low
        )

    def xor(self, a: int, b: int) -> int:
        return self.lut(0b0110, [a, b])

    def flip_flop(
        self, clock: int, value: int, enable: int = HIGH, reset: int = LOW, to: int = LOW, initial: int = 0
    ) -> int:
        """`reset` wins over `enable`. It acts at the clock's edge: no design here pulses one in between."""
        output = self.net()
        following = Table(_truth(_following, 5), (value, enable, reset, to, output))
        self.flip_flops[output] = FlipFlop(clock, following, initial)
        return output

    def add(self, a: Word, b: Word, carry: int = LOW) -> list[int]:
        """The sum of two words of one width, and its carry as one bit more."""
        total = []
        for one, other in zip(a, b, strict=True):
            total.append(self.lut(0b1001_0110, [one, other, carry]))
            carry = self.lut(0b1110_1000, [one, other, carry])
        return [*total, carry]

    def extend(self, word: Word, signed: int, width: int) -> list[int]:
        return [*word, *[self.all(signed, word[-1])] * (width - len(word))]

    def multiply(self, a: Word, a_signed: int, b: Word, b_signed: int) -> list[int]:
        width = len(a) + len(b)
        a = self.extend(a, a_signed, width)
        product = [LOW] * width
        for shift, bit in enumerate(self.extend(b, b_signed, width)):
            row = [self.all(bit, each) for each in a[: width - shift]]
            product[shift:] = self.add(product[shift:], row)[:-1]
        return product

    def lut_ram(
        self, contents: int, clock: int, write: int, write_address: Word, data: int, address: Word
    ) -> int:
        """A RAM of single bits, which is read without a clock."""
        bits = []
        for place in range(1 << len(address)):
            chosen = self.equals([*write_address, write], place | (1 << len(address)))
            bits.append(self.flip_flop(clock, data, chosen, initial=(contents >> place) & 1))
        for select in address:
            bits = [self.mux(select, odd, even) for even, odd in zip(bits[::2], bits[1::2], strict=True)]
        return bits[0]

    def ram(self, bits: Array) -> Ram:
        self.rams.append(Ram(np.asarray(bits, np.uint8)))
        return self.rams[-1]

    def read_port(self, ram: Ram, clock: int, places: Array, address: Word, enable: int) -> list[int]:
        outputs = [self.net() for _ in range(places.shape[1])]
        ram.ports.append(RamPort(clock, places, address, [enable], outputs=outputs))
        return outputs

    def write_port(
        self, ram: Ram, clock: int, places: Array, address: Word, data: Word, enables: Word
    ) -> None:
        """Each of `enables` is for an equal share of `data`."""
        each = [enable for enable in enables for _ in range(len(data) // len(enables))]
        ram.ports.append(RamPort(clock, places, address, each, data))
