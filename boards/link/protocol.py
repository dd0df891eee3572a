"""The frames on the serial line. docs/protocol.md describes them."""

import binascii
import enum
from collections.abc import Iterable
from dataclasses import dataclass

VERSION = 3
# Version 3 only adds the marks of a repair, so a board without one stays readable by older hosts.
VERSION_WITHOUT_REPAIR = 2
REPAIR_BITS = 9
DEFAULT_BAUD = 1_000_000
GROUP_BITS, LONGEST_BODY, CRC_GROUPS = 7, 31, 3
# A long frame has 0 as the length in its header, its real length in the next byte, and a stronger CRC.
LONGEST_LONG_BODY, LONG_CRC_GROUPS = 127, 5
SEQUENCE_GROUPS, BEAT_GROUPS = 3, 2
# The flags and the sequence number, which open the body of a board's SAMPLE or STATUS.
HEAD_GROUPS = 1 + SEQUENCE_GROUPS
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
    TEST = 4


class Flag(enum.IntFlag):
    LEAD_OFF = 1
    CLIPPED = 2
    OVERRUN = 4
    FAULT = 8
    FIRST = 16
    RAIL = 32


@dataclass(frozen=True)
class Frame:
    kind: Kind
    body: bytes

    def encode(self) -> bytes:
        if not 0 < len(self.body) <= LONGEST_BODY:
            head = bytes([header(self.kind, 0), len(self.body)]) + self.body
            return head + to_groups([binascii.crc32(head)], LONG_CRC_GROUPS)
        head = bytes([header(self.kind, len(self.body))]) + self.body
        return head + to_groups([binascii.crc_hqx(head, 0xFFFF)], CRC_GROUPS)


def header(kind: Kind, length: int) -> int:
    return 0x80 | kind << 5 | length


def groups(width: int) -> int:
    """The bytes that `width` bits take."""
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


def _opened(whole: bytes) -> Frame | None:
    """The frame in these bytes, if its CRC is right."""
    kind = Kind(whole[0] >> 5 & 3)
    if whole[0] & LONGEST_BODY:
        body, crc, size = whole[1:-CRC_GROUPS], binascii.crc_hqx(whole[:-CRC_GROUPS], 0xFFFF), CRC_GROUPS
    else:
        body, crc, size = whole[2:-LONG_CRC_GROUPS], binascii.crc32(whole[:-LONG_CRC_GROUPS]), LONG_CRC_GROUPS
    return Frame(kind, body) if from_groups(whole[-size:]) == crc else None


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
                short = pending[0] & LONGEST_BODY
                if len(pending) == (1 + short + CRC_GROUPS if short else 2 + pending[1] + LONG_CRC_GROUPS):
                    if frame := _opened(bytes(pending)):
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
    # One bit for each of the board's electrodes, and for each of its inputs.
    off: int = 0
    rail: int = 0
    # How many samples ago the latest R peak left the filter; 0 if there is none.
    beat_age: int = 0
    # One bit for each of RA, LA, LL and V1 to V6 that is repaired in what just left the repair stage.
    repaired: int = 0


@dataclass(frozen=True)
class Layout:
    """Where things lie in the body of a board's SAMPLE or STATUS.

    A lane is one of the signals that take turns in the filter. It has `inputs` words in and one out.
    """

    width: int
    lanes: int = 1
    inputs: int = 1
    electrodes: int = 0
    beats: bool = False
    version: int = VERSION
    repairs: bool = False

    @property
    def lane_groups(self) -> int:
        return (self.inputs + 1) * groups(self.width)

    @property
    def mark_groups(self) -> int:
        """A front end that names its electrodes also says which are off, and which inputs are at a rail.

        A filter that repairs then says which it repaired.
        """
        return groups(self._front_end_marks + REPAIR_BITS * self.repairs) if self.electrodes else 0

    @property
    def _front_end_marks(self) -> int:
        return self.electrodes + self.lanes * self.inputs

    @property
    def tail_groups(self) -> int:
        return self.mark_groups + BEAT_GROUPS * self.beats

    def body(self, lanes: int) -> int:
        return HEAD_GROUPS + lanes * self.lane_groups + self.tail_groups

    @property
    def long(self) -> bool:
        return self.body(self.lanes) > LONGEST_BODY

    @property
    def host_lanes(self) -> int:
        """The lanes in a sample from the host, in the answer to it, and in a STATUS."""
        return self.lanes if self.version == 1 else 1

    def pieces(self) -> list[int]:
        """The bytes on the line that go with each lane of a sample from the ADC."""
        sizes = [self.lane_groups] * self.lanes
        sizes[0] += 1 + self.long + HEAD_GROUPS
        sizes[-1] += self.tail_groups + (LONG_CRC_GROUPS if self.long else CRC_GROUPS)
        return sizes

    def reading(self, frame: Frame) -> Reading | None:
        """None unless the frame is a SAMPLE or STATUS of this layout."""
        body, size = frame.body, groups(self.width)
        if frame.kind > Kind.STATUS or len(body) not in (self.body(self.lanes), self.body(self.host_lanes)):
            return None
        tail = len(body) - self.tail_groups
        values = [from_groups(body[at : at + size], signed=True) for at in range(HEAD_GROUPS, tail, size)]
        if self.version > 1:
            outputs = values[self.inputs :: self.inputs + 1]
            del values[self.inputs :: self.inputs + 1]
            values += outputs
        repaired, marks = divmod(
            from_groups(body[tail : tail + self.mark_groups]), 1 << self._front_end_marks
        )
        rail, off = divmod(marks, 1 << self.electrodes)
        beat_age = from_groups(body[tail + self.mark_groups :])
        sequence = from_groups(body[1:HEAD_GROUPS])
        return Reading(Flag(body[0]), sequence, tuple(values), off, rail, beat_age, repaired)
