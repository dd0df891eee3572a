"""The frames on the serial line. docs/protocol.md describes them."""

import binascii
import enum
from collections.abc import Iterable
from dataclasses import dataclass

VERSION = 1
DEFAULT_BAUD = 1_000_000
GROUP_BITS, LONGEST_BODY, CRC_GROUPS = 7, 31, 3
# Bytes in a frame beside its body.
OVERHEAD = 1 + CRC_GROUPS
SEQUENCE_GROUPS = 3
# The host may have this many samples unanswered. The board queues them, and remembers twice as many outputs.
WINDOW = 32


class Kind(enum.IntEnum):
    SAMPLE = 0
    STATUS = 1
    INFO = 2
    COMMAND = 3


class Command(enum.IntEnum):
    STOP = 0
    START = 1
    RESET = 2
    INFO = 3


class Flag(enum.IntFlag):
    LEAD_OFF = 1
    CLIPPED = 2
    OVERRUN = 4
    FAULT = 8
    FIRST = 16


@dataclass(frozen=True)
class Frame:
    kind: Kind
    body: bytes

    def encode(self) -> bytes:
        head = bytes([header(self.kind, len(self.body))]) + self.body
        return head + to_groups([binascii.crc_hqx(head, 0xFFFF)], CRC_GROUPS)


def header(kind: Kind, length: int) -> int:
    return 0x80 | kind << 5 | length


def groups(width: int) -> int:
    """The bytes that one sample takes."""
    return -(-width // GROUP_BITS)


def to_groups(values: Iterable[int], count: int) -> bytes:
    return bytes(value >> GROUP_BITS * at & 0x7F for value in values for at in range(count))


def from_groups(body: bytes, signed: bool = False) -> int:
    value, bits = sum(group << GROUP_BITS * at for at, group in enumerate(body)), GROUP_BITS * len(body)
    return value - (value >> bits - 1 << bits) if signed else value


def info_frames(text: str) -> bytes:
    """ASCII `text` and a line end, in numbered frames."""
    encoded, size = f"{text}\n".encode("ascii"), LONGEST_BODY - 1
    pieces = (encoded[at : at + size] for at in range(0, len(encoded), size))
    return b"".join(Frame(Kind.INFO, bytes([at % 128]) + piece).encode() for at, piece in enumerate(pieces))


class Decoder:
    """Turns bytes, cut anywhere, into frames. What is not a whole frame with a good CRC counts as damaged."""

    def __init__(self) -> None:
        self.damaged = 0
        self._frame = bytearray()
        # After damage, the bytes up to the next header belong to the same count.
        self._skipping = False

    def feed(self, received: bytes) -> list[Frame]:
        frames, pending = [], self._frame
        for byte in received:
            if byte & 0x80:
                self.damaged += bool(pending)
                pending[:], self._skipping = [byte], False
            elif not pending:
                self.damaged += not self._skipping
                self._skipping = True
            else:
                pending.append(byte)
                if len(pending) == (pending[0] & LONGEST_BODY) + OVERHEAD:
                    frame = Frame(Kind(pending[0] >> 5 & 3), bytes(pending[1:-CRC_GROUPS]))
                    if frame.encode() == pending:
                        frames.append(frame)
                    else:
                        self.damaged, self._skipping = self.damaged + 1, True
                    pending.clear()
        return frames


@dataclass(frozen=True)
class Reading:
    """The body of a SAMPLE or STATUS frame from the board."""

    flags: Flag
    sequence: int
    # The filter's inputs, then its outputs.
    values: tuple[int, ...]

    @classmethod
    def of(cls, frame: Frame, width: int) -> "Reading":
        body, size, first = frame.body, groups(width), 1 + SEQUENCE_GROUPS
        values = tuple(from_groups(body[at : at + size], signed=True) for at in range(first, len(body), size))
        return cls(Flag(body[0]), from_groups(body[1:first]), values)
