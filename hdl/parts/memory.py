"""RAMs and ROMs, written so that any FPGA flow can put them in its blocks."""

import itertools
from collections.abc import Iterable

from amaranth import Module, Shape, Value
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib.memory import Memory

# Clocks from an address to its word.
READ_CLOCKS = 1
# Marks a RAM that starts with unknown contents; the Verilog export then leaves its initial values out.
SCRATCH = "ecgate_scratch"
# Marks a large single-port RAM. Other flows ignore it; ours steers it to the UP5K's 32 KB blocks.
BULK, _BULK_WORDS = "ecgate_bulk", 1024


def scratch_ram(shape: ShapeLike, depth: int) -> Memory:
    """RAM whose user never needs a word it has not written, nor one that it is writing in that clock."""
    return Memory(shape=shape, depth=depth, init=[], attrs={SCRATCH: 1, "no_rw_check": 1})


def added(m: Module, name: str, memory: Memory) -> Memory:
    """`memory`, as a part of `m` under `name`, which gets a number if it is taken."""
    names = itertools.chain([name], (f"{name}{count}" for count in itertools.count(2)))
    m.submodules[next(each for each in names if not hasattr(m.submodules, each))] = memory
    return memory


def single_port_ram(m: Module, name: str, address: Value, value: Value, writing: Value, words: int) -> Value:
    """A scratch RAM that writes `value` or else reads; what it reads is there one clock later."""
    ram = added(m, name, scratch_ram(value.shape(), max(words, 2)))
    if 1 << len(address) >= _BULK_WORDS:
        ram.attrs[BULK] = 1
    read, write = ram.read_port(), ram.write_port()
    m.d.comb += [read.addr.eq(address), read.en.eq(~writing)]
    m.d.comb += [write.addr.eq(address), write.en.eq(writing), write.data.eq(value)]
    return read.data


def rom(
    m: Module, name: str, table: Iterable[int], index: Value, enable: ValueLike = 1, *, bounded: bool = False
) -> Value:
    """`table[index]` one clock later. `bounded` promises that the index stays within the table."""
    entries = [int(entry) for entry in table]
    shape = Shape.cast(range(min(*entries, 0), max(*entries, 1) + 1))
    # A full address range keeps an index past the end from reading X.
    depth = max(len(entries), 2) if bounded else 1 << (max(len(entries), 2) - 1).bit_length()
    read = added(m, name, Memory(shape=shape, depth=depth, init=entries)).read_port()
    m.d.comb += [read.addr.eq(index), read.en.eq(enable)]
    return read.data
