"""What TI's ADS1292 and ADS1298 families share: their settings, their opcodes and one controller."""

import dataclasses
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib.cdc import FFSynchronizer

from ecgate.hdl.parts.arithmetic import lookup
from ecgate.model.parameters import param

from .frontend import Controller, Frontend, Wire
from .spi import SpiMaster, byte_clocks

_GAINS = (6, 1, 2, 3, 4, 8, 12)
_SDATAC, _RDATAC, _RREG, _WREG = 0x11, 0x10, 0x20, 0x40
_WORD_BYTES, _STATUS_MARKER = 3, 0b1100
# A channel's register: its input is the test signal, or it is off with its input shorted.
_TEST_INPUT, _UNUSED = 0x05, 0x81

# Waits in seconds. The ADS1292 asks for 4 tCLK = 7.8 us, 32 ms, 8 us to 4 ms, and 141 us; the ADS1298 for
# 2 us, 128 ms, 1 us and 9 us, and 150 ms for its reference.
_TICK, _POWER_UP, _RESET_PULSE, _AFTER_RESET = 10e-6, 1.0, 500e-6, 1e-3
_REFERENCE_START = 0.2
# Every input of the chip must be low until its supplies have settled. This is the first part of `_POWER_UP`.
_SUPPLIES = _POWER_UP / 8
_SILENT_SAMPLES = 16


def shared_wires(reset_label: str) -> tuple[Wire, ...]:
    return (
        Wire("cs", 0, True, "CS"),
        Wire("mosi", 1, True, "DIN (MOSI)"),
        Wire("miso", 2, False, "DOUT (MISO)"),
        Wire("sclk", 3, True, "SCLK"),
        Wire("drdy", 4, False, "DRDY", idle=1),
        Wire("reset", 5, True, reset_label),
        Wire("start", 6, True, "START"),
    )


@dataclass(frozen=True, kw_only=True)
class Ads129x(Frontend):
    adc_width = 24
    wires: ClassVar[tuple[Wire, ...]]
    rates: ClassVar[tuple[int, ...]]

    gain: int = param(6, "1, 2, 3, 4, 6, 8 or 12", int, 1, 12)
    test: bool = param(False, "convert the chip's own square wave", bool)

    def check(self) -> None:
        if self.gain not in _GAINS:
            self.refuse(f"there is no gain {self.gain}; choose from {', '.join(map(str, sorted(_GAINS)))}")

    def check_rate(self, fs: float) -> None:
        if fs not in self.rates:
            self.refuse(f"it cannot sample at {fs:g} Hz; choose --fs from {', '.join(map(str, self.rates))}")

    @abstractmethod
    def sclk_hz(self, fs: float) -> float:
        """The fastest SCLK to use."""

    @abstractmethod
    def registers(self, fs: float, channels: tuple[int, ...], respiration: bool) -> dict[int, list[int]]:
        """Runs of values, by the address of the first. `respiration` is true for an R part."""

    @abstractmethod
    def status_bits(self, channel: int) -> tuple[int, ...]:
        """The bits of the status word that flag the electrodes on a channel's inputs."""

    def watched_bits(self, channels: tuple[int, ...]) -> list[int]:
        """Every lead-off bit that matters, in the order of `electrodes`."""
        return [bit for channel in channels for bit in self.status_bits(channel)]

    def channel_setting(self, used: bool) -> int:
        return _GAINS.index(self.gain) << 4 | (_TEST_INPUT if self.test else 0) if used else _UNUSED

    def commands(self, fs: float, channels: tuple[int, ...], respiration: bool = True) -> list[list[int]]:
        """The set-up, one list of bytes per command. The chip wakes in RDATAC, where it ignores RREG."""
        runs = self.registers(fs, channels, respiration).items()
        writes = [[_WREG + address, len(values) - 1, *values] for address, values in runs]
        return [[_SDATAC], [_RREG, 0, 0], *writes, [_RDATAC]]

    @property
    def frame_bytes(self) -> int:
        return _WORD_BYTES * (1 + len(self.channel_numbers))

    def read_clocks(self, clock_hz: float, fs: float) -> int:
        return self.frame_bytes * byte_clocks(clock_hz, self.sclk_hz(fs)) + math.ceil(_TICK * clock_hz) + 8

    def controller(self, clock_hz: float, fs: float, channels: tuple[int, ...]) -> Controller:
        return Ads129xController(self, clock_hz, fs, channels)


