"""The `board` engine: samples go down the link, through the real filter, and back."""

import time
from typing import Any

import numpy as np
from amaranth.back import rtlil

from ecgate.hdl import make_core
from ecgate.model import EcgateError, Filter, Processor
from ecgate.model.parts.fixed import Array

from ..link import protocol
from ..link.host import SILENCE_SECONDS, Connection
from ..link.protocol import Command, Flag, Frame, Kind
from ..link.source import LinkLost

_NUMBERS = 1 << protocol.GROUP_BITS
_RESEND_SECONDS = 0.1


def _hardware(filter: Filter) -> Any:
    return rtlil.convert(make_core(filter), emit_src=False)


class BoardProcessor(Processor):
    """A `Processor` that runs on a board. Lost frames are sent again, and counted in `resent`.

    A board has one state, so only the newest processor on a connection may be used.

    Args:
        filter: The filter that the board holds, for at most as many channels as the board filters.
        connection: The open port.
    """

    def __init__(self, filter: Filter, connection: Connection) -> None:
        held, one = connection.filter, filter.replace(channels=1)
        if one != held and _hardware(one) != _hardware(held):
            theirs, ours = (f"{f.label} for {f.fs:g} Hz and {f.lsb:g} {f.unit} a step" for f in (held, one))
            raise EcgateError(f"the board holds {theirs}, not {ours}; build and flash that, with its --fs")
        if filter.channels > connection.outputs:
            raise EcgateError(
                f"the board filters {connection.outputs} of these {filter.channels} channels at a time; "
                "take fewer with --channel"
            )
        super().__init__(filter, self._run, "board", batch=2048)
        self._connection, self._done, self.resent = connection, 0, 0
        connection.stream_owner = self
        self._restart()

    def _restart(self) -> None:
        """Reset the filter, and wait until the board's status shows that it was."""
        connection, start, self._done = self._connection, time.monotonic(), 0
        while time.monotonic() - start < SILENCE_SECONDS:
            connection.command(Command.RESET)
            connection.command(Command.INFO)
            asked = time.monotonic()
            while time.monotonic() - asked < 5 * _RESEND_SECONDS:
                for kind, reading in connection.readings():
                    if kind == Kind.STATUS and reading.flags & Flag.FIRST and reading.sequence == 0:
                        return
        raise LinkLost(f"the board on {connection.port} does not answer; check the cable")

    def _run(self, chunk: Array) -> Array:
        connection, count = self._connection, self.filter.channels
        if connection.stream_owner is not self:
            raise EcgateError(
                "a board filters one stream at a time; take one --channel per run, or on a board with "
                "several lanes give the filter channels=N"
            )
        # Lanes of the board that are to spare get the channels over again.
        lanes = chunk.reshape(len(chunk), count, -1)[:, np.arange(connection.outputs) % count]
        rows = lanes.reshape(-1, connection.layout.host_lanes * self.filter.inputs)
        outputs = self._exchange(rows.tolist()).reshape(len(chunk), -1)
        return outputs[:, :count] if count > 1 else outputs[:, 0]

    def _exchange(self, rows: list[list[int]]) -> Array:
        """Send each row as a frame, and return the outputs in its answer."""
        connection, size, given = self._connection, protocol.groups(self.filter.width), len(rows[0])
        outputs: list[tuple[int, ...] | None] = [None] * len(rows)
        oldest = sent = 0
        heard = progressed = time.monotonic()

        def frame(at: int) -> Frame:
            return Frame(
                Kind.SAMPLE, protocol.to_groups(rows[at], size) + bytes([(self._done + at) % _NUMBERS])
            )

        while oldest < len(rows):
            limit, now = min(oldest + protocol.WINDOW, len(rows)), time.monotonic()
            if now - progressed > SILENCE_SECONDS:
                raise LinkLost(f"the board on {connection.port} stopped answering; check the cable")
            unanswered = (
                [at for at in range(oldest, sent) if outputs[at] is None]
                if now - heard > _RESEND_SECONDS
                else []
            )
            if unanswered or sent < limit:
                connection.send(*map(frame, [*unanswered, *range(sent, limit)]))
                self.resent, sent, heard = self.resent + len(unanswered), limit, now
            for kind, reading in connection.readings():
                at = oldest + (reading.sequence - self._done - oldest) % _NUMBERS
                if kind == Kind.SAMPLE and at < sent and list(reading.values[:given]) == rows[at]:
                    outputs[at] = reading.values[given:]
                heard = time.monotonic()
            while oldest < sent and outputs[oldest] is not None:
                oldest, progressed = oldest + 1, time.monotonic()
        self._done += len(rows)
        return np.array(outputs, np.int64)
