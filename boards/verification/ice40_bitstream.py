"""The circuit that an iCE40 bitstream makes, from its bits alone."""

import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ecgate.model import DesignError
from ecgate.sim.engines import tools
from ecgate.sim.gates import ice40
from ecgate.sim.gates.cells import Cell, add_cells
from ecgate.sim.gates.circuit import Circuit

from .ice40_database import DEVICES, Database, Place

_TILE_ROWS, _TILE_COLUMNS = 16, 54
# Where a logic cell's 20 bits have the rows of its table, and its other settings.
_TABLE_BITS = (4, 14, 15, 5, 6, 16, 17, 7, 3, 13, 12, 2, 1, 11, 10, 0)
_LOGIC_BITS = {"CARRY_ENABLE": 8, "DFF_ENABLE": 9, "SET_NORESET": 18, "ASYNC_SR": 19}


def _names(text: str) -> list[str]:
    """Pins' names, where A_*3 stands for A_0, A_1 and A_2."""
    names = []
    for name, _, width in (word.partition("*") for word in text.split()):
        names += [f"{name}{bit}" for bit in range(int(width))] if width else [name]
    return names


# Each kind of cell by its name in the database, with its pins in the order of their numbers there.
_DSP_PINS = "ADDSUBBOT ADDSUBTOP AHOLD BHOLD CHOLD DHOLD A_*16 B_*16 C_*16 D_*16 O_*32 CE CI CO"
_DSP_PINS += " IRSTBOT IRSTTOP OHOLDBOT OHOLDTOP OLOADBOT OLOADTOP ORSTBOT ORSTTOP"
_SPRAM_PINS = "ADDRESS_*14 CHIPSELECT CLOCK DATAIN_*16 DATAOUT_*16 MASKWREN_*4 POWEROFF SLEEP STANDBY WREN"
_PINS = {
    "lc": _names("I*4 O LO CIN COUT CEN CLK SR"),
    "io": _names("LATCH CLOCK_ENABLE INPUT_CLK OUTPUT_CLK OUTPUT_ENABLE D_OUT_*2 D_IN_*2"),
    "ram": _names("MASK_*16 RDATA_*16 WDATA_*16 WADDR_*11 RADDR_*11 WCLK WCLKE WE RCLK RCLKE RE"),
    "mac16": sorted(_names(_DSP_PINS)),
    "spram": sorted(_names(_SPRAM_PINS)),
}
_OUTPUTS = re.compile(r"L?O|COUT|CO|(O|D_IN|RDATA|DATAOUT)_\d+")
# These come from a neighbour on a wire of their own.
_WITHOUT_SWITCH = re.compile(r"lutff_\d:cout")


