"""The open flow for Gowin's FPGAs: Yosys, nextpnr-himbaechel and Apycula's packer."""

import json
import math
from pathlib import Path
from typing import ClassVar

from amaranth import Const, Elaboratable, Fragment, Module, Shape, Signal, Value
from amaranth.build.run import BuildPlan
from amaranth.lib.memory import Memory
from amaranth.vendor import GowinPlatform

from ecgate.hdl.parts.memory import BULK, scratch_ram

# The shapes of a block RAM, as width: depth. Only from 9 bits up does it use all its 18 kbit.
_SHAPES = {1: 16384, 2: 8192, 4: 4096, 9: 2048, 18: 1024, 36: 512}
_WIDE, _DEEP = 18, 16384
# A smaller memory is cheap in LUTs.
_WORTH_A_BLOCK_BITS = 1024
_TILE = "ecgate_tile"
# By the number in a device's name, which is its thousands of LUTs.
_BLOCK_RAMS = {"1": 4, "2": 4, "4": 10, "9": 26, "18": 46, "55": 140}
# For the block RAMs whose OCE must follow it, the pin that enables a read.
_READ_ENABLES = {"SP": "CE", "SPX9": "CE", "SDPB": "CEB", "SDPX9B": "CEB"}


def _blocks(width: int, depth: int) -> int:
    return min(math.ceil(width / wide) * math.ceil(depth / deep) for wide, deep in _SHAPES.items())


def _tiles(width: int, depth: int) -> list[tuple[range, range]]:
    """The (bits, addresses) of the parts that take the fewest blocks."""
    wide, deep = width - width % _WIDE, depth - depth % _DEEP
    cuts = [
        (range(wide), range(depth)),
        (range(wide, width), range(deep)),
        (range(wide, width), range(deep, depth)),
    ]
    choices = [(range(width), range(depth))], [(bits, words) for bits, words in cuts if bits and words]
    return min(choices, key=lambda tiles: sum(_blocks(len(bits), len(words)) for bits, words in tiles))


def tiled(memory: Memory) -> Module:
    """A scratch RAM that reads whenever it does not write, cut into parts that fill their blocks.

    Yosys gives all blocks of one memory the same shape, which for eight leads of `ecg` takes 25 and not 23.
    """
    m, (read,), (write,) = Module(), memory.read_ports, memory.write_ports
    for bits, words in _tiles(Shape.cast(memory.shape).width, memory.depth):
        m.submodules += (tile := scratch_ram(len(bits), max(len(words), 2)))
        tile.attrs[_TILE] = 1
        reading, writing, chosen = tile.read_port(), tile.write_port(), Signal()
        whole = len(words) == memory.depth

        def inside(address: Value, words: range = words, whole: bool = whole) -> Value:
            return Const(1) if whole else address >= words.start if words.start else address < words.stop

        # A tile starts at a multiple of its own address range, so the low bits address it.
        m.d.comb += [reading.addr.eq(read.addr), writing.addr.eq(write.addr)]
        m.d.comb += [writing.data.eq(write.data[bits.start :]), writing.en.eq(write.en & inside(write.addr))]
        # This way the block's CE is always high. One that came from logic has read wrongly on silicon.
        m.d.comb += reading.en.eq(~writing.en)
        word = read.data[bits.start : bits.stop]
        if whole:
            m.d.comb += word.eq(reading.data)
            continue
        # So it also reads while its neighbour is written, when the memory must show its last word.
        last = Signal(len(bits))
        m.d.sync += [chosen.eq(~write.en & inside(read.addr)), last.eq(word)]
        if not words.start:
            m.d.comb += word.eq(last)
        with m.If(chosen):
            m.d.comb += word.eq(reading.data)
    return m


def tie_output_enables(netlist: str) -> None:
    """In Yosys's JSON, give each block RAM's OCE the signal of its CE.

    Yosys holds OCE high. Though the data sheet says that it has no effect without the output register, a
    block whose two enables differ has skipped reads and made others (YosysHQ/nextpnr, pulls 1278 and 1285).
    """
    design = json.loads(Path(netlist).read_text())
    for module in design["modules"].values():
        for cell in module["cells"].values():
            if cell["type"] in _READ_ENABLES:
                cell["connections"]["OCE"] = cell["connections"][_READ_ENABLES[cell["type"]]]
    Path(netlist).write_text(json.dumps(design))


