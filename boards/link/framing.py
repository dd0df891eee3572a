"""Frames to bytes and back, in hardware."""

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC16_IBM_3740, CRC32_ISO_HDLC
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ecgate.hdl.parts.control import register

from .protocol import CRC_GROUPS, GROUP_BITS, HEAD_GROUPS, LONG_CRC_GROUPS, LONGEST_BODY, Kind, Layout, header


def _checksum(m: Module, byte: Value, start: Value, valid: Value, left: Value, long: bool = False) -> Value:
    """The CRC byte that is due when `left` bytes of the frame remain."""
    m.submodules.crc = crc = (CRC32_ISO_HDLC if long else CRC16_IBM_3740)().create()
    m.d.comb += [crc.data.eq(byte), crc.start.eq(start), crc.valid.eq(valid)]
    parts = [crc.crc[at : at + GROUP_BITS] for at in range(0, len(crc.crc), GROUP_BITS)]
    return Array([0, *reversed(parts)])[left[: len(parts).bit_length()]]


class FrameSender(wiring.Component):
    """Sends SAMPLE and STATUS frames, taking one lane at a time.

    Each `body` is that of a frame with one lane. Its head goes out only with the `first` lane, and its tail
    and the CRC only with the `last`.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        piece = data.StructLayout({"body": GROUP_BITS * layout.body(1), "status": 1, "first": 1, "last": 1})
        super().__init__({"i": In(stream.Signature(piece)), "o": Out(stream.Signature(8))})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layout, piece = self._layout, register(self.i.payload.shape(), "piece")
        first, last = (piece.first, piece.last) if layout.lanes > 1 else (1, 1)
        # `left` counts down through a frame of one lane. These are its values as each part begins.
        at_crc = LONG_CRC_GROUPS if layout.long else CRC_GROUPS
        at_tail, at_body = at_crc + layout.tail_groups, at_crc + layout.body(1)
        at_lane, at_header = at_body - HEAD_GROUPS, at_body + 1 + layout.long
        left, sent = Signal(range(at_header + 1)), self.o.valid & self.o.ready
        opening, covered, skipping = left > at_body, left > at_crc, (left > at_lane) & (first == 0)

        length = Mux(last, layout.body(1), layout.body(layout.lanes))
        kind = Mux(piece.status, header(Kind.STATUS, 0), header(Kind.SAMPLE, 0))
        head = Mux(left == at_header, kind, length) if layout.long else kind | length
        checksum = _checksum(m, self.o.payload, sent & (left == at_header), sent & covered, left, layout.long)
        m.d.comb += [self.i.ready.eq(left == 0), self.o.valid.eq((left != 0) & ~skipping)]
        m.d.comb += self.o.payload.eq(Mux(opening, head, Mux(covered, piece.body[:GROUP_BITS], checksum)))
        with m.If(self.i.ready):
            m.d.sync += [piece.eq(self.i.payload), left.eq(Mux(self.i.valid, at_header, 0))]
        with m.Elif(sent | skipping):
            m.d.sync += left.eq(Mux((last == 0) & (left == at_tail + 1), 0, left - 1))
            with m.If(~opening):
                m.d.sync += piece.body.eq(piece.body[GROUP_BITS:])
        return m


class FrameReceiver(wiring.Component):
    """Passes on COMMAND frames, and SAMPLE frames with a body of `length` bytes. Drops everything else.

    `last` is the body's last byte: the command, or the sample's sequence number.
    """

    def __init__(self, length: int) -> None:
        self._length = length
        frame = data.StructLayout({"values": GROUP_BITS * (length - 1), "last": GROUP_BITS, "command": 1})
        super().__init__({"i": In(stream.Signature(8)), "o": Out(stream.Signature(frame))})

    def elaborate(self, platform: Platform | None) -> Module:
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

    def elaborate(self, platform: Platform | None) -> Module:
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
