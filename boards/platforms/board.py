"""What ecgate needs to know about a board, beyond its Amaranth platform."""

from dataclasses import dataclass
from typing import Any

from ecgate.model import EcgateError

from ..design import BAUD_TOLERANCE, Design
from ..link.bridges import Bridge

# The signal pins of a Pmod socket. The first four are CS, MOSI, MISO and SCLK in its SPI layout.
PMOD_PINS = ("1", "2", "3", "4", "7", "8", "9", "10")


@dataclass(frozen=True)
class Board:
    """An FPGA board, and where the front end plugs into it.

    Attributes:
        name: As `--board` takes it.
        platform: An Amaranth iCE40 or ECP5 platform class, or a Gowin one derived from `OpenGowinPlatform`,
            with a default clock and a `uart`.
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

    @property
    def clock_hz(self) -> float:
        """The frequency of the platform's default clock."""
        return float(self.platform().default_clk_frequency)

    def check(self, design: Design) -> list[str]:
        """Refuse a design that cannot keep up, or whose baud rate the bridge cannot meet. Returns doubts."""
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
