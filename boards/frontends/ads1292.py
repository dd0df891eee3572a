"""TI's ADS1292 and ADS1292R (datasheet SBAS502): settings and controller."""

import math
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib.cdc import FFSynchronizer

from ecgate.hdl.parts.arithmetic import lookup
from ecgate.model.parameters import param
from ecgate.model.parts.fixed import Array

from .ads1292_chip import Ads1292Chip
from .frontend import Chip, Controller, Frontend, Wire
from .spi import SpiMaster

_RATES = (125, 250, 500, 1000, 2000, 4000, 8000)
_GAINS = (6, 1, 2, 3, 4, 8, 12)
_SDATAC, _RDATAC, _RREG, _WREG = 0x11, 0x10, 0x20, 0x40
# The ID of the ADS1292, and the bit that the ADS1292R adds to it.
_ID, _ID_RESPIRATION_BIT = 0x53, 5
_FRAME_BYTES = 9

# Waits in seconds. The datasheet asks for 4 tCLK = 7.8 us, 32 ms, 8 us to 4 ms, and 141 us.
_TICK, _POWER_UP, _RESET_PULSE, _AFTER_RESET = 10e-6, 1.0, 500e-6, 1e-3
_REFERENCE_START = 0.2
_SILENT_SAMPLES = 16


@dataclass(frozen=True, kw_only=True)
class Ads1292(Frontend):
    """TI ADS1292R or ADS1292: two 24-bit channels; the ECG is on channel 2."""

    name = "ads1292r"
    adc_width = 24
    channel_numbers = (2, 1)
    wires = (
        Wire("cs", 0, True, "CS", idle=1),
        Wire("mosi", 1, True, "DIN (MOSI)"),
        Wire("miso", 2, False, "DOUT (MISO)"),
        Wire("sclk", 3, True, "SCLK"),
        Wire("drdy", 4, False, "DRDY", idle=1),
        Wire("reset", 5, True, "PWDN/RESET", idle=1),
        Wire("start", 6, True, "START"),
    )

    gain: int = param(6, "1, 2, 3, 4, 6, 8 or 12", int, 1, 12)
    test: bool = param(False, "convert the chip's own 1 Hz test signal", bool)

    def check(self) -> None:
        if self.gain not in _GAINS:
            self.refuse(f"there is no gain {self.gain}; choose from {', '.join(map(str, sorted(_GAINS)))}")

    def check_rate(self, fs: float) -> None:
        if fs not in _RATES:
            self.refuse(f"it cannot sample at {fs:g} Hz; choose --fs from {', '.join(map(str, _RATES))}")

    @property
    def step_mv(self) -> float:
        return 2420 / (self.gain * (2**23 - 1))

    def commands(self, fs: float, channels: tuple[int, ...]) -> list[list[int]]:
        """The set-up, one list of bytes per command. The chip wakes in RDATAC, where it ignores RREG."""
        on = _GAINS.index(self.gain) << 4 | (5 if self.test else 0)
        inputs = sum(0b11 << 2 * (channel - 1) for channel in channels)
        registers = {
            "CONFIG1": _RATES.index(round(fs)),
            "CONFIG2": 0xA3 if self.test else 0xE0,
            "LOFF": 0x10,
            "CH1SET": on if 1 in channels else 0x81,
            "CH2SET": on if 2 in channels else 0x81,
            "RLD_SENS": 0x20 | inputs,
            "LOFF_SENS": 0 if self.test else inputs,
        }
        write = [_WREG + 1, len(registers) - 1, *registers.values()]
        return [[_SDATAC], [_RREG, 0, 0], write, [_WREG + 9, 1, 0x02, 0x03], [_RDATAC]]

    def controller(self, clock_hz: float, fs: float, channels: tuple[int, ...]) -> Controller:
        return Ads1292Controller(self, clock_hz, fs, channels)

    def chip(self, millivolts: Array, channels: tuple[int, ...]) -> Chip:
        return Ads1292Chip(millivolts, channels)