def decode(bitstream: Path, package: str) -> tuple[Circuit, dict[str, int]]:
    """The circuit, and the net on each pin of the package."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copyfile(bitstream, folder / "chip.bin")
        if tools.run([tools.yowasp("iceunpack"), "chip.bin", "chip.asc"], folder, check=False):
            raise DesignError(f"{bitstream} is damaged, or no iCE40 bitstream")
        decoder = _Decoder((folder / "chip.asc").read_text(errors="replace"))
    pins = decoder.database.package(package)
    if not pins:
        raise DesignError(f"{bitstream} is for another iCE40 than the board's")
    add_cells(decoder.cells(), ice40.MODELS)
    return decoder.circuit, {pin: decoder.pad(cell) for pin, cell in pins.items()}


class _Decoder:
    """`text` is the bitstream as icepack unpacks it: a grid of bits for each tile."""

    def __init__(self, text: str) -> None:
        device = re.search(r"(?m)^\.device (\w+)", text)
        if device is None or device[1] not in DEVICES:
            raise DesignError("the bitstream is for no known iCE40")
        self._device = device[1]
        self.database = database = Database(self._device)
        self.circuit = Circuit()
        self._grid = np.zeros((database.width, database.height, _TILE_ROWS, _TILE_COLUMNS), np.int8)
        for x, y, rows in re.findall(r"(?m)^\.\w+_tile (\d+) (\d+)\n((?:[01]+\n)+)", text):
            bits = np.array([list(map(int, row)) for row in rows.split()])
            self._grid[int(x), int(y), :, : bits.shape[1]] = bits
        self._contents = {
            (int(x), int(y)): int("".join(reversed(rows.split())), 16)
            for x, y, rows in re.findall(r"(?m)^\.ram_data (\d+) (\d+)\n((?:[0-9a-f]+\n)+)", text)
        }
        self._extra_bits = {
            tuple(map(int, bit.split())) for bit in re.findall(r"(?m)^\.extra_bit (.*)", text)
        }
        self._sources = self._closed_switches()
        for target, source in self._sources.items():
            self.circuit.connect(self.circuit.net(target), self.circuit.net(source))

    def pad(self, cell: int) -> int:
        return self.circuit.net(("pad", cell))

    def _closed_switches(self) -> dict[int, int]:
        """For each wire that a switch drives, the wire that it follows."""
        switches, connections = self.database.switches, self.database.connections
        settings = np.zeros(len(switches), np.int16)
        for at, bit in enumerate(switches["bits"].T):
            value = self._grid[switches["x"], switches["y"], bit["row"], bit["column"]]
            settings = np.where(at < switches["count"], 2 * settings + value, settings)
        # nextpnr also lists ways through a table, which are no switches.
        settings[switches["through_cell"] >= 0] = 0
        chosen = connections["setting"]
        closed = connections[(chosen != 0) & (chosen == settings[connections["switch"]])]
        if closed.size and max(Counter(closed["target"].tolist()).values()) > 1:
            raise DesignError("two switches of the bitstream drive one wire")
        return dict(zip(closed["target"].tolist(), closed["source"].tolist(), strict=True))

    def _table_inputs(self) -> dict[int, int]:
        """nextpnr puts a wire of its own before each input of a table. This gives the real one for each."""
        connections, name = self.database.connections, self.database.wire_name
        free = connections[connections["setting"] == 0]
        used = free[np.isin(free["source"], list(self._sources))]
        pairs = zip(used["target"].tolist(), used["source"].tolist(), strict=True)
        return {target: source for target, source in pairs if name(target) == f"{name(source)}_lut"}

    def _bits(self, tile: Place, name: str) -> list[int]:
        entry = self.database.entry(tile, name)
        return self._grid[tile][entry["row"], entry["column"]].tolist()

    def _number(self, tile: Place, *names: str) -> str:
        """The settings in binary, with the first as the lowest bit."""
        return "".join(str(self._bits(tile, name)[0]) for name in reversed(names))

    def _pins(self, kind: str, wires: dict[int, int]) -> dict[str, int]:
        """Only those that are connected: some inputs read high without a wire."""
        numbers = list(wires)
        # A DSP block's clock has the number of a logic cell's, far below its other pins'.
        named = {"CLK": wires[numbers.pop(0)]} if kind == "mac16" else {}
        named |= {name: wires[at] for at, name in enumerate(_PINS[kind], numbers[0]) if at in wires}
        return {
            name: self.circuit.net(wire)
            for name, wire in named.items()
            if wire in self._sources
            or _OUTPUTS.fullmatch(name)
            or (name == "CIN" and _WITHOUT_SWITCH.fullmatch(self.database.wire_name(wire)))
        }

    def cells(self) -> Iterator[Cell]:
        database = self.database
        table_inputs = self._table_inputs()
        places = {place: cell for cell, place in enumerate(database.cells[["x", "y", "z"]].tolist())}
        for cell, (x, y, z) in enumerate(database.cells[["x", "y", "z"]].tolist()):
            kind = re.sub(r"_?\d$", "", database.cell_name(cell))
            wires = {pin: table_inputs.get(wire, wire) for pin, wire in database.cell_wires(cell).items()}
            pins = self._pins(kind, wires) if kind in _PINS else {}
            if kind == "gb":
                self._global_buffer((x, y), list(wires.values()), places)
            elif kind == "lc" and any(bits := self._bits((x, y), f"LC_{z}")):
                yield Cell(self.circuit, "ICESTORM_LC", self._logic((x, y), bits), pins)
            elif kind == "io":
                settings = {"PIN_TYPE": self._number((x, y), *_names(f"IOB_{z}.PINTYPE_*6"))}
                yield Cell(self.circuit, "SB_IO", settings, pins | {"PACKAGE_PIN": self.pad(cell)})
            elif kind == "ram" and self._is_powered((x, y)):
                yield Cell(self.circuit, "ICESTORM_RAM", self._block_ram((x, y)), pins)
            elif kind == "spram" and self._block(cell)["SPRAM_EN"] == "1":
                yield Cell(self.circuit, "ICESTORM_SPRAM", {}, pins)
            elif kind == "mac16" and any(wire in self._sources for wire in wires.values()):
                yield Cell(self.circuit, "ICESTORM_DSP", self._block(cell), pins)

    def _global_buffer(self, tile: Place, wires: list[int], places: dict[tuple[int, ...], int]) -> None:
        """One bit outside the tiles makes a global wire follow its pad and not the fabric."""
        fabric, output = map(self.circuit.net, wires)
        (network,) = (each for each in self.database.globals if tuple(each["buffer"]) == tile)
        from_pad = (network["bank"], *network["bit"]) in self._extra_bits
        self.circuit.connect(output, self.pad(places[tuple(network["pad"].tolist())]) if from_pad else fabric)

    def _logic(self, tile: Place, bits: list[int]) -> dict[str, str]:
        return {
            "LUT_INIT": "".join(str(bits[at]) for at in reversed(_TABLE_BITS)),
            "CIN_SET": self._number(tile, "CarryInSet"),
            "NEG_CLK": self._number(tile, "NegClk"),
            **{name: str(bits[at]) for name, at in _LOGIC_BITS.items()},
        }

    def _is_powered(self, tile: Place) -> bool:
        """On the 1k parts the bit is active low."""
        return self._bits(tile, "RamConfig.PowerUp") == [int(self._device != "1k")]

    def _block_ram(self, bottom: Place) -> dict[str, str]:
        top = bottom[0], bottom[1] + 1
        return {
            "INIT": f"{self._contents.get(bottom, 0):b}",
            "NEG_CLK": self._number(bottom, "NegClk") + self._number(top, "NegClk"),
            "WRITE_MODE": self._number(top, "RamConfig.CBIT_0", "RamConfig.CBIT_1"),
            "READ_MODE": self._number(top, "RamConfig.CBIT_2", "RamConfig.CBIT_3"),
        }

    def _block(self, cell: int) -> dict[str, str]:
        settings: dict[str, str] = {}
        for name, (tile, entry) in sorted(self.database.cell_settings(cell).items()):
            whole = re.sub(r"_\d$", "", name)
            settings[whole] = self._number(tile, entry) + settings.get(whole, "")
        return settings
