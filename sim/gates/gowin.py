"""The cells of Gowin's GW1N and GW2A, as nextpnr packs them. An input that is left open reads high."""

import dataclasses

import numpy as np

from ecgate.model import DesignError

from .cells import BLOCK_ADDRESS_BITS, BlockPort, Cell, Models, bits_of, pad
from .circuit import HIGH, LOW, Ram

# The look-up tables of the ALU's modes: two that start and end a carry chain, then add, subtract and either.
_ALU_TABLES = {"C2L": 0x0000, "ONE2C": 0x000F, 0: 0x606A, 1: 0x909A, 2: 0x609A}
_RESETS = {"RESET": LOW, "CLEAR": LOW, "SET": HIGH, "PRESET": HIGH}
_DURING_WRITE = ("held", "new", "old")
# A block RAM's contents are 64 parameters of 32 bytes.
_INIT_PARAMETERS, _INIT_BYTES = 64, 32
_HALF = 18


def _lut(cell: Cell) -> None:
    inputs = [cell.pin(f"I{at}", HIGH) for at in range(int(cell.kind[-1]))]
    cell.drive("F", cell.circuit.lut(cell.number("INIT"), inputs))


def _alu(cell: Cell) -> None:
    """One table says whether the carry passes; its first four entries give the carry if not."""
    circuit = cell.circuit
    mode = cell.text("ALU_MODE")
    truth = _ALU_TABLES.get(mode if mode in _ALU_TABLES else cell.number("ALU_MODE"))
    if truth is None:
        cell.refuse(f"in mode {mode}")
    truth = cell.number("RAW_ALU_LUT", truth)
    inputs = [cell.pin(f"I{at}", HIGH) for at in range(4)]
    passing = circuit.lut(truth, inputs)
    cell.drive("SUM", circuit.xor(passing, cell.pin("CIN")))
    cell.drive("COUT", circuit.mux(passing, cell.pin("CIN"), circuit.lut(truth % 16, inputs[:2])))


def _flip_flop(cell: Cell) -> None:
    name = next((name for name in _RESETS if name in cell.pins), "RESET")
    start = int(cell.kind.startswith(("DFFS", "DFFP")))
    controls = cell.pin("CE", HIGH), cell.pin(name), _RESETS[name]
    cell.drive("Q", cell.circuit.flip_flop(cell.pin("CLK"), cell.pin("D"), *controls, start))


def _lut_ram(cell: Cell) -> None:
    write = cell.circuit.all(cell.pin("WRE"), cell.pin("CE", HIGH))
    for bit in range(4):
        writing = cell.pin("CLK"), write, cell.word("WAD", 4), cell.pin(f"DI{bit}")
        cell.drive(
            f"DO{bit}", cell.circuit.lut_ram(cell.number(f"INIT_{bit}"), *writing, cell.word("RAD", 4))
        )


def _byte(cell: Cell) -> int:
    return 9 if cell.text("BSRAM_SUBTYPE") == "X9" else 8


def _contents(cell: Cell) -> Ram:
    if any(cell.number(f"READ_MODE{side}") for side in ("", "0", "1")):
        cell.refuse("with an output register")
    size = _INIT_BYTES * _byte(cell)
    rows = [bits_of(cell.number(f"INIT_RAM_{at:02X}"), size) for at in range(_INIT_PARAMETERS)]
    return cell.circuit.ram(np.concatenate(rows))


def _port(cell: Cell, ram: Ram, side: str) -> BlockPort:
    """`side` is A or B, or empty for a single port."""
    circuit = cell.circuit
    number = "" if cell.kind == "SP" else {"A": "_0", "B": "_1"}[side]
    width = cell.number(f"BIT_WIDTH{number}")
    if width in (16, 32):
        cell.refuse(f"of {width} bits")
    selected = circuit.equals(cell.word(f"BLKSEL{side}", 3), cell.number(f"BLK_SEL{number}"))
    enable = circuit.all(cell.pin(f"CE{side}"), selected, circuit.invert(cell.pin(f"RESET{side}")))
    address = cell.word(f"AD{side}", BLOCK_ADDRESS_BITS)
    return BlockPort(circuit, ram, cell.pin(f"CLK{side}"), enable, address, width, _byte(cell))