def in_columns(memory: Memory) -> Module:
    """A ROM with one port, as several that are each a block wide, so that some can do without a block."""
    m, (read,), width = Module(), memory.read_ports, Shape.cast(memory.shape).width
    for first in range(0, width, _WIDE):
        bits = min(_WIDE, width - first)
        contents = [(word >> first) % (1 << bits) for word in memory.init]
        m.submodules += (column := Memory(shape=bits, depth=memory.depth, init=contents))
        reading = column.read_port()
        m.d.comb += [reading.addr.eq(read.addr), reading.en.eq(read.en)]
        m.d.comb += read.data[first : first + bits].eq(reading.data)
    return m


def _share_out(memories: list[Memory], blocks: int) -> set[int]:
    """The numbers of the memories that get block RAMs: all tiles, then those that fill a block best."""
    sizes = {}
    for number, memory in enumerate(memories):
        width, clocked = (
            Shape.cast(memory.shape).width,
            all(port.domain != "comb" for port in memory.read_ports),
        )
        if _TILE in memory.attrs or (clocked and width * memory.depth > _WORTH_A_BLOCK_BITS):
            needed = _blocks(width, memory.depth) * len(memory.read_ports)
            # A bit of RAM takes about twice the LUTs of a bit of ROM.
            worth = width * memory.depth / needed * (2 if memory.write_ports else 1)
            sizes[number] = math.inf if _TILE in memory.attrs else worth, needed
    chosen = set()
    for number, (worth, needed) in sorted(sizes.items(), key=lambda item: -item[1][0]):
        if needed <= blocks or worth == math.inf:
            chosen.add(number)
            blocks -= needed
    return chosen


class OpenGowinPlatform(GowinPlatform):
    """Amaranth's own template calls `nextpnr-gowin`, which nextpnr has since replaced."""

    _apicula_required_tools: ClassVar[list[str]] = [
        "yosys",
        "python",
        "nextpnr-himbaechel-gowin",
        "gowin_pack",
    ]
    _apicula_command_templates: ClassVar[list[str]] = [
        '{{invoke_tool("yosys")}} -q -l {{name}}.rpt {{name}}.ys',
        '{{invoke_tool("python")}} -c '
        f"\"import {__name__} as gowin; gowin.tie_output_enables('{{{{name}}}}.syn.json')\"",
        '{{invoke_tool("nextpnr-himbaechel-gowin")}} --quiet {{get_override("nextpnr_opts")|options}} '
        "--log {{name}}.tim --device {{platform.part}} --vopt family={{platform._chipdb_device}} "
        "--vopt cst={{name}}.cst --freq {{platform.default_clk_frequency / 1e6}} "
        "--json {{name}}.syn.json --write {{name}}.pnr.json",
        '{{invoke_tool("gowin_pack")}} {{get_override("gowin_pack_opts")|options}} '
        "-d {{platform._chipdb_device}} -o {{name}}.fs {{name}}.pnr.json",
    ]

    def __init__(self) -> None:
        super().__init__()
        self._memories: list[Memory] = []
        self._in_blocks: set[int] = set()

    @property
    def block_rams(self) -> int:
        return _BLOCK_RAMS[self.size]

    @property
    def _chipdb_device(self) -> str:
        """A part with RAM in its package (R) has the die of the one without."""
        return self.family.replace("R-", "-").replace("GW1NS-4C", "GW1NS-4")

    def prepare(self, elaboratable: Elaboratable, name: str = "top", **options: str) -> BuildPlan:
        """A first pass only lists the memories, so that the block RAMs go where they save the most."""
        survey = type(self)()
        Fragment.get(elaboratable, survey)
        self._in_blocks = _share_out(survey._memories, self.block_rams)
        return super().prepare(elaboratable, name, **options)

    def get_memory(self, memory: Memory) -> Elaboratable | Fragment:
        if BULK in memory.attrs:
            return tiled(memory)
        large = isinstance(memory.shape, int | Shape) and memory.depth > _SHAPES[2 * _WIDE]
        one_port = not memory.write_ports and [port.domain for port in memory.read_ports] == ["sync"]
        if large and one_port and Shape.cast(memory.shape).width > _WIDE:
            return in_columns(memory)
        # A core's own wish for a block counts for nothing against the others' needs.
        memory.attrs.pop("ram_style", None)
        if len(self._memories) in self._in_blocks:
            memory.attrs["ram_style"] = "block"
        self._memories.append(memory)
        return memory.elaborate(None)


def with_open_flow(platform: type[GowinPlatform]) -> type[OpenGowinPlatform]:
    if issubclass(platform, OpenGowinPlatform):
        return platform
    return type(platform.__name__, (platform, OpenGowinPlatform), {})