class Ads129xController(Controller):
    """Power-up with every pin low, reset, ID check and set-up; then one frame for each fall of DRDY.

    A wrong ID, a frame without its status marker, or 16 sample periods of silence raise `fault` and start
    again from the wait before the reset. A change of `test` starts again from the reset.
    """

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        frontend, pins = self.frontend, self.pins
        m.submodules.spi = spi = SpiMaster(1, self.clock_hz, frontend.sclk_hz(self.fs), keep=24)
        spi.wire_to(m, pins)
        drdy = Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(pins.drdy, drdy, init=1)

        # Every wait is a power of two of clocks, so it ends when one bit of the timer rises.
        def bit(seconds: float) -> int:
            return math.ceil(math.log2(seconds * self.clock_hz))

        timer, gap = Signal(bit(_POWER_UP) + 1), math.ceil(_TICK * self.clock_hz)
        gap_over = timer[: gap.bit_length()] == gap
        m.d.sync += [timer.eq(timer + 1), self.word.eq(0), self.alarm.eq(0)]
        flags = Signal(len(frontend.watched_bits(self.channels)))
        m.d.comb += [self.value.eq(spi.received), self.converting.eq(pins.start)]
        m.d.comb += [self.lead_off.eq(flags.any()), self.off.eq(flags)]

        def go(state: str) -> None:
            m.next = state
            m.d.sync += timer.eq(0)

        def fail() -> None:
            m.d.sync += [self.fault.eq(1), self.alarm.eq(1)]
            go("GIVE UP")

        commands = frontend.commands(self.fs, self.channels)
        ends = [at == len(command) - 1 for command in commands for at in range(len(command))]
        index, testing = Signal(range(max(len(ends), frontend.frame_bytes) + 1)), Signal()
        id_index = len(commands[0]) + len(commands[1]) - 1

        with m.FSM():
            with m.State("SUPPLIES"):
                with m.If(timer[bit(_SUPPLIES)]):
                    m.d.sync += [pins.cs.eq(1), pins.reset.eq(1)]
                    if hasattr(pins, "pwdn"):
                        m.d.sync += pins.pwdn.eq(1)
                    m.next = "POWER UP"
            with m.State("POWER UP"):
                with m.If(timer[bit(_POWER_UP)] | self.fault & timer[bit(_REFERENCE_START)]):
                    m.d.sync += pins.reset.eq(0)
                    go("RESET")
            with m.State("RESET"):
                with m.If(timer[bit(_RESET_PULSE)]):
                    m.d.sync += [pins.reset.eq(1), index.eq(0), testing.eq(self.test)]
                    go("BETWEEN COMMANDS")
            with m.State("BETWEEN COMMANDS"):
                with m.If(index == len(ends)):
                    with m.If(timer[bit(_REFERENCE_START)]):
                        m.d.sync += self.fault.eq(0)
                        go("LISTEN")
                with m.Elif(timer[bit(_AFTER_RESET)]):
                    m.d.sync += pins.cs.eq(0)
                    go("SEND")
            with m.State("SEND"):
                m.d.comb += [spi.go.eq(1), spi.byte.eq(self._set_up_byte(index, testing))]
                with m.If(spi.done):
                    go("AFTER BYTE")
                    with m.If(index == id_index):
                        m.d.sync += self.identity.eq(spi.received)
                        with m.If(~spi.received[:8].matches(*frontend.identities)):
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
                with m.If(testing != self.test):
                    m.d.sync += [pins.start.eq(0), pins.reset.eq(0)]
                    go("RESET")
                with m.Elif(~drdy):
                    # A frame left over from before a stop is read, but its words are not passed on.
                    m.d.sync += [pins.cs.eq(0), pins.start.eq(pins.start & self.run)]
                    go("READ")
                with m.Elif(~self.run):
                    go("LISTEN")
                with m.Elif(timer[bit(_SILENT_SAMPLES / self.fs)]):
                    fail()
            with m.State("READ"):
                m.d.comb += spi.go.eq(1)
                with m.If(spi.done):
                    m.d.sync += index.eq(index + 1)
                    self._take_word(m, index, spi.received, flags)
                    with m.If((index == _WORD_BYTES - 1) & (spi.received[20:] != _STATUS_MARKER)):
                        fail()
                    with m.Elif(index == frontend.frame_bytes - 1):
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

    def _set_up_byte(self, index: Value, testing: Value) -> Value:
        """The set-up differs with the test signal, and between a plain part and its R part."""
        plain, with_respiration = self.frontend.identities
        respiration = self.identity[(plain ^ with_respiration).bit_length() - 1]

        def byte(frontend: Ads129x) -> Value:
            programs = (frontend.commands(self.fs, self.channels, r_part) for r_part in (True, False))
            return Mux(respiration, *(lookup([b for command in p for b in command], index) for p in programs))

        return Mux(testing, byte(dataclasses.replace(self.frontend, test=True)), byte(self.frontend))

    def _take_word(self, m: Module, index: Value, received: Value, flags: Signal) -> None:
        """A frame is the status word and then every channel. `index` is the byte that has just ended."""
        watched = self.frontend.watched_bits(self.channels)
        with m.If(index == _WORD_BYTES - 1):
            m.d.sync += flags.eq(Cat(received[bit] for bit in watched))
        for channel in self.channels:
            with m.If(index == _WORD_BYTES * (channel + 1) - 1):
                own = Cat(flags[watched.index(bit)] for bit in self.frontend.status_bits(channel))
                m.d.sync += [self.word.eq(self.pins.start), self.word_off.eq(own.any())]
