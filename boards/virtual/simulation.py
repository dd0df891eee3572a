"""The gateware under Verilator, with a model of the ADC on its pins."""

import ctypes
import math
import weakref
from pathlib import Path

from ecgate.hdl.export import convert
from ecgate.sim.engines import verilator

from ..design import Design
from ..frontends.frontend import Chip, Frontend
from ..gateware.system import Gateware

_READ_BYTES = 1 << 16


class ChipPins:
    """A chip model on the gateware's `adc_out` and `adc_in` vectors."""

    def __init__(self, frontend: Frontend, chip: Chip) -> None:
        self.chip = chip
        self._driven, self._read = ([wire.name for wire in frontend.pins(output)] for output in (True, False))
        # This runs at every edge of SCLK, so the levels of every vector are worked out once.
        self._levels = [
            {name: vector >> at & 1 for at, name in enumerate(self._driven)}
            for vector in range(1 << len(self._driven))
        ]

    def update(self, now: float, adc_out: int) -> None:
        self.chip.update(now, self._levels[adc_out])

    @property
    def adc_in(self) -> int:
        vector, levels = 0, self.chip.outputs
        for name in reversed(self._read):
            vector = vector << 1 | levels[name]
        return vector


class SimulatedBoard:
    """A design's whole gateware in Verilator, from the ADC's pins to the serial line.

    Args:
        design: What is on the chip.
        clock_hz: The board's clock, in Hz.
        chip: The model of the ADC, from the front end's `chip`.
        verilog: Text to simulate in place of the gateware's own.
    """

    def __init__(
        self, design: Design, clock_hz: float, chip: Chip | None = None, verilog: str | None = None
    ) -> None:
        self.clock_hz, self._clocks, self._state = clock_hz, 0, 0
        self._pins = ChipPins(design.frontend, chip) if design.frontend and chip else None
        verilog = verilog or convert(Gateware(design, clock_hz), "board")
        harness = Path(__file__).with_name("board_harness.cpp")
        flags = ["-shared", *["-DWITH_BEAT"] * design.beats]
        self._library = library = ctypes.CDLL(
            str(verilator.build(verilog, "board", harness, output="board.so", flags=flags))
        )
        library.board_open.restype, library.board_run.restype = ctypes.c_void_p, ctypes.c_int64
        library.board_run.argtypes = [ctypes.c_void_p, ctypes.c_int64, ctypes.c_int]
        self._handle = ctypes.c_void_p(library.board_open(design.divisor(clock_hz), self._adc_in))
        self._buffer = ctypes.create_string_buffer(_READ_BYTES)
        weakref.finalize(self, library.board_close, self._handle).atexit = False

    @property
    def now(self) -> float:
        """Simulated seconds since power-up."""
        return self._clocks / self.clock_hz

    @property
    def lamps(self) -> set[str]:
        """Which of "running", "lead_off", "fault" and "beat" are lit."""
        return {
            name
            for at, name in enumerate(("running", "lead_off", "fault", "beat"))
            if self._state >> 8 + at & 1
        }

    @property
    def _adc_in(self) -> int:
        return self._pins.adc_in if self._pins else 0

    def run(self, seconds: float) -> None:
        """Simulate so many `seconds` of the board's time."""
        end, pins = self._clocks + math.ceil(seconds * self.clock_hz), self._pins
        while self._clocks < end:
            until = math.ceil(min(end, pins.chip.wake * self.clock_hz)) if pins else end
            self._state = self._library.board_run(self._handle, max(until - self._clocks, 1), self._adc_in)
            self._clocks += self._state >> 16
            if pins:
                pins.update(self.now, self._state & 0xFF)

    def write(self, data: bytes) -> None:
        """Send bytes to the board's UART."""
        self._library.board_write(self._handle, data, len(data))

    def read(self) -> bytes:
        """The bytes that the board has sent since the last call."""
        data = b""
        while count := self._library.board_read(self._handle, self._buffer, _READ_BYTES):
            data += ctypes.string_at(self._buffer, count)
        return data
