"""What ecgate needs to know about a board, beyond its Amaranth platform."""

import contextlib
import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import Any

from ecgate.model import EcgateError

from ..design import BAUD_TOLERANCE, Design
from ..link.bridges import Bridge
from .pins import fpga_pin, taken_pins

# The signal pins of a Pmod socket. The first four are CS, MOSI, MISO and SCLK in its SPI layout.
PMOD_PINS = ("1", "2", "3", "4", "7", "8", "9", "10")
# Most designs meet timing at this clock in any family, so it is the first to try.
_EASY_HZ = 30e6
_SLOWEST_HZ = 1e6


@dataclass(frozen=True)
class Board:
    """An FPGA board, and where the front end plugs into it.

    Attributes:
        name: As `--board` takes it.
        platform: An Amaranth platform class with a default clock and a `uart`. A Gowin one derives from
            `OpenGowinPlatform`.
        connector: The name and number of the platform's connector for the front end.
        pins: The pins of that connector that the front end goes on.
        socket: What the wiring table calls the connector.
        leds: The numbers of the `led` resources that show running, fault, lead-off and beats. With fewer,
            lead-off blinks the second and a beat winks the first.
        programmer: The command that loads a bitstream, whose path is added last.
        aliases: Other names for the board.
        bridge: Its USB serial chip, which limits the baud rate.
        pulled_up: FPGA pins that must not float low.
        drawing: The socket, drawn in text.
        pin_names: The maker's names for `pins`, where they differ.
        divider: The design's clock is the platform's default one divided by this.
        slows: Let `build` choose `divider`, so that the design meets timing.
    """

    name: str
    platform: type[Any]
    connector: tuple[str, int] = ("pmod", 0)
    pins: tuple[str, ...] = PMOD_PINS
    socket: str = "Pmod"
    leds: tuple[int, ...] = (0, 1)
    programmer: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    bridge: Bridge | None = None
    pulled_up: tuple[str, ...] = ()
    drawing: str = ""
    pin_names: tuple[str, ...] = ()
    divider: int = 1
    slows: bool = False

    @property
    def oscillator_hz(self) -> float:
        """The frequency of the platform's default clock."""
        return float(self.platform().default_clk_frequency)

    @property
    def clock_hz(self) -> float:
        """The frequency at which the design runs."""
        return self.oscillator_hz / self.divider

    def clocked_for(self, design: Design, below_hz: float = math.inf) -> "Board":
        """This board with the divider to try for a design: one at which it keeps up and its UART is in tune.

        That gives the fastest such clock up to 30 MHz, or else the slowest above, but none over `below_hz`.
        The board comes back unchanged if it has no choice, or if no clock suits.
        """
        if not self.slows:
            return self
        oscillator_hz = self.oscillator_hz
        dividers = range(max(math.ceil(oscillator_hz / below_hz), 1), int(oscillator_hz / _SLOWEST_HZ) + 1)
        easy = [divider for divider in dividers if oscillator_hz / divider <= _EASY_HZ]
        for divider in itertools.chain(
            easy, (divider for divider in reversed(dividers) if divider not in easy)
        ):
            board = dataclasses.replace(self, divider=divider)
            with contextlib.suppress(EcgateError):
                board._check_clock(design)
                return board
        return self

    def fpga_pin(self, slot: int) -> str:
        """The FPGA's pin for one of a front end's wires, numbered from 0. Refuses one that it cannot have."""
        platform = self.platform()
        if not self.pins:
            others = ", ".join(f"{kind}_{number}" for kind, number in platform.connectors)
            remedy = f"choose --connector from {others}" if others else "add a connector to its platform"
            raise EcgateError(
                f"the {self.name} has no Pmod for a front end; {remedy}, or use --frontend none"
            )
        mapping = platform.connectors[self.connector].mapping
        if slot >= len(self.pins) or self.pins[slot] not in mapping:
            raise EcgateError(f"the {self.name}'s {self.socket} has too few pins; choose another --connector")
        pin = fpga_pin(platform, mapping[self.pins[slot]])
        if user := taken_pins(platform).get(pin):
            raise EcgateError(
                f"pin {self.pins[slot]} of the {self.name}'s {self.socket} is also its {user}; "
                "choose another --connector"
            )
        return pin

    def check(self, design: Design) -> list[str]:
        """Refuse a design that lacks pins, cannot keep up, or cannot have its baud rate. Returns doubts."""
        for wire in design.frontend.wires if design.frontend else ():
            self.fpga_pin(wire.slot)
        return self._check_clock(design)

    def _check_clock(self, design: Design) -> list[str]:
        bridge, made = self.bridge, self.clock_hz / design.divisor(self.clock_hz)
        if bridge and abs(bridge.nearest(design.baud) / made - 1) > BAUD_TOLERANCE:
            raise EcgateError(
                f"the {self.name}'s {bridge.name} bridge cannot make {design.baud:,} baud: its nearest is "
                f"{bridge.nearest(design.baud):,.0f}, against the FPGA's {made:,.0f}; try --baud 1000000"
            )
        design.check_rate(self.clock_hz)
        if bridge and design.baud > bridge.proven:
            return [
                f"the {self.name}'s {bridge.name} bridge is not known to work above {bridge.proven:,.0f} baud"
            ]
        return []
