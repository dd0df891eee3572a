"""The host's end of the link."""

import contextlib
import json
import time
from collections.abc import Iterator
from typing import Any, Self

import serial

from ecgate.hdl import parse_filter
from ecgate.model import EcgateError

from . import protocol
from .protocol import Command, Frame, Kind, Reading

_POLL_SECONDS = 0.02
# A board answers in milliseconds, but a simulated one on a busy machine may take seconds.
SILENCE_SECONDS = 10.0


class LinkLost(EcgateError):
    """The port failed or the board fell silent."""


class Connection:
    """An open port with a stopped board on it. `description` is what the board says of itself."""

    def __init__(self, port: str, baud: int = protocol.DEFAULT_BAUD) -> None:
        self.port, self._decoder = port, protocol.Decoder()
        self.stream_owner: object = None
        try:
            self._serial = serial.Serial(
                port, baud, timeout=_POLL_SECONDS, write_timeout=SILENCE_SECONDS, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise EcgateError(
                f"cannot open {port} ({error}); check its name, your permission, and that it is free"
            ) from None
        try:
            self.description = self._introduce()
            signal = {key: self.description[key] for key in ("width", "fs", "unit", "lsb")}
            release = str(self.description.get("made_by")).removeprefix("ecgate ")
            self.filter = parse_filter(*self.description["filters"], **signal).as_released(release).settled()
        except BaseException:
            self._serial.close()
            raise
        self.inputs = len(self.description["channels"])
        self.outputs = self.inputs // self.filter.inputs
        # Opening in the middle of a frame is no damage.
        self._decoder.damaged = 0

    @property
    def damaged(self) -> int:
        """Frames that arrived broken."""
        return self._decoder.damaged

    def send(self, *frames: Frame) -> None:
        with self._watching():
            self._serial.write(b"".join(frame.encode() for frame in frames))

    def command(self, command: Command) -> None:
        self.send(Frame(Kind.COMMAND, bytes([command])))

    def readings(self) -> list[tuple[Kind, Reading]]:
        """The SAMPLE and STATUS frames that have come, after a short wait if there are none."""
        size = (
            1 + protocol.SEQUENCE_GROUPS + (self.inputs + self.outputs) * protocol.groups(self.filter.width)
        )
        frames = [f for f in self._frames() if f.kind in (Kind.SAMPLE, Kind.STATUS) and len(f.body) == size]
        return [(frame.kind, Reading.of(frame, self.filter.width)) for frame in frames]

    def close(self) -> None:
        if self._serial.is_open:
            with contextlib.suppress(LinkLost):
                self.command(Command.STOP)
            self._serial.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _frames(self) -> list[Frame]:
        with self._watching():
            return self._decoder.feed(self._serial.read(max(self._serial.in_waiting, 1)))

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LinkLost(f"lost {self.port} ({error}); check the cable") from None

    def _introduce(self) -> dict[str, Any]:
        """Ask until every piece of the description has come; pieces from different tries add up."""
        pieces: dict[int, bytes] = {}
        start = asked = time.monotonic() - 1
        while (now := time.monotonic()) - start < SILENCE_SECONDS:
            if now - asked > 0.3:
                self.command(Command.INFO)
                asked = now
            for frame in self._frames():
                if frame.kind == Kind.INFO and frame.body:
                    pieces[frame.body[0]], asked = frame.body[1:], now
            if pieces and len(pieces) > max(pieces) and pieces[max(pieces)].endswith(b"\n"):
                return self._checked(b"".join(piece for _, piece in sorted(pieces.items())))
        raise LinkLost(f"no ecgate board answers on {self.port}; flash one, and check the port and --baud")

    def _checked(self, text: bytes) -> dict[str, Any]:
        try:
            description = json.loads(text)
            version = description["protocol"]
        except (ValueError, KeyError, TypeError):
            raise EcgateError(f"the board on {self.port} gave no valid description; flash it again") from None
        if version != protocol.VERSION:
            raise EcgateError(
                f"the board speaks protocol {version}, and this ecgate {protocol.VERSION}; upgrade ecgate"
            )
        return description
