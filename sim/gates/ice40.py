"""The cells of the iCE40, by the names that nextpnr gives them."""

import numpy as np

from ecgate.model.parts.fixed import Array

from .cells import Cell, Models, bits_of, pad
from .circuit import HIGH, LOW, Word

_RAM_ROWS, _RAM_WIDTH = 256, 16
_ROW_ADDRESS_BITS = 8
# For each mode of a block RAM's port, the data pins that it uses.
_DATA_PINS = {0: range(16), 1: range(0, 16, 2), 2: range(1, 16, 4), 3: range(3, 16, 8)}
_SPRAM_ADDRESS_BITS = 14
# The two halves of PIN_TYPE.
_PLAIN_INPUT = 0b01
_NO_OUTPUT, _PLAIN_OUTPUT, _TRISTATE_OUTPUT = 0b0000, 0b0110, 0b1010


def _logic_cell(cell: Cell) -> None:
    circuit = cell.circuit
    output = circuit.lut(cell.number("LUT_INIT"), cell.word("I", 4))
    cell.drive("LO", output)
    if cell.number("CARRY_ENABLE"):
        carry = cell.pin("CIN", cell.number("CIN_SET"))
        cell.drive("COUT", circuit.add([cell.pin("I1")], [cell.pin("I2")], carry)[-1])
    if cell.number("DFF_ENABLE"):
        clock = circuit.xor(cell.pin("CLK"), cell.number("NEG_CLK"))
        enable = cell.pin("CEN", HIGH)
        reset = cell.pin("SR") if cell.number("ASYNC_SR") else circuit.all(cell.pin("SR"), enable)
        output = circuit.flip_flop(clock, output, enable, reset, cell.number("SET_NORESET"))
    cell.drive("O", output)


def _io(cell: Cell) -> None:
    output_type, input_type = divmod(cell.number("PIN_TYPE"), 4)
    if input_type == _PLAIN_INPUT:
        cell.drive("D_IN_0", cell.pin("PACKAGE_PIN"))
    if output_type == _NO_OUTPUT:
        return
    if output_type not in (_PLAIN_OUTPUT, _TRISTATE_OUTPUT):
        cell.refuse("with an output register")
    driving = HIGH if output_type == _PLAIN_OUTPUT else cell.pin("OUTPUT_ENABLE")
    cell.drive("PACKAGE_PIN", pad(cell, cell.pin("D_OUT_0"), driving))


def _ram_places(mode: int) -> Array:
    """The address bits above the row's choose among neighbouring bits of that row."""
    column, row = np.divmod(np.arange(_RAM_ROWS << mode), _RAM_ROWS)
    return (row * _RAM_WIDTH + column)[:, None] + np.arange(0, _RAM_WIDTH, 1 << mode)


def _block_ram(cell: Cell) -> None:
    circuit = cell.circuit
    if cell.number("NEG_CLK"):
        cell.refuse("on the falling edge")
    ram = circuit.ram(bits_of(cell.number("INIT"), _RAM_ROWS * _RAM_WIDTH))

    mode = cell.number("READ_MODE")
    address = cell.word("RADDR_", _ROW_ADDRESS_BITS + mode)
    reading = circuit.all(cell.pin("RE"), cell.pin("RCLKE", HIGH))
    word = circuit.read_port(ram, cell.pin("RCLK"), _ram_places(mode), address, reading)
    for pin, net in zip(_DATA_PINS[mode], word, strict=True):
        cell.drive(f"RDATA_{pin}", net)

    mode = cell.number("WRITE_MODE")
    address = cell.word("WADDR_", _ROW_ADDRESS_BITS + mode)
    writing = circuit.all(cell.pin("WE"), cell.pin("WCLKE", HIGH))
    masks = cell.word("MASK_", _RAM_WIDTH) if mode == 0 else [LOW]
    enables = [circuit.all(writing, circuit.invert(mask)) for mask in masks]
    data = [cell.pin(f"WDATA_{pin}") for pin in _DATA_PINS[mode]]
    circuit.write_port(ram, cell.pin("WCLK"), _ram_places(mode), address, data, enables)


def _single_port_ram(cell: Cell) -> None:
    circuit = cell.circuit
    places = np.arange(_RAM_WIDTH << _SPRAM_ADDRESS_BITS).reshape(-1, _RAM_WIDTH)
    # The bitstream does not fill it.
    ram = circuit.ram(np.random.default_rng(0).integers(0, 2, places.size))
    clock = cell.pin("CLOCK")
    address = cell.word("ADDRESS_", _SPRAM_ADDRESS_BITS)
    resting = circuit.any(cell.pin("STANDBY"), cell.pin("SLEEP"))
    awake = circuit.all(cell.pin("CHIPSELECT"), cell.pin("POWEROFF"), circuit.invert(resting))
    reading = circuit.all(awake, circuit.invert(cell.pin("WREN")))
    cell.drive_word("DATAOUT_", circuit.read_port(ram, clock, places, address, reading))
    enables = [circuit.all(awake, cell.pin("WREN"), nibble) for nibble in cell.word("MASKWREN_", 4)]
    circuit.write_port(ram, clock, places, address, cell.word("DATAIN_", _RAM_WIDTH), enables)


