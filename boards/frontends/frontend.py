"""What the rest of a board design needs from a front end."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from amaranth import signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecgate.model import DesignError
from ecgate.model.parameters import Parameters
from ecgate.model.parts.fixed import Array


@dataclass(frozen=True)
class Wire:
    """One connection to the breakout. `slot` is its place among the board's eight front-end pins.

    `idle` is its level from power-up.
    """

    name: str
    slot: int
    output: bool
    label: str
    idle: int = 0


class RuleBroken(DesignError):
    """The design did something that the chip's datasheet forbids."""


class Chip(ABC):
    """A chip at its pins, playing `millivolts` (one column per channel; NaN while a lead is off).

    `outputs` holds the levels it drives. Call `update` when an input changes, and at time `wake`.
    """

    outputs: dict[str, int]
    wake: float
    # While False it answers nothing, as if unplugged.
    present = True
    # Seconds from power-up for which a chip that needs it must have every input low.
    supply_settles = 0.1

    @abstractmethod
    def update(self, now: float, inputs: dict[str, int]) -> None:
        """Advance to `now` seconds, when the inputs take these levels."""

    @staticmethod
    def require(condition: object, rule: str) -> None:
        if not condition:
            raise RuleBroken(rule)


@dataclass(frozen=True, kw_only=True)
class Frontend(Parameters, ABC):
    """The base of the front ends: an ADC's settings, its wires, its controller and a model of its chip."""

    wires: ClassVar[tuple[Wire, ...]]
    adc_width: ClassVar[int]
    # The chip's own numbers for its channels, the usual ECG one first.
    channel_numbers: ClassVar[tuple[int, ...]]
    # How many of them a design takes unless it is told.
    usual_channels: ClassVar[int] = 1
    # How much faster than asked the chip's own oscillator may make it sample.
    clock_tolerance: ClassVar[float] = 0.0
    # A code is at the rail when it is within 2**-rail_bits of full scale.
    rail_bits: ClassVar[int] = 8
    # The IDs that the controller accepts, with the name of each chip.
    identities: ClassVar[dict[int, str]] = {}
    # The chip's square wave, if it has one: its peak in mV and its frequency.
    test_signal: ClassVar[tuple[float, float] | None] = None
    # What `ecgate wiring` prints below its table, in Markdown.
    wiring_notes: ClassVar[str] = ""

    @property
    @abstractmethod
    def step_mv(self) -> float:
        """One ADC code at the electrodes."""

    @abstractmethod
    def check_rate(self, fs: float) -> None:
        """Refuse a sample rate that the chip cannot give."""

    @abstractmethod
    def controller(self, clock_hz: float, fs: float, channels: tuple[int, ...]) -> "Controller": ...

    @abstractmethod
    def chip(self, millivolts: Array, channels: tuple[int, ...]) -> Chip: ...

    @abstractmethod
    def read_clocks(self, clock_hz: float, fs: float) -> int:
        """The clocks of each sample period that talking to the chip takes."""

    def leads(self, channels: tuple[int, ...]) -> tuple[str, ...]:
        """The lead on each channel, where the wiring fixes it."""
        return ()

    def electrodes(self, channels: tuple[int, ...]) -> tuple[str, ...]:
        """The electrodes whose lead-off is reported one by one."""
        return ()

    @classmethod
    def pins(cls, output: bool) -> list[Wire]:
        """The wires that the FPGA drives, or those that it reads."""
        return [wire for wire in cls.wires if wire.output == output]


class Controller(wiring.Component):
    """Converts while `run` is high, with the chip's test signal as input while `test` is.

    `word` pulses with the `value` of each channel, lowest number first, and `word_off` tells whether one of
    that channel's electrodes is off. By then `lead_off` and `off` (a bit for each named electrode) are new.
    `converting` is high while samples follow each other without a break. `fault` is high while the chip is
    not answering, and `alarm` pulses each time it is found so. `identity` is the ID last read.
    The wires are members of `pins`, and those read may be asynchronous.
    """

    def __init__(self, frontend: Frontend, clock_hz: float, fs: float, channels: tuple[int, ...]) -> None:
        self.frontend: Any = frontend
        self.clock_hz, self.fs, self.channels = clock_hz, fs, channels
        pins = {wire.name: (Out if wire.output else In)(1, init=wire.idle) for wire in frontend.wires}
        outputs = {name: Out(1) for name in ("word", "word_off", "lead_off", "converting", "fault", "alarm")}
        outputs |= {
            "value": Out(signed(frontend.adc_width)),
            "off": Out(len(frontend.electrodes(channels))),
            "identity": Out(8),
        }
        super().__init__({"run": In(1), "test": In(1), "pins": Out(wiring.Signature(pins))} | outputs)
