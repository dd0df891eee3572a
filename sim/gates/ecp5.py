"""The cells of the ECP5, as nextpnr packs them. An input that is left open reads high."""

import numpy as np

from .cells import BLOCK_ADDRESS_BITS, BlockPort, Cell, Models, bits_of, pad
from .circuit import HIGH, LOW

_GLOBAL_RESET = "global reset"
# A block RAM's contents are 64 parameters, each with 16 words of 18 bits, 20 bits apart.
_INIT_PARAMETERS, _INIT_WORDS, _INIT_STRIDE = 64, 16, 20
_HALF, _WIDEST, _BYTE = 18, 36, 9
_DURING_WRITE = {"NORMAL": "held", "WRITETHROUGH": "new", "READBEFOREWRITE": "old"}
# Which input of a RAMW cell each of its outputs passes on.
_WRITE_WIRING = {"WADO": ("D0", "B0", "C0", "A0"), "WDO": ("C1", "A1", "D1", "B1")}


def _input(cell: Cell, name: str) -> int:
    """A pin after its multiplexer, which may invert it or put a constant in its place."""
    choice = cell.text(f"{name}MUX")
    if choice in ("0", "1"):
        return int(choice)
    net = cell.pin(name, HIGH)
    return cell.circuit.invert(net) if choice == "INV" else net


def _word(cell: Cell, prefix: str, width: int) -> list[int]:
    return [_input(cell, f"{prefix}{bit}") for bit in range(width)]


def _logic(cell: Cell) -> None:
    circuit = cell.circuit
    mode = cell.text("MODE", "LOGIC")
    truth = cell.number("INITVAL")
    inputs = [cell.pin(name, HIGH) for name in "ABCD"]
    if mode == "DPRAM":
        written = [cell.pin(f"WAD{bit}") for bit in (3, 1, 2, 0)]
        output = circuit.lut_ram(
            truth, _input(cell, "WCK"), _input(cell, "WRE"), written, cell.pin("WD"), inputs
        )
    else:
        output = circuit.lut(truth, inputs)
    if mode == "CCU2":
        adding = LOW if cell.text("CCU2_INJECT1", "YES") == "YES" else HIGH
        generated = circuit.all(adding, circuit.lut(truth % 16, inputs[:2]))
        cell.drive("FCO", circuit.mux(output, cell.pin("FCI"), generated))
        output = circuit.xor(output, circuit.all(adding, cell.pin("FCI")))
    cell.drive("F", output)
    if "FXA" in cell.pins:
        cell.drive("OFX", circuit.mux(cell.pin("M", HIGH), cell.pin("FXB"), cell.pin("FXA")))
    else:
        cell.drive("OFX", circuit.mux(cell.pin("M", HIGH), cell.pin("F1"), output))


def _write_wiring(cell: Cell) -> None:
    for prefix, names in _WRITE_WIRING.items():
        cell.drive_word(prefix, [cell.pin(name, HIGH) for name in names])


def _flip_flop(cell: Cell) -> None:
    circuit = cell.circuit
    if cell.text("LSRMODE", "LSR") != "LSR":
        cell.refuse("with a preload")
    value = cell.pin("DI" if cell.text("SD") == "1" else "M", HIGH)
    reset = _input(cell, "LSR") if "LSR" in cell.pins else LOW
    if cell.text("GSR", "ENABLED") == "ENABLED":
        reset = circuit.any(reset, circuit.net(_GLOBAL_RESET))
    start = int(cell.text("REGSET") == "SET")
    cell.drive("Q", circuit.flip_flop(_input(cell, "CLK"), value, _input(cell, "CE"), reset, start, start))


def _global_reset(cell: Cell) -> None:
    active_low = int(cell.text("MODE") == "ACTIVE_LOW")
    cell.circuit.connect(cell.circuit.net(_GLOBAL_RESET), cell.circuit.xor(cell.pin("GSR"), active_low))


def _io(cell: Cell) -> None:
    cell.drive("O", cell.pin("B"))
    if cell.text("DIR") != "INPUT":
        cell.drive("B", pad(cell, cell.pin("I"), cell.circuit.invert(cell.pin("T"))))


def _block_ram(cell: Cell) -> None:
    circuit = cell.circuit
    rows = [
        bits_of(cell.number(f"INITVAL_{at:02X}"), _INIT_WORDS * _INIT_STRIDE)
        for at in range(_INIT_PARAMETERS)
    ]
    ram = circuit.ram(np.reshape(rows, (-1, _INIT_STRIDE))[:, :_HALF].ravel())
    ports = {}
    for side in "AB":
        if cell.text(f"REGMODE_{side}", "NOREG") != "NOREG" or _input(cell, f"RST{side}") != LOW:
            cell.refuse("with an output register or a reset")
        selected = circuit.equals(_word(cell, f"CS{side}", 3), int(cell.text(f"CSDECODE_{side}", "0b0"), 2))
        enable = circuit.all(_input(cell, f"CE{side}"), selected)
        address = _word(cell, f"AD{side}", BLOCK_ADDRESS_BITS)
        width = cell.number(f"DATA_WIDTH_{side}", _HALF)
        ports[side] = BlockPort(circuit, ram, _input(cell, f"CLK{side}"), enable, address, width, _BYTE)

    if _WIDEST in (ports["A"].width, ports["B"].width):
        # A only writes and B only reads, each with the data pins of both.
        ports["A"].write(_input(cell, "WEA"), _word(cell, "DIA", _HALF) + _word(cell, "DIB", _HALF))
        word = ports["B"].read()
        cell.drive_word("DOA", word[:-_HALF])
        cell.drive_word("DOB", word[-_HALF:])
        return
    for side, port in ports.items():
        write = _input(cell, f"WE{side}")
        port.write(write, _word(cell, f"DI{side}", _HALF))
        cell.drive_word(
            f"DO{side}", port.read(write, _DURING_WRITE[cell.text(f"WRITEMODE_{side}", "NORMAL")])
        )


def _multiplier(cell: Cell) -> None:
    if any(
        name.startswith("REG_") and name.endswith("_CLK") and cell.text(name) != "NONE"
        for name in cell.parameters
    ):
        cell.refuse("with registers")
    a, b = (_word(cell, name, _HALF) for name in "AB")
    cell.drive_word("P", cell.circuit.multiply(a, _input(cell, "SIGNEDA"), b, _input(cell, "SIGNEDB")))


MODELS: Models = {
    "TRELLIS_COMB": _logic,
    "TRELLIS_RAMW": _write_wiring,
    "TRELLIS_FF": _flip_flop,
    "TRELLIS_IO": _io,
    "DCCA": lambda cell: cell.drive("CLKO", cell.circuit.all(cell.pin("CLKI"), cell.pin("CE", HIGH))),
    "GSR": _global_reset,
    "DP16KD": _block_ram,
    "MULT18X18D": _multiplier,
}
