"""The whole design between the ADC's pins and the UART's, for a real board and a simulated one alike."""

import math

from amaranth import Cat, Const, Module, Mux, ResetInserter, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecgate.hdl import make_core
from ecgate.hdl.core import Core, repair_ports
from ecgate.hdl.parts.control import register
from ecgate.hdl.parts.memory import scratch_ram

from ..design import Design
from ..link import protocol
from ..link.port import Port
from ..link.protocol import GROUP_BITS, Command
from .acquisition import Acquisition

_PULSE_SECONDS = 0.06


class Gateware(wiring.Component):
    """Takes one sample at a time, from the ADC while running and else from the host, and answers it.

    The lanes of a sample take turns in one filter, and each is sent while the next is filtered. A sample from
    the host is one lane's turn. Every output passes through a small RAM, so that a host whose answer was lost
    can ask again without the filter seeing the sample twice. `adc_out` and `adc_in` are the front end's
    wires, in their listed order. A design with a detector also has the lamp `beat`.
    """

    def __init__(self, design: Design, clock_hz: float) -> None:
        self.design, self.clock_hz = design, clock_hz
        self._acquisition = Acquisition(design, clock_hz)
        pins = {name: self._acquisition.signature.members[name] for name in ("adc_out", "adc_in")}
        lamps = {name: Out(1) for name in ("running", "lead_off", "fault", *["beat"] * design.beats)}
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1)} | pins | lamps)

    def make_filter(self) -> Core:
        return make_core(self.design.shared_filter)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        design, layout, running = self.design, self.design.layout, self.running
        m.submodules.port = port = Port(design.divisor(self.clock_hz), layout, design.info_frames())
        m.submodules.adc = adc = self._acquisition
        restart, core = Signal(), self.make_filter()
        m.submodules.filter = ResetInserter(restart)(core)
        m.submodules.answers = answers = scratch_ram(layout.width, 2 * protocol.WINDOW)
        write, read = answers.write_port(), answers.read_port()

        # `count` numbers the ADC's samples from the start, or is the number expected of the host's next one.
        count = Signal(GROUP_BITS * protocol.SEQUENCE_GROUPS)
        sequence, request = register(len(count), "sequence"), port.received.payload
        first, overrun, alarm, status, from_adc, begin = (Signal(init=at == 0) for at in range(6))
        lane, field = Signal.like(adc.lane, name="send_lane"), GROUP_BITS * protocol.groups(layout.width)
        last_lane = ~from_adc | (lane == layout.lanes - 1)
        from_host = Cat(request.values[at * field :][: layout.width] for at in range(layout.inputs))
        feeding = self._feed(m, core, begin, from_adc, from_host, lane)
        detect, detected = Signal(), Signal()
        beat_age = self._detect(m, restart, read.data, detect, detected) if design.beats else Cat()

        marks = adc.marks
        flags = Cat(
            from_adc & marks.lead_off,
            from_adc & marks.clipped,
            overrun,
            adc.fault,
            first,
            from_adc & marks.rail.any(),
            0,
        )
        words = self._fields(m, Cat(Mux(from_adc, adc.inputs, from_host), read.data), status, adc.identity)
        repaired = Cat(getattr(core, name) for name in repair_ports(core))
        mark_field = Signal(GROUP_BITS * layout.mark_groups)
        m.d.comb += [
            port.rx.eq(self.rx),
            self.tx.eq(port.tx),
            adc.run.eq(running),
            adc.adc_in.eq(self.adc_in),
            self.adc_out.eq(adc.adc_out),
            self.lead_off.eq(adc.lead_off & running),
            self.fault.eq(adc.fault),
            write.addr.eq(sequence),
            write.data.eq(core.o.payload),
            read.addr.eq(sequence),
            mark_field.eq(Cat(marks.off, marks.rail, repaired)),
            port.send.payload.eq(
                Cat(flags, sequence, words, mark_field, beat_age, status, lane == 0, last_lane)
            ),
        ]
        m.d.sync += restart.eq(0)
        increment, clear, sample = Signal(), Signal(), adc.sample & running
        with m.If(clear):
            m.d.sync += count.eq(0)
        with m.Elif(sample | increment):
            m.d.sync += count.eq(count + 1)

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [sequence.eq(count), status.eq(0), from_adc.eq(sample), lane.eq(0)]
                age = (count[:GROUP_BITS] - request.last)[:GROUP_BITS]
                with m.If(sample):
                    m.d.comb += [adc.take.eq(1), begin.eq(1)]
                    m.next = "COLLECT"
                with m.Elif(port.received.valid & request.command):
                    m.next = "OBEY"
                with m.Elif(port.received.valid):
                    m.d.sync += sequence[:GROUP_BITS].eq(request.last)
                    # A sample ahead of its turn is dropped: one before it was lost, and the host will resend.
                    with m.If(running | age[-1]):
                        m.d.comb += port.received.ready.eq(1)
                    with m.Elif(age == 0):
                        m.d.comb += [increment.eq(1), begin.eq(1)]
                        m.next = "COLLECT"
                    with m.Else():
                        m.next = "FETCH"
                with m.Elif(alarm & running):
                    m.d.sync += status.eq(1)
                    m.next = "SEND"
            with m.State("OBEY"):
                stop, normal, reset, info, test = (request.last == command for command in Command)
                start = normal | test
                with m.If(~info | port.send.ready):
                    m.d.comb += [port.received.ready.eq(1), port.recite.eq(info)]
                    m.d.comb += clear.eq(start | reset & ~running)
                    m.d.sync += [restart.eq(start | reset), first.eq(first | start | reset), status.eq(info)]
                    with m.If(stop | start | info):
                        m.d.sync += [running.eq(start & (design.frontend is not None)), alarm.eq(adc.fault)]
                        m.d.sync += adc.test.eq(test)
                    with m.If(info):
                        m.next = "SEND"
                    with m.Else():
                        m.next = "IDLE"
            with m.State("COLLECT"):
                m.d.comb += [write.en.eq(core.o.valid), core.o.ready.eq(1)]
                with m.If(core.o.valid):
                    m.next = "FETCH"
            with m.State("FETCH"):
                m.next = "SEND"
                if design.beats:
                    with m.If(from_adc & (lane == design.beat_lane)):
                        m.d.comb += detect.eq(1)
                        m.next = "DETECT"
            with m.State("DETECT"):
                with m.If(detected):
                    m.next = "SEND"
            with m.State("SEND"):
                m.d.comb += port.send.valid.eq(~feeding)
                with m.If(port.send.valid & port.send.ready):
                    m.d.sync += lane.eq(lane + 1)
                    with m.If(status):
                        m.d.sync += alarm.eq(0)
                    with m.Elif(lane == 0):
                        m.d.comb += port.received.ready.eq(~from_adc)
                        m.d.sync += [first.eq(0), overrun.eq(0)]
                    with m.If(last_lane):
                        m.next = "IDLE"
                    with m.Else():
                        m.next = "COLLECT"

        with m.If(sample & ~adc.take):
            m.d.sync += overrun.eq(1)
        with m.If(adc.alarm):
            m.d.sync += alarm.eq(1)
        return m

    def _feed(
        self, m: Module, core: Core, begin: Value, from_adc: Value, from_host: Value, send_lane: Value
    ) -> Value:
        """After `begin`, offer the filter each lane of the ADC's sample, or the host's one.

        The samples' RAM has one read port. It shows `send_lane`, but for the clock that this returns.
        """
        adc = self._acquisition
        fetching = Signal()
        feeding = Signal()
        lane = Signal.like(adc.lane, name="feed_lane")
        offered = register(len(from_host), "offered")
        m.d.comb += [adc.lane.eq(Mux(fetching, lane, send_lane)), core.i.payload.eq(offered)]
        m.d.sync += [fetching.eq(begin), feeding.eq(fetching)]
        with m.If(begin):
            m.d.sync += lane.eq(0)
        with m.If(feeding):
            m.d.sync += [offered.eq(Mux(from_adc, adc.inputs, from_host)), core.i.valid.eq(1)]
        with m.If(core.i.valid & core.i.ready):
            m.d.sync += [core.i.valid.eq(0), lane.eq(lane + 1)]
            m.d.sync += fetching.eq(from_adc & (lane != self.design.outputs - 1))
        return feeding

    def _fields(self, m: Module, words: Value, status: Value, identity: Value) -> Value:
        """Each word widened to whole bytes. A STATUS has the ADC's ID for the first, and then zeros."""
        width = self.design.filter.width
        fields = [Signal(signed(GROUP_BITS * protocol.groups(width))) for _ in range(len(words) // width)]
        for at, field in enumerate(fields):
            word = words[at * width :][:width].as_signed()
            m.d.comb += field.eq(Mux(status, Const(0) if at else identity, word))
        return Cat(fields)

    def _detect(self, m: Module, restart: Value, output: Value, detect: Value, detected: Signal) -> Value:
        """Runs the detector on `output` after `detect`. Returns the age of the latest R peak, in samples."""
        detector = make_core(self.design.detector)
        m.submodules.detector = ResetInserter(restart)(detector)
        age = Signal(GROUP_BITS * protocol.BEAT_GROUPS)
        glow = Signal(math.ceil(math.log2(_PULSE_SECONDS * self.design.filter.fs)))
        m.d.comb += [
            detector.i.payload.eq(output),
            detector.o.ready.eq(1),
            detected.eq(detector.o.valid),
            self.beat.eq(glow.any() & self.running),
        ]
        m.d.sync += detector.i.valid.eq(detect | detector.i.valid & ~detector.i.ready)
        with m.If(restart):
            m.d.sync += [age.eq(0), glow.eq(0)]
        with m.Elif(detected & detector.o.payload.any()):
            m.d.sync += [age.eq(detector.o.payload), glow.eq(-1)]
        with m.Elif(detected):
            # An age too great to hold wraps to 0, and stays there.
            m.d.sync += [age.eq(age + age.any()), glow.eq(glow - glow.any())]
        return age
