"""From the ADC's pins to samples that a filter can take."""

from amaranth import Cat, Module, Signal, Value
from amaranth.build import Platform
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ecgate.hdl.parts.arithmetic import lookup
from ecgate.hdl.parts.control import Turn, register
from ecgate.hdl.parts.memory import scratch_ram

from ..design import Design
from .dc_removal import DcRemovalCore


class Acquisition(wiring.Component):
    """The controller, DC removal, and room for two samples of all channels: one coming in, one being used.

    `sample` pulses when a new one is whole, and `take` in that clock keeps it, with its `marks`, until the
    next `take`. One clock after `lane` names a lane, its inputs are in `inputs`.
    """

    def __init__(self, design: Design, clock_hz: float) -> None:
        self._design, self._clock_hz = design, clock_hz
        wires, layout = design.frontend.wires if design.frontend else (), design.layout
        marks = {"off": layout.electrodes, "rail": design.inputs, "lead_off": 1, "clipped": 1}
        ports = {name: In(1) for name in ("run", "test", "take")}
        ports |= {name: Out(1) for name in ("sample", "lead_off", "fault", "alarm")}
        ports |= {"lane": In(range(layout.lanes)), "inputs": Out(layout.inputs * layout.width)}
        pins = {
            "adc_out": Out(max(sum(w.output for w in wires), 1)),
            "adc_in": In(max(sum(not w.output for w in wires), 1)),
        }
        super().__init__({"marks": Out(data.StructLayout(marks)), "identity": Out(8)} | ports | pins)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        design, frontend = self._design, self._design.frontend
        if frontend is None:
            return m
        m.submodules.adc = adc = frontend.controller(self._clock_hz, design.filter.fs, design.channels)
        m.submodules.dc = dc = DcRemovalCore(design.dc_removal, design.inputs)
        # Words come at least a byte's time apart, so DC removal is always ready for one.
        turn, stale = Turn(m, design.inputs, dc.o.valid), Signal(init=1)
        # The offset is found afresh after any break in the conversions.
        m.d.sync += [stale.eq(~adc.converting | stale & ~self.sample), self.sample.eq(dc.o.valid & turn.last)]
        m.d.comb += [
            adc.run.eq(self.run),
            adc.test.eq(self.test),
            self.adc_out.eq(Cat(getattr(adc.pins, wire.name) for wire in frontend.pins(output=True))),
            Cat(getattr(adc.pins, wire.name) for wire in frontend.pins(output=False)).eq(self.adc_in),
            dc.i.valid.eq(adc.word),
            dc.i.payload.eq(Cat(adc.value, stale, adc.word_off)),
            dc.o.ready.eq(1),
            *(
                getattr(self, name).eq(getattr(adc, name))
                for name in ("lead_off", "fault", "alarm", "identity")
            ),
        ]

        # The chip gives its channels by number, and the design has an order of its own.
        arrival = sorted(design.channels)
        place = lookup(map(design.channels.index, arrival), turn.channel) if design.inputs > 1 else Cat()
        self._store(m, dc.o.payload.y, place, dc.o.valid)

        rails, clips = register(design.inputs, "rails"), register(design.inputs, "clips")
        top = adc.value[-1 - frontend.rail_bits :]
        at_rail = (top[:-1] == (~top[-1]).replicate(frontend.rail_bits)) & ~adc.word_off
        with m.If(adc.word):
            m.d.sync += rails.eq(Cat(rails[1:], at_rail))
        with m.If(dc.o.valid):
            m.d.sync += clips.eq(Cat(clips[1:], dc.o.payload.clipped))
        with m.If(self.take):
            rail = Cat(rails[arrival.index(channel)] for channel in design.channels)
            m.d.sync += self.marks.eq(Cat(adc.off, rail, adc.lead_off, clips.any() | rails.any()))
        return m

    def _store(self, m: Module, word: Value, place: Value, writing: Value) -> None:
        layout, bank = self._design.layout, Signal()
        if layout.lanes == 1:
            coming = register(len(self.inputs), "coming")
            with m.If(writing):
                m.d.sync += coming.word_select(place, layout.width).eq(word)
            with m.If(self.take):
                m.d.sync += self.inputs.eq(coming)
            return
        m.submodules.samples = samples = scratch_ram(layout.width, 2 * layout.lanes)
        write = samples.write_port()
        m.d.sync += bank.eq(bank ^ self.take)
        m.d.comb += [write.addr.eq(Cat(bank, place)), write.data.eq(word), write.en.eq(writing)]
        read = samples.read_port()
        m.d.comb += [read.addr.eq(Cat(~bank, self.lane)), self.inputs.eq(read.data)]
