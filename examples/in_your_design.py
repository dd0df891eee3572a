"""A core inside your own Amaranth design: light a lamp while the cleaned signal is above 0.5 mV."""

from amaranth import Module, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from ecgate.hdl import make_core


class BeatLamp(wiring.Component):
    samples: In(stream.Signature(signed(16)))
    lamp: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.median = median = make_core("median:window=5,arch=systolic")
        wiring.connect(m, wiring.flipped(self.samples), median.i)
        m.d.comb += median.o.ready.eq(1)
        with m.If(median.o.valid):
            m.d.sync += self.lamp.eq(median.o.payload > 1000)
        return m


async def bench(ctx):
    lit = ""
    ctx.set(design.samples.valid, 1)
    # An impulse, and then a real beat.
    for code in [0, 0, 9000, 0, 0, 0, 1500, 2000, 1500, 0, 0, 0, 0, 0, 0]:
        ctx.set(design.samples.payload, code)
        await ctx.tick().until(design.samples.ready)
        lit += ".#"[ctx.get(design.lamp)]
    print(lit)


design = BeatLamp()
simulator = Simulator(design)
simulator.add_clock(1e-6)
simulator.add_testbench(bench)
simulator.run()
