"""From the ADC's pins to samples that a filter can take."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecgate.hdl.baseline.dc import DcRemovalCore

from .design import Design


class Acquisition(wiring.Component):
    """The controller and DC removal. `take` starts on a new `sample`; `valid` holds until `done`."""

    def __init__(self, design: Design, clock_hz: float) -> None:
        self._design, self._clock_hz = design, clock_hz
        wires = design.frontend.wires if design.frontend else ()
        inputs = {name: In(1) for name in ("run", "take", "done")}
        outputs = {name: Out(1) for name in ("sample", "valid", "clipped", "lead_off", "fault", "alarm")}
        pins = {
            "adc_out": Out(max(sum(w.output for w in wires), 1)),
            "adc_in": In(max(sum(not w.output for w in wires), 1)),
        }
        super().__init__({"values": Out(design.inputs * design.filter.width)} | inputs | outputs | pins)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, frontend = self._design, self._design.frontend
        if frontend is None:
            return m
        m.submodules.adc = adc = frontend.controller(self._clock_hz, design.filter.fs, design.channels)
        removers = [DcRemovalCore(design.dc_removal) for _ in design.channels]
        # The offset is found afresh after a start, a fault, or a lead that was off.
        stale = Signal(init=1)
        m.d.sync += stale.eq(~self.run | adc.fault | Mux(self.take, adc.lead_off, stale))
        for at, remover in enumerate(removers):
            m.submodules[f"dc{at}"] = remover
            m.d.comb += [remover.i.valid.eq(self.take), remover.o.ready.eq(self.done)]
            m.d.comb += remover.i.payload.eq(Cat(adc.values[at], stale | adc.lead_off))
        m.d.comb += [
            adc.run.eq(self.run),
            self.adc_out.eq(Cat(getattr(adc.pins, wire.name) for wire in frontend.pins(output=True))),
            Cat(getattr(adc.pins, wire.name) for wire in frontend.pins(output=False)).eq(self.adc_in),
            self.values.eq(Cat(remover.o.payload.y for remover in removers)),
            self.clipped.eq(Cat(remover.o.payload.clipped for remover in removers).any()),
            self.valid.eq(removers[0].o.valid),
        ]
        m.d.comb += [
            getattr(self, name).eq(getattr(adc, name)) for name in ("sample", "lead_off", "fault", "alarm")
        ]
        return m
