"""How memories are laid out in Gowin's block RAMs."""

import numpy as np
import pytest
from amaranth import signed
from amaranth.lib.memory import Memory

from ecgate.boards.platforms import gowin
from ecgate.hdl.parts.memory import scratch_ram
from support import simulate


@pytest.mark.parametrize(
    ("width", "depth", "blocks"), [(21, 19440, 23), (21, 12608, 16), (28, 2488, 5), (8, 900, 1)]
)
def test_a_tiled_ram_holds_what_a_whole_one_does(width, depth, blocks):
    assert sum(gowin._blocks(len(bits), len(words)) for bits, words in gowin._tiles(width, depth)) == blocks
    memory, rng = scratch_ram(width, depth), np.random.default_rng(0)
    read, write = memory.read_port(), memory.write_port()
    places = {0, depth - 1, *rng.integers(depth, size=20).tolist()}
    places |= {
        twin for place in places for twin in (place % 16384, place % 4096, 16383, 16384) if twin < depth
    }
    contents = {place: int(rng.integers(1 << width)) for place in places}

    async def bench(ctx):
        for place, value in contents.items():
            for port, level in ((write.addr, place), (write.data, value), (write.en, 1)):
                ctx.set(port, level)
            await ctx.tick()
        for place, value in contents.items():
            # The word that was read stays while others are written, in whichever tile.
            for address, writing in ((place, 0), (min(contents), 1), (max(contents), 1)):
                for port in (read.addr, write.addr):
                    ctx.set(port, address)
                ctx.set(write.data, contents[address])
                ctx.set(write.en, writing)
                await ctx.tick()
                assert ctx.get(read.data) == value

    simulate(gowin.tiled(memory), bench)


def test_a_rom_in_columns_holds_what_a_whole_one_does():
    contents = np.random.default_rng(0).integers(-(2**45), 2**45, 600).tolist()
    memory = Memory(shape=signed(46), depth=600, init=contents)
    read = memory.read_port()

    async def bench(ctx):
        for place in range(0, 600, 7):
            ctx.set(read.addr, place)
            await ctx.tick()
            assert ctx.get(read.data) == contents[place]

    simulate(gowin.in_columns(memory), bench)
