"""The board's end of the serial line."""

from amaranth import Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecgate.hdl.parts.memory import scratch_ram

from .framing import FrameReceiver, FrameSender, Recital
from .protocol import Layout, groups
from .uart import Receiver, Transmitter

# Holds a whole window of the longest frames that the host sends.
QUEUE_BYTES = 512


class Port(wiring.Component):
    """`received` gives the host's frames, `send` takes ours, and `recite` sends the description.

    Pulse `recite` only while `send` is ready; `send` then waits for it.
    """

    def __init__(self, divisor: int, layout: Layout, description: bytes) -> None:
        self._divisor, self._recital = divisor, Recital(description)
        self._receiver = FrameReceiver(layout.inputs * groups(layout.width) + 1)
        self._sender = FrameSender(layout)
        streams = {
            "received": self._receiver.signature.members["o"],
            "send": self._sender.signature.members["i"],
        }
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1), "recite": In(1)} | streams)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.uart_in = uart_in = Receiver(self._divisor)
        m.submodules.uart_out = uart_out = Transmitter(self._divisor)
        m.submodules.receiver, m.submodules.sender = receiver, sender = self._receiver, self._sender
        m.submodules.recital = recital = self._recital
        wiring.connect(m, receiver.o, wiring.flipped(self.received))
        wiring.connect(m, wiring.flipped(self.send), sender.i)

        # A host that overruns the queue only damages its own frames, which the CRC then rejects.
        m.submodules.queue = queue = scratch_ram(8, QUEUE_BYTES)
        write, read, waiting = queue.write_port(), queue.read_port(), Signal()
        taken = receiver.i.valid & receiver.i.ready
        m.d.sync += [write.addr.eq(write.addr + write.en), read.addr.eq(read.addr + taken)]
        m.d.sync += waiting.eq((write.addr != read.addr) & ~taken)
        m.d.comb += [
            uart_in.line.eq(self.rx),
            write.data.eq(uart_in.byte),
            write.en.eq(uart_in.valid),
            receiver.i.payload.eq(read.data),
            receiver.i.valid.eq(waiting),
            recital.start.eq(self.recite),
            recital.o.ready.eq(uart_out.i.ready),
            sender.o.ready.eq(uart_out.i.ready & ~recital.o.valid),
            uart_out.i.valid.eq(recital.o.valid | sender.o.valid),
            uart_out.i.payload.eq(Mux(recital.o.valid, recital.o.payload, sender.o.payload)),
            self.tx.eq(uart_out.line),
        ]
        return m
