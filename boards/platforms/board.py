"""What ecgate needs to know about a board, beyond its Amaranth platform."""

from dataclasses import dataclass
from typing import Any

# The signal pins of a Pmod socket. The first four are CS, MOSI, MISO and SCLK in its SPI layout.
PMOD_PINS = ("1", "2", "3", "4", "7", "8", "9", "10")


@dataclass(frozen=True)
class Board:
    """`platform` is an iCE40 or ECP5 platform class with a default clock and a `uart`.

    The front end goes on `pins` of `connector`. `leds` are the numbers of the `led` resources that show
    running, fault and lead-off; with only two, lead-off blinks the second. `programmer` is the command that
    loads a bitstream, whose path is added last.
    """

    name: str
    platform: type[Any]
    connector: tuple[str, int] = ("pmod", 0)
    pins: tuple[str, ...] = PMOD_PINS
    socket: str = "Pmod"
    leds: tuple[int, ...] = (0, 1)
    programmer: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()

    @property
    def clock_hz(self) -> float:
        return float(self.platform().default_clk_frequency)
