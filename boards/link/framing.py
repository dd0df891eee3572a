"""Frames to bytes and back, in hardware."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC16_IBM_3740
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ecgate.hdl.parts.control import register

from .protocol import CRC_GROUPS, GROUP_BITS, LONGEST_BODY, Kind, header


def _checksum(m: Module, byte: Any, start: Any, valid: Any, left: Any) -> Any:
    """The CRC byte that is due when `left` bytes of the frame remain."""
    m.submodules.crc = crc = CRC16_IBM_3740().create()
    m.d.comb += [crc.data.eq(byte), crc.start.eq(start), crc.valid.eq(valid)]
    return Array([0, crc.crc[14:], crc.crc[7:14], crc.crc[:7]])[left[:2]]


class FrameSender(wiring.Component):
    """Sends SAMPLE or STATUS frames with a body of `length` bytes."""

    def __init__(self, length: int) -> None:
        self._length = length
        frame = data.StructLayout({"body": GROUP_BITS * length, "status": 1})
        super().__init__({"i": In(stream.Signature(frame)), "o": Out(stream.Signature(8))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        whole = 1 + self._length + CRC_GROUPS
        body, status = register(GROUP_BITS * self._length, "body"), register(1, "status")
        left, sent = Signal(range(whole + 1)), self.o.valid & self.o.ready
        opening, covered = left == whole, left > CRC_GROUPS
        checksum = _checksum(m, self.o.payload, sent & opening, sent & covered, left)
        head = Mux(status, header(Kind.STATUS, self._length), header(Kind.SAMPLE, self._length))
        m.d.comb += [self.i.ready.eq(left == 0), self.o.valid.eq(left != 0)]
        m.d.comb += self.o.payload.eq(Mux(opening, head, Mux(covered, body[:GROUP_BITS], checksum)))
        with m.If(self.i.ready):
            m.d.sync += [Cat(body, status).eq(self.i.payload), left.eq(Mux(self.i.valid, whole, 0))]
        with m.Elif(sent):
            m.d.sync += left.eq(left - 1)
            with m.If(~opening):
                m.d.sync += body.eq(body[GROUP_BITS:])
        return m


class FrameReceiver(wiring.Component):
    """Passes on COMMAND frames, and SAMPLE frames with a body of `length` bytes. Drops everything else.

    `last` is the body's last byte: the command, or the sample's sequence number.
    """

    def __init__(self, length: int) -> None:
        self._length = length
        frame = data.StructLayout({"values": GROUP_BITS * (length - 1), "last": GROUP_BITS, "command": 1})
        super().__init__({"i": In(stream.Signature(8)), "o": Out(stream.Signature(frame))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        byte, taken = self.i.payload, self.i.valid & self.i.ready
        body, command = register(GROUP_BITS * self._length, "body"), register(1, "command")
        left = Signal(range(LONGEST_BODY + 1))
        covered, is_command = left > CRC_GROUPS, byte == header(Kind.COMMAND, 1)
        checksum = _checksum(m, byte, taken & byte[-1], taken & (byte[-1] | covered), left)
        m.d.comb += [self.i.ready.eq(~self.o.valid), self.o.payload.eq(Cat(body, command))]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(taken & byte[-1]):
            length = Mux(byte == header(Kind.SAMPLE, self._length), self._length + CRC_GROUPS, 0)
            m.d.sync += [command.eq(is_command), left.eq(Mux(is_command, 1 + CRC_GROUPS, length))]
        with m.Elif(taken & covered):
            m.d.sync += [body.eq(Cat(body[GROUP_BITS:], byte)), left.eq(left - 1)]
        with m.Elif(taken & (left != 0)):
            good = byte == checksum
            m.d.sync += [left.eq(Mux(good, left - 1, 0)), self.o.valid.eq(good & (left == 1))]
        return m


class Recital(wiring.Component):
    """Sends fixed bytes after each pulse of `start`."""

    def __init__(self, text: bytes) -> None:
        self._text = text
        super().__init__({"start": In(1), "o": Out(stream.Signature(8))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # Always the same kind of memory, so that the length of a filter's name does not change the area.
        m.submodules.rom = rom = Memory(shape=8, depth=max(len(self._text), 512), init=self._text)
        read = rom.read_port()
        m.d.comb += self.o.payload.eq(read.data)
        # The transmitter is slower than the ROM, so the next byte is there before it is wanted.
        with m.If(self.start):
            m.d.sync += self.o.valid.eq(1)
        with m.Elif(self.o.valid & self.o.ready):
            last = read.addr == len(self._text) - 1
            m.d.sync += [read.addr.eq(Mux(last, 0, read.addr + 1)), self.o.valid.eq(~last)]
        return m
