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
    """`platform` is an iCE40, ECP5 or Gowin platform class with a default clock and a `uart`.

    The front end goes on `pins` of `connector`. `leds` are the numbers of the `led` resources that show
    running, fault, lead-off and beats; with fewer, lead-off blinks the second and a beat winks the first.
    `programmer` is the command that loads a bitstream, whose path is added last. `bridge` is the USB serial
    chip, `pulled_up` lists FPGA pins that must not float low, and `drawing` shows the socket. `pin_names`
    are the maker's for `pins`, where they differ.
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
