"""1BitSquared's iCEBreaker: an iCE40 UP5K at 12 MHz."""

from amaranth_boards.icebreaker import ICEBreakerPlatform

from ..link.bridges import FT2232H
from .board import Board

_DRAWING = """\
Looking into the socket, with the board's parts on top:

    pin    6      5      4      3      2      1
         [3V3]  [GND]  [ 45]  [ 47]  [  2]  [  4]
         [3V3]  [GND]  [ 44]  [ 46]  [ 48]  [  3]
    pin   12     11     10      9      8      7"""

BOARDS = (
    Board(
        "icebreaker",
        ICEBreakerPlatform,
        socket="PMOD1A",
        leds=(1, 0),
        programmer=("iceprog",),
        bridge=FT2232H,
        drawing=_DRAWING,
    ),
)
