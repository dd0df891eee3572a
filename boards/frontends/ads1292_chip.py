"""The ADS1292R at its pins, from the datasheet. It shares nothing with the controller."""

import math
from collections import deque

import numpy as np

from ecgate.model.parts.fixed import Array

from .frontend import Chip

_CLOCK = 1 / 512e3
_FOUR_CLOCKS = 4 * _CLOCK
_DEFAULTS = (0x02, 0x80, 0x10, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x02, 0x0C)
_ID, _CONFIG1, _CONFIG2, _LOFF, _CH1SET, _CH2SET, _RLD_SENS, _LOFF_SENS, _, _RESP1, _RESP2 = range(11)


class Ads1292Chip(Chip):
    """Raises `RuleBroken` on a broken rule. While `present` is False it answers nothing, as if unplugged.

    `played` counts the conversions; the recording starts over when it ends.
    """

    def __init__(self, millivolts: Array, channels: tuple[int, ...] = (2,), chip_id: int = 0x73) -> None:
        self._columns = dict(zip(channels, millivolts.T.tolist(), strict=True))
        self._chip_id, self.present, self.played = chip_id, True, 0
        self._inputs = {"cs": 1, "sclk": 0, "mosi": 0, "reset": 1, "start": 0}
        self._changed = dict.fromkeys(self._inputs, -math.inf)
        self._rose = self._byte_ended = -math.inf
        self._was_reset, self._bits, self._byte = False, 0, 0
        self._power_on()

    def _power_on(self) -> None:
        self.registers = [self._chip_id, *_DEFAULTS]
        self.outputs, self.wake = {"miso": 0, "drdy": 1}, math.inf
        self._continuous, self._reading, self._resp2_written = True, False, False
        self._command: list[int] = []
        self._sending: deque[int] = deque()
        self._frame = 0

    def update(self, now: float, inputs: dict[str, int]) -> None:
        before, self._inputs = self._inputs, inputs
        if not self.present:
            self._was_reset, self._bits = False, 0
            return self._power_on()
        if now >= self.wake:
            self._convert(now)
        for pin in ("reset", "start", "cs", "sclk", "mosi"):
            if inputs[pin] != before[pin]:
                getattr(self, f"_on_{pin}")(now, inputs[pin])
                self._changed[pin] = now

    def _on_reset(self, now: float, level: int) -> None:
        if level:
            low = now - self._changed["reset"]
            self.require(8e-6 <= low < 4e-3, f"RESET was low for {low * 1e6:.0f} us; it takes 8 us to 4 ms")
            self._was_reset = True
            self._power_on()
        else:
            self.require(now >= 32e-3, "RESET fell within 32 ms of power-up")

    def _on_start(self, now: float, level: int) -> None:
        # The digital filter takes four periods to settle.
        self.wake = now + 4 * self._period if level else math.inf

    def _on_cs(self, now: float, level: int) -> None:
        self.require(not self._inputs["sclk"], "SCLK must idle low: SPI mode 1")
        if level:
            self.require(not (self._bits or self._command), "CS rose in the middle of a command")
            self.require(
                now - self._changed["sclk"] >= _FOUR_CLOCKS, "CS rose within 4 tCLK of the last SCLK"
            )
            self._reading, self.outputs["miso"] = False, 0
            self._sending.clear()
        elif self._was_reset:
            self.require(now - self._changed["reset"] >= 141e-6, "a command came within 141 us of RESET")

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
                self._sending.extend(self._frame >> bit & 1 for bit in reversed(range(72)))
            self.require(
                self._reading or now - self._rose >= _CLOCK / 2, "SCLK is above 1.024 MHz in a command"
            )
            self._rose, self.outputs["miso"] = now, self._sending.popleft() if self._sending else 0
        elif self._reading:
            self.require(not self._inputs["mosi"], "DIN must be low while a frame is read")
            self.require(self.wake - now >= _FOUR_CLOCKS, "the read must end 4 tCLK before the next frame")
            self.outputs["drdy"] = 1
        else:
            self._byte, self._bits = (self._byte << 1 | self._inputs["mosi"]) & 0xFF, (self._bits + 1) % 8
            if not self._bits:
                self.require(now - self._byte_ended >= _FOUR_CLOCKS, "bytes must end 4 tCLK apart")
                self._byte_ended = now
                self._decode(now, self._byte)

    def _decode(self, now: float, byte: int) -> None:
        self._command.append(byte)
        opcode, *rest = self._command
        if opcode >> 5 in (1, 2):
            name, address = ("RREG", "WREG")[(opcode >> 5) - 1], opcode & 0x1F
            self.require(not self._continuous, f"{name} is ignored during RDATAC; send SDATAC first")
            if name == "RREG" and len(rest) == 1:
                values = self.registers[address : address + byte + 1]
                self._sending.extend(value >> bit & 1 for value in values for bit in reversed(range(8)))
            elif name == "WREG" and len(rest) > 1:
                self._write(address + len(rest) - 2, byte)
            if not rest or len(rest) < rest[0] + 2:
                return
        elif opcode in (0x10, 0x11):
            self._continuous = opcode == 0x10
        elif opcode in (0x08, 0x0A):
            self._on_start(now, opcode == 0x08)
        else:
            self.require(opcode == 0, f"opcode {opcode:02X} is not modelled")
        self._command = []

    def _write(self, address: int, value: int) -> None:
        fixed = {_CONFIG2: 0x80, _LOFF: 0x10, _RESP1: 0x02, _RESP2: 0x01 if self._chip_id == 0x73 else 0x05}
        mask = fixed.get(address, 0)
        self.require(
            address != _ID and value & mask == mask, f"register {address:02X} may not be {value:02X}"
        )
        self.registers[address] = value
        self._resp2_written |= address == _RESP2

    @property
    def _period(self) -> float:
        return 1 / (125 << (self.registers[_CONFIG1] & 7))

    def _convert(self, now: float) -> None:
        self.require(self.registers[_CONFIG2] & 0x20, "conversions began with the reference buffer off")
        self.require(self._resp2_written, "RESP2 was never written")
        self.require(not (self._reading and self._sending), "a frame was still being read when the next came")
        status, codes = 0xC00000, 0
        for channel in (1, 2):
            setting, column = self.registers[_CH1SET + channel - 1], self._columns.get(channel, [0.0])
            millivolts = column[self.played % len(column)]
            if setting & 0x0F == 5 and self.registers[_CONFIG2] & 0x03 == 3:
                millivolts = 2420 / 2400 * (1 if self.played * self._period % 1 < 0.5 else -1)
            elif setting & 0x8F:
                millivolts = 0.0
            if math.isnan(millivolts):
                sensed = self.registers[_LOFF_SENS] & 0b11 << 2 * (channel - 1)
                status |= sensed << 15 if self.registers[_CONFIG2] & 0x40 else 0
                millivolts = 2420.0
            gain = (6, 1, 2, 3, 4, 8, 12)[setting >> 4 & 7]
            code = int(np.clip(round(millivolts * gain * (2**23 - 1) / 2420), -(2**23), 2**23 - 1))
            codes = codes << 24 | code & 0xFFFFFF
        self._frame, self.played, self.wake = status << 48 | codes, self.played + 1, self.wake + self._period
        self.outputs["drdy"] = 0