class Ads1292Controller(Controller):
    """Power-up, reset, ID check and set-up; then one 72-bit read for each fall of DRDY.

    A wrong ID, a frame without its status marker, or 16 sample periods of silence raise `fault` and start
    again from the wait before the reset.
    """

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pins, commands = self.pins, self.frontend.commands(self.fs, self.channels)
        # Half the allowed rate is kinder to jumper wires, and fast enough up to 4 kHz.
        m.submodules.spi = spi = SpiMaster(1, self.clock_hz, 500e3 if self.fs <= 4000 else 1e6, keep=24)
        spi.wire_to(m, pins)
        drdy = Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(pins.drdy, drdy, init=1)

        # Every wait is a power of two of clocks, so it ends when one bit of the timer rises.
        def bit(seconds: float) -> int:
            return math.ceil(math.log2(seconds * self.clock_hz))

        timer, gap = Signal(bit(_POWER_UP) + 1), math.ceil(_TICK * self.clock_hz)
        gap_over = timer[: gap.bit_length()] == gap
        m.d.sync += [timer.eq(timer + 1), self.sample.eq(0), self.alarm.eq(0)]

        def go(state: str) -> None:
            m.next = state
            m.d.sync += timer.eq(0)

        def fail() -> None:
            m.d.sync += [self.fault.eq(1), self.alarm.eq(1)]
            go("GIVE UP")

        program = [byte for command in commands for byte in command]
        ends = [at == len(command) - 1 for command in commands for at in range(len(command))]
        index, plain_chip = Signal(range(len(program) + 1)), Signal()
        id_index, resp2_index = len(commands[0]) + len(commands[1]) - 1, len(program) - 2

        # A frame is status, channel 1, channel 2. The last stays in the shift register.
        channel1 = Signal(24, reset_less=True)
        lead_off = Cat(spi.received[13 + 2 * channel :][:2] for channel in self.channels).any()
        m.d.comb += self.values.eq(
            Cat(channel1 if channel == 1 else spi.received for channel in self.channels)
        )

        with m.FSM():
            with m.State("POWER UP"):
                with m.If(timer[bit(_POWER_UP)] | self.fault & timer[bit(_REFERENCE_START)]):
                    m.d.sync += pins.reset.eq(0)
                    go("RESET")
            with m.State("RESET"):
                with m.If(timer[bit(_RESET_PULSE)]):
                    m.d.sync += [pins.reset.eq(1), index.eq(0)]
                    go("BETWEEN COMMANDS")
            with m.State("BETWEEN COMMANDS"):
                with m.If(index == len(program)):
                    with m.If(timer[bit(_REFERENCE_START)]):
                        m.d.sync += self.fault.eq(0)
                        go("LISTEN")
                with m.Elif(timer[bit(_AFTER_RESET)]):
                    m.d.sync += pins.cs.eq(0)
                    go("SEND")
            with m.State("SEND"):
                # RESP2 must have its frequency bit set on the chip without respiration.
                extra = (plain_chip & (index == resp2_index)) << 2
                m.d.comb += [spi.go.eq(1), spi.byte.eq(lookup(program, index) | extra)]
                with m.If(spi.done):
                    go("AFTER BYTE")
                    with m.If(index == id_index):
                        m.d.sync += plain_chip.eq(~spi.received[_ID_RESPIRATION_BIT])
                        with m.If(spi.received[:8] & ~(1 << _ID_RESPIRATION_BIT) != _ID):
                            fail()
            with m.State("AFTER BYTE"):
                with m.If(gap_over):
                    m.d.sync += [index.eq(index + 1), pins.cs.eq(lookup(ends, index))]
                    with m.If(lookup(ends, index)):
                        go("BETWEEN COMMANDS")
                    with m.Else():
                        go("SEND")
            with m.State("LISTEN"):
                m.d.sync += [pins.start.eq(self.run), index.eq(0)]
                with m.If(~drdy):
                    m.d.sync += pins.cs.eq(0)
                    go("READ")
                with m.Elif(~self.run):
                    go("LISTEN")
                with m.Elif(timer[bit(_SILENT_SAMPLES / self.fs)]):
                    fail()
            with m.State("READ"):
                m.d.comb += spi.go.eq(1)
                with m.If(spi.done):
                    with m.If(index == 2):
                        m.d.sync += self.lead_off.eq(lead_off)
                    with m.If(index == 5):
                        m.d.sync += channel1.eq(spi.received)
                    m.d.sync += index.eq(index + 1)
                    with m.If((index == 2) & (spi.received[20:] != 0b1100)):
                        fail()
                    with m.Elif(index == _FRAME_BYTES - 1):
                        m.d.sync += self.sample.eq(self.run & pins.start)
                        go("AFTER FRAME")
            with m.State("AFTER FRAME"):
                with m.If(gap_over):
                    m.d.sync += pins.cs.eq(1)
                    go("LISTEN")
            with m.State("GIVE UP"):
                with m.If(gap_over):
                    m.d.sync += [pins.cs.eq(1), pins.start.eq(0)]
                    go("POWER UP")
        return m
