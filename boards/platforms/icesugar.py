"""MuseLab's iCESugar: an iCE40 UP5K at 12 MHz."""

from amaranth_boards.icesugar import ICESugarPlatform

from ..link.bridges import ICELINK
from .board import PMOD_PINS, Board

_DRAWING = """\
The maker numbers the second row backwards, so that its pin 7 is 3V3 and its pin 8 GND:

    pin          6      5      4      3      2      1
               [3V3]  [GND]  [ 37]  [ 42]  [ 44]  [ 46]
               [3V3]  [GND]  [ 36]  [ 38]  [ 43]  [ 45]
    maker's      7      8      9     10     11     12     the numbers in the tables
    Digilent's  12     11     10      9      8      7"""

# PMOD1 shares its pins with the UART and USB.
BOARDS = (
    Board(
        "icesugar",
        ICESugarPlatform,
        ("pmod", 1),
        socket="PMOD2 (maker's numbers)",
        leds=(1, 0, 2),
        programmer=("icesprog",),
        bridge=ICELINK,
        drawing=_DRAWING,
        pin_names=(*PMOD_PINS[:4], "12", "11", "10", "9"),
    ),
)
