"""The whole design between the ADC's pins and the UART's, for a real board and a simulated one alike."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecgate.hdl import make_core
from ecgate.hdl.parts.control import register
from ecgate.hdl.parts.delay import scratch_ram

from .acquisition import Acquisition
from .design import Design
from .link import protocol
from .link.port import Port
from .link.protocol import GROUP_BITS, Command


class Gateware(wiring.Component):
    """Takes one sample at a time, from the ADC while running and else from the host, and answers it.

    Every output passes through a small RAM, so that a host whose answer was lost can ask again without the
    filter seeing the sample twice. `adc_out` and `adc_in` are the front end's wires, in their listed order.
    """

    def __init__(self, design: Design, clock_hz: float) -> None:
        self.design, self.clock_hz = design, clock_hz
        self._acquisition = Acquisition(design, clock_hz)
        pins = {name: self._acquisition.signature.members[name] for name in ("adc_out", "adc_in")}
        lamps = {name: Out(1) for name in ("running", "lead_off", "fault")}
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1)} | pins | lamps)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, width, running = self.design, self.design.filter.width, self.running
        lengths, field = (design.body_from_host, design.body_to_host), GROUP_BITS * protocol.groups(width)
        m.submodules.port = port = Port(design.divisor(self.clock_hz), *lengths, design.info_frames())
        m.submodules.adc = adc = self._acquisition
        restart, cores = Signal(), [make_core(design.filter) for _ in range(design.outputs)]
        for at, core in enumerate(cores):
            m.submodules[f"filter{at}"] = ResetInserter(restart)(core)
        m.submodules.answers = answers = scratch_ram(design.outputs * width, 2 * protocol.WINDOW)
        write, read = answers.write_port(), answers.read_port()

        # `count` numbers the ADC's samples from the start, or is the number expected of the host's next one.
        count = Signal(GROUP_BITS * protocol.SEQUENCE_GROUPS)
        sequence, request = register(len(count), "sequence"), port.received.payload
        first, overrun, alarm, status, from_adc = (Signal(init=at == 0) for at in range(5))
        from_host = Cat(request.values[at * field :][:width] for at in range(design.inputs))
        inputs = Mux(from_adc, adc.values, from_host)
        samples = [
            word[at : at + width].as_signed()
            for word in (inputs, read.data)
            for at in range(0, len(word), width)
        ]
        fields = [Signal(signed(field), name=f"field{at}") for at in range(len(samples))]
        flags = Cat(adc.lead_off, from_adc & adc.clipped, overrun, adc.fault, first, 0, 0)
        m.d.comb += [
            port.rx.eq(self.rx),
            self.tx.eq(port.tx),
            adc.run.eq(running),
            adc.adc_in.eq(self.adc_in),
            self.adc_out.eq(adc.adc_out),
            self.lead_off.eq(adc.lead_off & running),
            self.fault.eq(adc.fault),
            Cat(core.i.payload for core in cores).eq(inputs),
            write.addr.eq(sequence),
            write.data.eq(Cat(core.o.payload for core in cores)),
            read.addr.eq(sequence),
            *(target.eq(Mux(status, 0, sample)) for target, sample in zip(fields, samples, strict=True)),
            port.send.payload.eq(Cat(flags, sequence, *fields, status)),
        ]
        m.d.sync += restart.eq(0)
        increment, clear = Signal(), Signal()
        with m.If(clear):
            m.d.sync += count.eq(0)
        with m.Elif(adc.sample & running | increment):
            m.d.sync += count.eq(count + 1)

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [sequence.eq(count), status.eq(0), from_adc.eq(running)]
                age = (count[:GROUP_BITS] - request.last)[:GROUP_BITS]
                with m.If(adc.sample & running):
                    m.d.comb += adc.take.eq(1)
                    m.next = "FEED"
                with m.Elif(port.received.valid & request.command):
                    m.next = "OBEY"
                with m.Elif(port.received.valid):
                    m.d.sync += sequence[:GROUP_BITS].eq(request.last)
                    # A sample ahead of its turn is dropped: one before it was lost, and the host will resend.
                    with m.If(running | age[-1]):
                        m.d.comb += port.received.ready.eq(1)
                    with m.Elif(age == 0):
                        m.d.comb += increment.eq(1)
                        m.next = "FEED"
                    with m.Else():
                        m.next = "FETCH"
                with m.Elif(alarm & running):
                    m.d.sync += status.eq(1)
                    m.next = "SEND"
            with m.State("OBEY"):
                stop, start, reset, info = (request.last == command for command in Command)
                with m.If(~info | port.send.ready):
                    m.d.comb += [port.received.ready.eq(1), port.recite.eq(info)]
                    m.d.comb += clear.eq(start | reset & ~running)
                    m.d.sync += [restart.eq(start | reset), first.eq(first | start | reset), status.eq(info)]
                    with m.If(stop | start | info):
                        m.d.sync += [running.eq(start & (design.frontend is not None)), alarm.eq(adc.fault)]
                    with m.If(info):
                        m.next = "SEND"
                    with m.Else():
                        m.next = "IDLE"
            with m.State("FEED"):
                m.d.comb += [core.i.valid.eq(adc.valid | ~from_adc) for core in cores]
                with m.If(cores[0].i.valid & cores[0].i.ready):
                    m.next = "COLLECT"
            with m.State("COLLECT"):
                m.d.comb += [write.en.eq(cores[0].o.valid), *(core.o.ready.eq(1) for core in cores)]
                with m.If(cores[0].o.valid):
                    m.next = "FETCH"
            with m.State("FETCH"):
                m.next = "SEND"
            with m.State("SEND"):
                m.d.comb += port.send.valid.eq(1)
                with m.If(port.send.ready):
                    m.next = "IDLE"
                    with m.If(status):
                        m.d.sync += alarm.eq(0)
                    with m.Else():
                        m.d.comb += [adc.done.eq(from_adc), port.received.ready.eq(~from_adc)]
                        m.d.sync += [first.eq(0), overrun.eq(0)]

        with m.If(adc.sample & running & ~adc.take):
            m.d.sync += overrun.eq(1)
        with m.If(adc.alarm):
            m.d.sync += alarm.eq(1)
        return m
