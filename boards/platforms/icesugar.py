"""MuseLab's iCESugar: an iCE40 UP5K at 12 MHz."""

from amaranth_boards.icesugar import ICESugarPlatform

from .board import Board

# PMOD1 shares its pins with the UART and USB.
BOARDS = (
    Board(
        "icesugar", ICESugarPlatform, ("pmod", 1), socket="PMOD2", leds=(1, 0, 2), programmer=("icesprog",)
    ),
)