def _read_and_write(cell: Cell, port: BlockPort, side: str, mode: str) -> None:
    write = cell.pin(f"WRE{side}")
    port.write(write, cell.word(f"DI{side}", port.width))
    cell.drive_word(f"DO{side}", port.read(write, _DURING_WRITE[cell.number(mode)]))


def _check_enables(cell: Cell, enable: str) -> None:
    if cell.pin("OCE") != cell.pin(enable):
        raise DesignError("a block RAM's OCE does not follow its CE, which has given wrong reads on silicon")


def _single_port_ram(cell: Cell) -> None:
    _check_enables(cell, "CE")
    ram = _contents(cell)
    if cell.number("BIT_WIDTH") <= _HALF:
        return _read_and_write(cell, _port(cell, ram, ""), "", "WRITE_MODE")
    # nextpnr gives half of the widest word to each of the block's two ports.
    for side, first in (("", 0), ("B", _HALF)):
        port = dataclasses.replace(_port(cell, ram, side), width=_HALF)
        write = cell.pin(f"WRE{side}")
        port.write(write, cell.word("DI", 2 * _HALF)[first:])
        for bit, net in enumerate(port.read(write, _DURING_WRITE[cell.number("WRITE_MODE")]), first):
            cell.drive(f"DO{bit}", net)


def _dual_port_ram(cell: Cell) -> None:
    ram = _contents(cell)
    _read_and_write(cell, _port(cell, ram, "A"), "A", "WRITE_MODE0")
    _read_and_write(cell, _port(cell, ram, "B"), "B", "WRITE_MODE1")


def _simple_dual_port_ram(cell: Cell) -> None:
    _check_enables(cell, "CEB")
    ram = _contents(cell)
    _port(cell, ram, "A").write(HIGH, cell.word("DI", 2 * _HALF))
    word = _port(cell, ram, "B").read()
    # A narrow word leaves by port B's pins, which are the upper half.
    first = _HALF if len(word) <= _HALF else 0
    for bit, net in enumerate(word, first):
        cell.drive(f"DO{bit}", net)


def _multiplier(cell: Cell) -> None:
    if any(cell.number(name) for name in cell.parameters if name.endswith("REG")):
        cell.refuse("with registers")
    width = int(cell.kind.rpartition("X")[2])
    if "ASIGN" not in cell.pins:
        cell.refuse("with the pin names of another nextpnr")
    a, b = (cell.word(name, width) for name in "AB")
    cell.drive_word("DOUT", cell.circuit.multiply(a, cell.pin("ASIGN"), b, cell.pin("BSIGN")))


def _nothing(cell: Cell) -> None:
    """A cell that only takes up room, or whose input is tied off."""


MODELS: Models = {
    **{f"LUT{inputs}": _lut for inputs in range(1, 5)},
    **{f"DFF{reset}{enable}": _flip_flop for reset in ("", *"RSCP") for enable in ("", "E")},
    **{f"MULT{width}X{width}": _multiplier for width in (9, 18, 36)},
    **dict.fromkeys(("DUMMY_CELL", "BLOCKER_LUT", "BLOCKER_FF", "GSR", "PINCFG"), _nothing),
    "ALU": _alu,
    "RAM16SDP4": _lut_ram,
    "SP": _single_port_ram,
    "DP": _dual_port_ram,
    "SDP": _simple_dual_port_ram,
    "GOWIN_GND": lambda cell: cell.drive("G", LOW),
    "GOWIN_VCC": lambda cell: cell.drive("V", HIGH),
    **dict.fromkeys(("IBUF", "OBUF", "BUFG"), lambda cell: cell.drive("O", cell.pin("I"))),
    "TBUF": lambda cell: cell.drive("O", pad(cell, cell.pin("I"), cell.circuit.invert(cell.pin("OEN")))),
}
