"""The cells of a placed design, and the kind of block RAM that the ECP5 and Gowin's chips share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ecgate.model import EcgateError
from ecgate.model.parts.fixed import Array

from .circuit import HIGH, LOW, Circuit, Ram, Word

BLOCK_ADDRESS_BITS = 14
_BYTE = 8


@dataclass(frozen=True)
class Cell:
    """`pins` has the net of each connected pin. A parameter is text, and a number is written in binary."""

    circuit: Circuit
    kind: str
    parameters: Mapping[str, str]
    pins: Mapping[str, int]

    def text(self, parameter: str, default: str = "") -> str:
        return self.parameters.get(parameter, default).strip()

    def number(self, parameter: str, default: int = 0) -> int:
        return int(self.text(parameter, f"{default:b}").replace("x", "0"), 2)

    def pin(self, name: str, unconnected: int = LOW) -> int:
        return self.pins.get(name, unconnected)

    def word(self, prefix: str, width: int) -> list[int]:
        return [self.pin(f"{prefix}{bit}") for bit in range(width)]

    def drive(self, name: str, net: int) -> None:
        if name in self.pins:
            self.circuit.connect(self.pins[name], net)

    def drive_word(self, prefix: str, word: Word) -> None:
        for bit, net in enumerate(word):
            self.drive(f"{prefix}{bit}", net)

    def refuse(self, feature: str) -> NoReturn:
        raise EcgateError(f"the design has a {self.kind} {feature}, which ecgate cannot simulate")


Models = Mapping[str, Callable[[Cell], None]]


def add_cells(cells: Iterable[Cell], models: Models) -> None:
    for cell in cells:
        if cell.kind not in models:
            cell.refuse("cell")
        models[cell.kind](cell)


def read_nextpnr(module: dict[str, Any], models: Models) -> tuple[Circuit, dict[str, int]]:
    """The circuit of a module in nextpnr's JSON, and the net of each of its ports."""
    circuit = Circuit()
    cells = []
    for cell in module["cells"].values():
        pins = {}
        for name, bits in cell["connections"].items():
            for at, bit in enumerate(bits):
                pins[name if len(bits) == 1 else f"{name}{at}"] = circuit.net(bit)
        parameters = cell["attributes"] | cell["parameters"]
        cells.append(Cell(circuit, cell["type"], parameters, pins))
    add_cells(cells, models)
    return circuit, {name: circuit.net(port["bits"][0]) for name, port in module["ports"].items()}


def pad(cell: Cell, value: int, driving: int) -> int:
    """The level on an output's pin, which floats high."""
    return cell.circuit.mux(driving, value, HIGH)


def bits_of(number: int, count: int) -> Array:
    """The low `count` bits, lowest first."""
    octets = (number % (1 << count)).to_bytes(-(-count // _BYTE), "little")
    return np.unpackbits(np.frombuffer(octets, np.uint8), bitorder="little")[:count]


@dataclass(frozen=True)
class BlockPort:
    """A port of an 18 kbit block RAM, `width` bits wide.

    Of the 14 `address` pins a wider port uses fewer; from two bytes up, the lowest enable its bytes. `byte`
    is 9 where the parity bits are stored. `during_write` is what is read meanwhile: "old", "new" or "held".
    """

    circuit: Circuit
    ram: Ram
    clock: int
    enable: int
    address: Word
    width: int
    byte: int

    def read(self, write: int = LOW, during_write: str = "old") -> list[int]:
        circuit = self.circuit
        enable = circuit.all(self.enable, circuit.invert(write)) if during_write == "held" else self.enable
        word = circuit.read_port(self.ram, self.clock, self._places(), self._word_address(), enable)
        if during_write != "new":
            self.ram.ports.insert(0, self.ram.ports.pop())
        return word

    def write(self, write: int, data: Word) -> None:
        count = self.width // self.byte
        chosen = self.address[:count] if count > 1 else [HIGH]
        enables = [self.circuit.all(self.enable, write, byte) for byte in chosen]
        places = self._places()
        self.circuit.write_port(
            self.ram, self.clock, places, self._word_address(), data[: self.width], enables
        )

    def _word_address(self) -> Word:
        return self.address[self.width.bit_length() - 1 :]

    def _places(self) -> Array:
        places = np.arange(self.width << len(self._word_address())).reshape(-1, self.width)
        # A narrow port steps over the parity bits.
        return places // _BYTE * self.byte + places % _BYTE if self.width < _BYTE else places
