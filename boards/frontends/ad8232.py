"""The AD8232 amplifier through an MCP3202 converter: settings, controller, and the pair at their pins."""

import math
from dataclasses import dataclass

from amaranth import Module, Signal
from amaranth.build import Platform
from amaranth.lib.cdc import FFSynchronizer

from ecgate.hdl.parts.arithmetic import as_signed, lookup
from ecgate.hdl.parts.control import next_in_ring
from ecgate.model.parameters import param
from ecgate.model.parts.fixed import Array

from .frontend import Chip, Controller, Frontend, Wire
from .spi import SpiMaster, byte_clocks

_SUPPLY_MV = 3300
_FASTEST = 8000
_SCLK_HZ = 500e3


@dataclass(frozen=True, kw_only=True)
class Ad8232(Frontend):
    """AD8232 heart monitor on channel 0 or 1 of a 12-bit MCP3202, both at 3.3 V."""

    name = "ad8232"
    adc_width = 12
    channel_numbers = (0, 1)
    # The amplifier may clip before the converter does.
    rail_bits = 4
    wires = (
        Wire("cs", 0, True, "MCP3202 CS", idle=1),
        Wire("mosi", 1, True, "MCP3202 DIN"),
        Wire("miso", 2, False, "MCP3202 DOUT"),
        Wire("sclk", 3, True, "MCP3202 CLK"),
        Wire("lo_plus", 4, False, "AD8232 LO+"),
        Wire("lo_minus", 5, False, "AD8232 LO-"),
    )

    gain: float = param(1100.0, "the amplifier's gain, which its resistors set", float, 100, 5000)

    def check_rate(self, fs: float) -> None:
        if not 50 <= fs <= _FASTEST:
            self.refuse(f"it cannot sample at {fs:g} Hz; give --fs from 50 to {_FASTEST}")

    @property
    def step_mv(self) -> float:
        return _SUPPLY_MV / 4096 / self.gain

    def read_clocks(self, clock_hz: float, fs: float) -> int:
        return 3 * byte_clocks(clock_hz, _SCLK_HZ) + 2

    def controller(self, clock_hz: float, fs: float, channels: tuple[int, ...]) -> Controller:
        if len(channels) > 1:
            self.refuse("it has one channel; use an ads1292r for two")
        return Ad8232Controller(self, clock_hz, fs, channels)

    def chip(self, millivolts: Array, channels: tuple[int, ...]) -> Chip:
        return Mcp3202Chip(millivolts[:, 0] * self.gain + _SUPPLY_MV / 2, channels[0])


class Ad8232Controller(Controller):
    """One three-byte conversion per sample period. The bit before the result must be 0, or it is a fault."""

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pins, period = self.pins, round(self.clock_hz / self.fs)
        m.submodules.spi = spi = SpiMaster(0, self.clock_hz, _SCLK_HZ, keep=13)
        spi.wire_to(m, pins)
        off = [Signal(name="lo_plus"), Signal(name="lo_minus")]
        m.submodules += map(FFSynchronizer, (pins.lo_plus, pins.lo_minus), off)
        timer, index, finished = Signal(range(period)), Signal(2), Signal()
        m.d.comb += [
            spi.go.eq(~pins.cs & (index != 3)),
            spi.byte.eq(lookup([0x01, 0xA0 | self.channels[0] << 6, 0x00], index)),
            self.value.eq(as_signed(spi.received[:12])),
            self.lead_off.eq(off[0] | off[1]),
            self.word.eq(finished & ~self.fault),
            self.word_off.eq(self.lead_off),
            self.converting.eq(self.run & ~self.fault),
            self.alarm.eq(finished & self.fault),
        ]
        m.d.sync += [timer.eq(next_in_ring(timer, period)), finished.eq(0), index.eq(index + spi.done)]
        with m.If(index == 3):
            m.d.sync += [pins.cs.eq(1), index.eq(0), finished.eq(1), self.fault.eq(spi.received[12])]
        with m.Elif(self.run & (timer == 0)):
            m.d.sync += pins.cs.eq(0)
        return m


class Mcp3202Chip(Chip):
    """Plays `millivolts` at the converter's pin. While `present` is False, DOUT floats high."""

    def __init__(self, millivolts: Array, channel: int = 0) -> None:
        self._millivolts, self._channel = millivolts.tolist(), channel
        self.present, self.played, self.wake = True, 0, math.inf
        self.outputs = {"miso": 1, "lo_plus": 0, "lo_minus": 0}
        self._inputs = {"cs": 1, "sclk": 0, "mosi": 0}
        self._deselected = self._rose = -math.inf
        # What was clocked in from the start bit on, and what is still to be clocked out.
        self._heard: list[int] = []
        self._answer: list[int] = []

    def update(self, now: float, inputs: dict[str, int]) -> None:
        before, self._inputs = self._inputs, inputs
        if inputs["cs"] != before["cs"]:
            self.require(not inputs["sclk"], "SCLK must idle low: SPI mode 0")
            self.require(inputs["cs"] or now - self._deselected >= 500e-9, "CS must stay high for 500 ns")
            self.require(not self._answer, "CS rose before the result was out")
            self._deselected, self._heard, self.outputs["miso"] = now, [], 1
        elif not inputs["cs"] and inputs["sclk"] > before["sclk"]:
            self.require(
                inputs["mosi"] == before["mosi"], "DIN changed as SCLK rose, when it is sampled: SPI mode 0"
            )
            self.require(now - self._rose >= 1 / 0.9e6, "SCLK is above 0.9 MHz")
            self.require(
                not self._heard or now - self._rose <= 1e-4, "SCLK is below 10 kHz, and the sample droops"
            )
            self.require(len(self._heard) < 17, "CS must rise between conversions")
            self._rose = now
            if self._heard or inputs["mosi"]:
                self._heard.append(inputs["mosi"])
                if len(self._heard) == 4:
                    self._convert(*self._heard[1:])
        elif not inputs["cs"] and inputs["sclk"] < before["sclk"] and self._answer:
            self.outputs["miso"] = self._answer.pop(0) | (not self.present)

    def _convert(self, single_ended: int, channel: int, high_bit_first: int) -> None:
        self.require(
            single_ended and high_bit_first, "only single-ended, high-bit-first conversion is modelled"
        )
        millivolts = (
            self._millivolts[self.played % len(self._millivolts)] if channel == self._channel else 0.0
        )
        self.played += 1
        self.outputs["lo_plus"] = int(math.isnan(millivolts))
        code = 4095 if math.isnan(millivolts) else min(max(round(4096 * millivolts / _SUPPLY_MV), 0), 4095)
        self._answer = [code >> bit & 1 for bit in reversed(range(13))]
