"""The open flow for Gowin's FPGAs: Yosys, nextpnr-himbaechel and Apycula's packer."""

import math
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
    """A scratch RAM with one port of each kind, cut into parts that fill their blocks.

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
        m.d.comb += [reading.addr.eq(read.addr), reading.en.eq(read.en), writing.addr.eq(write.addr)]
        m.d.comb += [writing.data.eq(write.data[bits.start :]), writing.en.eq(write.en & inside(write.addr))]
        with m.If(read.en):
            m.d.sync += chosen.eq(inside(read.addr))
        with m.If(chosen | whole):
            m.d.comb += read.data[bits.start : bits.stop].eq(reading.data)
    return m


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

    block_rams: ClassVar[int]
    _apicula_required_tools: ClassVar[list[str]] = ["yosys", "nextpnr-himbaechel-gowin", "gowin_pack"]
    _apicula_command_templates: ClassVar[list[str]] = [
        '{{invoke_tool("yosys")}} -q -l {{name}}.rpt {{name}}.ys',
        '{{invoke_tool("nextpnr-himbaechel-gowin")}} --quiet {{get_override("nextpnr_opts")|options}} '
        "--log {{name}}.tim --device {{platform.part}} --vopt family={{platform._chipdb_device}} "
        "--vopt cst={{name}}.cst --freq {{platform.default_clk_frequency / 1e6}} "
        "--json {{name}}.syn.json --write {{name}}.pnr.json",
        '{{invoke_tool("gowin_pack")}} -d {{platform._chipdb_device}} -o {{name}}.fs {{name}}.pnr.json',
    ]

    def __init__(self) -> None:
        super().__init__()
        self._memories: list[Memory] = []
        self._in_blocks: set[int] = set()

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