class _Dsp:
    """Four 8 x 8 multipliers, whose sum or whose halves go to a bottom and a top accumulator of 16 bits."""

    def __init__(self, cell: Cell) -> None:
        if cell.number("MODE_8x8"):
            cell.refuse("in its 8 x 8 mode")
        self._cell = cell
        self._circuit = cell.circuit

    def add(self) -> None:
        cell = self._cell
        a, c = (self._input(name, "IRSTTOP") for name in "AC")
        b, d = (self._input(name, "IRSTBOT") for name in "BD")
        high, low, product = self._products(a, b)
        # Cascades from a neighbouring block are left low: the flow never makes one.
        lower = [b, low, product[:16], [LOW] * 16][cell.number("BOTADDSUB_LOWERINPUT")]
        bottom, carry = self._accumulator("BOT", lower, d, [LOW, cell.pin("CI")], [low, product[:16]])
        carries = [carry, self._circuit.xor(carry, cell.pin("ADDSUBBOT"))]
        upper = [a, high, product[16:], lower[-1:] * 16][cell.number("TOPADDSUB_LOWERINPUT")]
        top, carry = self._accumulator("TOP", upper, c, carries, [high, product[16:]])
        cell.drive_word("O_", [*bottom, *top])
        cell.drive("CO", self._circuit.xor(carry, cell.pin("ADDSUBTOP")))

    def _register(self, word: Word, reset: str, hold: int = LOW) -> list[int]:
        cell, circuit = self._cell, self._circuit
        enable = circuit.all(cell.pin("CE", HIGH), circuit.invert(hold))
        return [circuit.flip_flop(cell.pin("CLK"), net, enable, cell.pin(reset)) for net in word]

    def _stage(self, parameter: str, word: Word, reset: str, hold: int = LOW) -> list[int]:
        return self._register(word, reset, hold) if self._cell.number(parameter) else list(word)

    def _input(self, name: str, reset: str) -> list[int]:
        return self._stage(
            f"{name}_REG", self._cell.word(f"{name}_", 16), reset, self._cell.pin(f"{name}HOLD")
        )

    def _products(self, a: Word, b: Word) -> tuple[list[int], list[int], list[int]]:
        """The product of the high bytes, that of the low bytes, and the whole."""
        circuit = self._circuit
        a_signed = self._cell.number("A_SIGNED")
        b_signed = self._cell.number("B_SIGNED")
        high = self._stage("TOP_8x8_MULT_REG", circuit.multiply(a[8:], a_signed, b[8:], b_signed), "IRSTTOP")
        low = self._stage("BOT_8x8_MULT_REG", circuit.multiply(a[:8], LOW, b[:8], LOW), "IRSTBOT")
        product = [*low, *high]
        for cross, signed, reset in (
            (circuit.multiply(a[:8], LOW, b[8:], b_signed), b_signed, "IRSTTOP"),
            (circuit.multiply(a[8:], a_signed, b[:8], LOW), a_signed, "IRSTBOT"),
        ):
            held = self._stage("PIPELINE_16x16_MULT_REG1", cross, reset)
            product[8:] = circuit.add(product[8:], circuit.extend(held, signed, 24))[:-1]
        return high, low, self._stage("PIPELINE_16x16_MULT_REG2", product, "IRSTBOT")

    def _accumulator(
        self, half: str, addend: Word, loaded: Word, carries: Word, products: list[list[int]]
    ) -> tuple[list[int], int]:
        """One half's output, and its adder's carry."""
        cell, circuit = self._cell, self._circuit
        result = [circuit.net() for _ in addend]
        held = self._register(result, f"ORST{half}", cell.pin(f"OHOLD{half}"))
        subtract = cell.pin(f"ADDSUB{half}")
        augend = [
            circuit.xor(net, subtract)
            for net in (loaded if cell.number(f"{half}ADDSUB_UPPERINPUT") else held)
        ]
        *total, carry = circuit.add(
            addend, augend, [LOW, HIGH, *carries][cell.number(f"{half}ADDSUB_CARRYSELECT")]
        )
        for target, load, net in zip(result, loaded, total, strict=True):
            circuit.connect(target, circuit.mux(cell.pin(f"OLOAD{half}"), load, circuit.xor(net, subtract)))
        return [result, held, *products][cell.number(f"{half}OUTPUT_SELECT")], carry


MODELS: Models = {
    "ICESTORM_LC": _logic_cell,
    "ICESTORM_RAM": _block_ram,
    "ICESTORM_SPRAM": _single_port_ram,
    "ICESTORM_DSP": lambda cell: _Dsp(cell).add(),
    "SB_IO": _io,
}
