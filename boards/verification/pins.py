"""A circuit at gate level, with a UART and an ADC's model on its pins."""

import math
from collections import deque
from collections.abc import Mapping

from ecgate.sim.gates.circuit import Circuit
from ecgate.sim.gates.simulator import Simulator

from ..frontends.frontend import Chip, Frontend
from ..link.uart import BITS_PER_BYTE
from ..virtual.simulation import ChipPins

# In the simulator's inputs and outputs the serial line is the lowest bit, and the front end's wires follow.
_LINE = 1
_STOP_BIT = 1 << (BITS_PER_BYTE - 1)


class GateLevelBoard:
    """`nets` has the nets of "clock", "rx", "tx" and the front end's wires. `held` are other inputs, with
    their levels. The host's bits have their true length, whatever the board's divider makes of `baud`."""

    def __init__(
        self,
        circuit: Circuit,
        nets: Mapping[str, int],
        held: Mapping[int, int],
        clock_hz: float,
        baud: int,
        frontend: Frontend | None,
        chip: Chip | None,
    ) -> None:
        self._clock_hz = clock_hz
        self._bit_clocks = clock_hz / baud
        self._pins = ChipPins(frontend, chip) if frontend and chip else None
        read = [nets[wire.name] for wire in (frontend.pins(output=False) if frontend else ())]
        driven = [nets[wire.name] for wire in (frontend.pins(output=True) if frontend else ())]
        self._held = sum(level << at for at, level in enumerate(held.values(), 1 + len(read)))
        self._rx = 1
        self._adc_in = self._pins.adc_in if self._pins else 0
        self._adc_out = -1
        inputs = [nets["rx"], *read, *held]
        self._simulator = Simulator(circuit, nets["clock"], inputs, [nets["tx"], *driven], self._inputs)
        self._clocks = 0
        self._sending = deque[int]()
        self._heard: list[int] = []
        self._received = bytearray()
        # The clocks at which the next bit goes out, and at which the next is sampled.
        self._send_at = self._sample_at = math.inf

    @property
    def now(self) -> float:
        """Simulated seconds since power-up."""
        return self._clocks / self._clock_hz

    @property
    def _inputs(self) -> int:
        return self._held | (self._adc_in << 1) | self._rx

    def write(self, data: bytes) -> None:
        for byte in data:
            frame = _STOP_BIT | (byte << 1)
            self._sending.extend((frame >> bit) & 1 for bit in range(BITS_PER_BYTE))
        self._send_at = self._clocks if self._send_at == math.inf else self._send_at

    def read(self) -> bytes:
        data = bytes(self._received)
        self._received.clear()
        return data

    def run(self, seconds: float) -> None:
        end = self._clocks + math.ceil(seconds * self._clock_hz)
        simulator, pins = self._simulator, self._pins
        while self._clocks < end:
            wake = pins.chip.wake * self._clock_hz if pins else math.inf
            until = math.ceil(min(end, wake, self._send_at, self._sample_at))
            simulator.inputs = self._inputs
            self._clocks += simulator.run(max(until - self._clocks, 1))
            outputs = simulator.outputs
            self._send()
            self._listen(outputs & _LINE)
            if pins and (outputs >> 1 != self._adc_out or self._clocks >= wake):
                self._adc_out = outputs >> 1
                pins.update(self.now, self._adc_out)
                self._adc_in = pins.adc_in

    def _send(self) -> None:
        if self._clocks >= self._send_at:
            self._send_at = self._send_at + self._bit_clocks if self._sending else math.inf
            self._rx = self._sending.popleft() if self._sending else 1

    def _listen(self, line: int) -> None:
        if self._sample_at == math.inf and not line:
            self._sample_at = self._clocks + self._bit_clocks / 2
        elif self._clocks >= self._sample_at:
            self._heard.append(line)
            self._sample_at += self._bit_clocks
            is_glitch = self._heard[0] == 1
            if len(self._heard) == BITS_PER_BYTE and line:
                self._received.append(sum(bit << at for at, bit in enumerate(self._heard[1:-1])))
            if len(self._heard) == BITS_PER_BYTE or is_glitch:
                self._heard = []
                self._sample_at = math.inf
