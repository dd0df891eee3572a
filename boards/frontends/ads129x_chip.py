"""The pins that TI's ADS129x have in common, from the datasheets. It shares nothing with the controller."""

import math
from abc import abstractmethod
from collections import deque
from typing import ClassVar

from ecgate.model.parts.fixed import Array

from .frontend import Chip

_FULL_SCALE = 2**23 - 1


class Ads129xChip(Chip):
    """Raises `RuleBroken` on a broken rule. `speed` is its oscillator's rate over the nominal one.

    `played` counts the conversions; the recording starts over when it ends.
    """

    oscillator_hz: ClassVar[float]
    reference_mv: ClassVar[float]
    # The registers after a reset, from address 1 on.
    defaults: ClassVar[tuple[int, ...]]
    # In the order in which changes at one moment are taken.
    idle: ClassVar[dict[str, int]] = {"reset": 0, "start": 0, "cs": 0, "sclk": 0, "mosi": 0}

    def __init__(self, millivolts: Array, channels: tuple[int, ...], chip_id: int, speed: float) -> None:
        self._columns = dict(zip(channels, millivolts.T.tolist(), strict=True))
        self._chip_id, self._clock, self.played = chip_id, 1 / (self.oscillator_hz * speed), 0
        self._inputs, self._changed = dict(self.idle), dict.fromkeys(self.idle, -math.inf)
        self._handlers = {pin: getattr(self, f"_on_{pin}") for pin in self.idle}
        self._rose = self._byte_ended = -math.inf
        self._was_reset, self._bits, self._byte = False, 0, 0
        self._power_on()

    @property
    @abstractmethod
    def _period(self) -> float:
        """The time between conversions."""

    @property
    @abstractmethod
    def _settling(self) -> float:
        """The time from START to the first frame."""

    @abstractmethod
    def _check_reset(self, now: float, level: int) -> None: ...

    @abstractmethod
    def _check_select(self, now: float) -> None: ...

    @abstractmethod
    def _check_sclk(self, period: float) -> None: ...

    @abstractmethod
    def _write(self, now: float, address: int, value: int) -> None: ...

    @abstractmethod
    def _words(self, now: float) -> list[int]:
        """The next frame: the status word, then each channel's code."""

    def _power_on(self) -> None:
        self.registers = [self._chip_id, *self.defaults]
        self.outputs, self.wake = {"miso": 0, "drdy": 1}, math.inf
        self._continuous, self._reading = True, False
        self._command: list[int] = []
        self._sending: deque[int] = deque()
        self._frame: list[int] = []

    def update(self, now: float, inputs: dict[str, int]) -> None:
        before, self._inputs = self._inputs, inputs
        if not self.present:
            self._was_reset, self._bits = False, 0
            self._power_on()
            # The FPGA's pull-up.
            self.outputs["miso"] = 1
            return
        if now < self.supply_settles:
            self.require(not any(inputs.values()), "an input was high before the supplies had settled")
        if now >= self.wake:
            self._convert(now)
        for pin, handle in self._handlers.items():
            if inputs[pin] != before[pin]:
                handle(now, inputs[pin])
                self._changed[pin] = now

    def _on_reset(self, now: float, level: int) -> None:
        if level and self._changed["reset"] == -math.inf:
            # Its first rise only ends the power-up, and is no reset pulse.
            return
        self._check_reset(now, level)
        if level:
            self._was_reset = True
            self._power_on()

    def _on_start(self, now: float, level: int) -> None:
        self.wake = now + self._settling if level else math.inf

    def _on_cs(self, now: float, level: int) -> None:
        self.require(not self._inputs["sclk"], "SCLK must idle low: SPI mode 1")
        if level:
            self.require(not (self._bits or self._command), "CS rose in the middle of a command")
            self.require(
                now - self._changed["sclk"] >= 4 * self._clock, "CS rose within 4 tCLK of the last SCLK"
            )
            self._reading, self.outputs["miso"] = False, 0
            self._sending.clear()
        else:
            self._check_select(now)

    def _on_mosi(self, now: float, level: int) -> None:
        settled = self._inputs["sclk"] or now > self._changed["sclk"]
        self.require(
            self._inputs["cs"] or settled, "DIN changed as SCLK fell, when it is sampled: SPI mode 1"
        )

    def _on_sclk(self, now: float, level: int) -> None:
        if self._inputs["cs"]:
            return
        if level:
            if not self.outputs["drdy"] and self._continuous and not (self._bits or self._reading):
                self._reading = True
                self._queue(self._frame, 24)
            self._check_sclk(now - self._rose)
            self._rose, self.outputs["miso"] = now, self._sending.popleft() if self._sending else 0
        elif self._reading:
            self.require(not self._inputs["mosi"], "DIN must be low while a frame is read")
            self.require(self.wake - now >= 4 * self._clock, "the read must end 4 tCLK before the next frame")
            self.outputs["drdy"] = 1
        else:
            self._byte, self._bits = (self._byte << 1 | self._inputs["mosi"]) & 0xFF, (self._bits + 1) % 8
            if not self._bits:
                self.require(now - self._byte_ended >= 4 * self._clock, "bytes must end 4 tCLK apart")
                self._byte_ended = now
                self._decode(now, self._byte)

    def _queue(self, words: list[int], bits: int) -> None:
        self._sending.extend([word >> bit & 1 for word in words for bit in reversed(range(bits))])

    def _decode(self, now: float, byte: int) -> None:
        self._command.append(byte)
        opcode, *rest = self._command
        if opcode >> 5 in (1, 2):
            name, address = ("RREG", "WREG")[(opcode >> 5) - 1], opcode & 0x1F
            self.require(not self._continuous, f"{name} is ignored during RDATAC; send SDATAC first")
            if name == "RREG" and len(rest) == 1:
                self._queue(self.registers[address : address + byte + 1], 8)
            elif name == "WREG" and len(rest) > 1:
                self._write(now, address + len(rest) - 2, byte)
            if not rest or len(rest) < rest[0] + 2:
                return
        elif opcode in (0x10, 0x11):
            self._continuous = opcode == 0x10
        elif opcode in (0x08, 0x0A):
            self._on_start(now, opcode == 0x08)
        else:
            self.require(opcode == 0, f"opcode {opcode:02X} is not modelled")
        self._command = []

    def _convert(self, now: float) -> None:
        self.require(not (self._reading and self._sending), "a frame was still being read when the next came")
        self._frame, self.played, self.wake = self._words(now), self.played + 1, self.wake + self._period
        self.outputs["drdy"] = 0

    def _at_electrodes(self, channel: int) -> float:
        column = self._columns.get(channel, [0.0])
        return column[self.played % len(column)]

    def _square_wave(self, clocks: float) -> float:
        """The test signal, with a period of so many tCLK."""
        phase = round(self.played * self._period / self._clock) % clocks
        return self.reference_mv / 2400 * (1 if phase < clocks / 2 else -1)

    def _code(self, millivolts: float, setting: int) -> int:
        """An input that is off is pulled to the rail."""
        if math.isnan(millivolts):
            return _FULL_SCALE
        gain = (6, 1, 2, 3, 4, 8, 12)[setting >> 4 & 7]
        return min(max(round(millivolts * gain * _FULL_SCALE / self.reference_mv), ~_FULL_SCALE), _FULL_SCALE)
