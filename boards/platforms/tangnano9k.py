"""Sipeed's Tang Nano 9K: a Gowin GW1NR-9 at 27 MHz."""

from typing import ClassVar

from amaranth.build import Attrs, Clock, Connector, Pins, Resource
from amaranth_boards.resources import LEDResources, UARTResource

from ..link.bridges import BL702
from .board import Board
from .gowin import OpenGowinPlatform

# All in banks at 3.3 V. The last two are also the LCD's.
_PINS = ("25", "26", "27", "28", "29", "30", "33", "34")
_DRAWING = """\
Go by the FPGA's pin numbers, which are printed beside the headers. Attach no LCD.

    [ 25] [ 26] [ 27] [ 28] [ 29] [ 30] [ 33] [ 34]    3.3 V: the front end
    [ 79] [ 80] [ 81] [ 82] [ 83] [ 84] [ 85] [ 86]    1.8 V: connect nothing"""


class TangNano9kPlatform(OpenGowinPlatform):
    """The platform of amaranth-boards has no connectors, and takes the LEDs' 1.8 V bank for 3.3 V."""

    part, family, default_clk = "GW1NR-LV9QN88PC6/I5", "GW1NR-9C", "clk27"
    device = "GW1NR-9"
    resources: ClassVar[list[Resource]] = [
        Resource("clk27", 0, Pins("52", dir="i"), Clock(27e6), Attrs(IO_TYPE="LVCMOS33")),
        UARTResource(0, rx="18", tx="17", attrs=Attrs(IO_TYPE="LVCMOS33", PULL_MODE="UP")),
        *LEDResources(pins="10 11 13 14 15 16", invert=True, attrs=Attrs(IO_TYPE="LVCMOS18")),
    ]
    connectors: ClassVar[list[Connector]] = [Connector("header", 0, {pin: pin for pin in _PINS})]


BOARDS = (
    Board(
        "tangnano9k",
        TangNano9kPlatform,
        ("header", 0),
        _PINS,
        socket="header",
        leds=(0, 1, 2, 3),
        programmer=("openFPGALoader", "-b", "tangnano9k"),
        bridge=BL702,
        drawing=_DRAWING,
    ),
)
