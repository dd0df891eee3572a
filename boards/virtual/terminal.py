"""A simulated board behind a pseudo-terminal, which pyserial opens like any port."""

import contextlib
import os
import random
import threading
import time
from typing import Self

from ecgate.model import EcgateError

from .cable import baud_of, misheard
from .simulation import SimulatedBoard

_SLICE_SECONDS = 0.002


class VirtualBoard:
    """Serves a simulated board on a pseudo-terminal inside a `with` block, no faster than real time.

    Args:
        board: The simulation.
        damage: The chance, from 0 to 1, that a byte either way is dropped, has a bit flipped or gains
            a neighbour.
        seed: Of the damage.
        baud: If given, a host that opens the port at another rate gets what a real line would give it.

    Attributes:
        port: The name to give to `Connection`.
    """

    def __init__(
        self, board: SimulatedBoard, damage: float = 0.0, seed: int = 0, baud: int | None = None
    ) -> None:
        self._baud = baud
        self.board, self.damage, self.damaged_bytes = board, damage, 0
        self._random, self._stopping = random.Random(seed), threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        try:
            import tty
        except ImportError:
            raise EcgateError("the virtual board needs a pseudo-terminal; use Linux, macOS or WSL") from None
        # Holding the far end open too keeps the port alive between one host and the next.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.port = os.ttyname(self._far)
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.unplug()
        self._thread.join()
        if self._failure:
            raise self._failure

    def unplug(self) -> None:
        self._stopping.set()

    def wait(self) -> None:
        """Block until the board is unplugged or its ADC model objects."""
        self._stopping.wait()

    def _serve(self) -> None:
        board, due = self.board, time.monotonic()
        try:
            while not self._stopping.is_set():
                ours = self._baud or 1
                theirs = (self._baud and baud_of(self._far)) or ours
                with contextlib.suppress(BlockingIOError):
                    board.write(self._through_cable(misheard(os.read(self._near, 4096), theirs, ours)))
                board.run(_SLICE_SECONDS)
                # As on a real port, what nobody reads in time is lost.
                with contextlib.suppress(BlockingIOError):
                    os.write(self._near, self._through_cable(misheard(board.read(), ours, theirs)))
                due = max(due + _SLICE_SECONDS, time.monotonic() - 0.05)
                if (early := due - time.monotonic()) > 0:
                    time.sleep(early)
        except Exception as error:
            self._failure = error
        finally:
            self._stopping.set()
            os.close(self._near)
            os.close(self._far)

    def _through_cable(self, data: bytes) -> bytes:
        if not self.damage:
            return data
        chance, result = self._random, bytearray()
        for byte in data:
            if chance.random() < self.damage:
                self.damaged_bytes += 1
                result.extend(
                    chance.choice([[], [byte ^ 1 << chance.randrange(8)], [byte, chance.randrange(256)]])
                )
            else:
                result.append(byte)
        return bytes(result)
