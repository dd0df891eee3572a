"""The host's end of the link."""

import contextlib
import json
import os
import time
from collections.abc import Iterator
from typing import Any

import serial

from ecgate.model import EcgateError

from . import protocol
from .bridges import find_port
from .protocol import Command, Frame, Kind, Reading
from .source import LinkLost, Source

_POLL_SECONDS = 0.02
# A board answers in milliseconds, but a simulated one on a busy machine may take seconds.
SILENCE_SECONDS = 10.0


class NoAnswer(LinkLost):
    """The port opened, but no description came. `heard` counts the bytes that did."""

    def __init__(self, port: str, heard: int) -> None:
        super().__init__(f"no ecgate board answers on {port}; flash one, and check the port and --baud")
        self.heard = heard


class Connection(Source):
    """An open port with a stopped board on it. Close it, or use it in a `with` block.

    Args:
        port: The serial port. By default that of the one known board that is attached.
        baud: The line's speed in bits a second, as the board was built.
        patience: Seconds to wait for the board's description.

    Attributes:
        description: What the board says of itself.
        filter: Its filter for one channel, with the bits of the release that built it.
    """

    def __init__(
        self, port: str | None = None, baud: int = protocol.DEFAULT_BAUD, patience: float | None = None
    ) -> None:
        self.port, self._decoder, self._heard = find_port() if port is None else port, protocol.Decoder(), 0
        self.stream_owner: object = None
        try:
            self._serial = serial.Serial(
                self.port, baud, timeout=_POLL_SECONDS, write_timeout=SILENCE_SECONDS, exclusive=True
            )
        except (OSError, ValueError) as error:
            why = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
            raise EcgateError(
                f"cannot open {self.port} ({why}); check its name, your permission, and that it is free"
            ) from None
        try:
            # An FTDI bridge otherwise holds back each short answer for 16 ms. Not every port has the mode.
            with contextlib.suppress(OSError, ValueError, NotImplementedError, AttributeError):
                self._serial.set_low_latency_mode(True)
            self._adopt(self._introduce(patience or SILENCE_SECONDS))
        except BaseException:
            self._serial.close()
            raise
        # Opening in the middle of a frame is no damage.
        self._decoder.damaged = 0

    @property
    def damaged(self) -> int:
        return self._decoder.damaged

    def send(self, *frames: Frame) -> None:
        with self._watching():
            self._serial.write(b"".join(frame.encode() for frame in frames))

    def command(self, command: Command) -> None:
        self.send(Frame(Kind.COMMAND, bytes([command])))

    def readings(self) -> list[tuple[Kind, Reading]]:
        found = ((frame.kind, self.layout.reading(frame)) for frame in self._frames())
        return [(kind, reading) for kind, reading in found if reading]

    def close(self) -> None:
        if self._serial.is_open:
            with contextlib.suppress(LinkLost):
                self.command(Command.STOP)
            self._serial.close()

    def _frames(self) -> list[Frame]:
        with self._watching():
            received = self._serial.read(max(self._serial.in_waiting, 1))
        self._heard += len(received)
        return self._decoder.feed(received)

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LinkLost(f"lost {self.port} ({error}); check the cable") from None

    def _introduce(self, patience: float) -> dict[str, Any]:
        """Ask until every piece of the description has come; pieces from different tries add up."""
        pieces: dict[int, bytes] = {}
        start = time.monotonic()
        asked = start - 1
        while (now := time.monotonic()) - start < patience:
            if now - asked > 0.3:
                self.command(Command.INFO)
                asked = now
            for frame in self._frames():
                if frame.kind == Kind.INFO and frame.body:
                    pieces[frame.body[0]], asked = frame.body[1:], now
            if pieces and len(pieces) > max(pieces) and pieces[max(pieces)].endswith(b"\n"):
                return self._checked(b"".join(piece for _, piece in sorted(pieces.items())))
        raise NoAnswer(self.port, self._heard)

    def _checked(self, text: bytes) -> dict[str, Any]:
        try:
            description = json.loads(text)
            version = description["protocol"]
        except (ValueError, KeyError, TypeError):
            raise EcgateError(f"the board on {self.port} gave no valid description; flash it again") from None
        if version not in range(1, protocol.VERSION + 1):
            raise EcgateError(
                f"the board speaks protocol {version}, and ecgate up to {protocol.VERSION}; upgrade ecgate"
            )
        return description
