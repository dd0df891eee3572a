"""Radiona's ULX3S in its four sizes: an ECP5 at 25 MHz."""

from amaranth_boards import ulx3s

from ..link.bridges import FT231X
from .board import Board

# With its wifi_gpio0 low, the ESP32 may reload the FPGA. That is L2 up to board v3.1.4, and F1 from v3.1.6.
_ESP32_PINS = ("L2", "F1")
_DRAWING = """\
Go by the numbers printed beside J1. Each has two pins, + (GP) and - (GN):

           0      1      2      3
    +    [B11]  [A10]  [ A9]  [ B9]
    -    [C11]  [A11]  [B10]  [C10]"""

BOARDS = tuple(
    Board(
        f"ulx3s-{size}f",
        getattr(ulx3s, f"ULX3S_{size}F_Platform"),
        ("gpio", 0),
        tuple(f"{number}{side}" for side in "+-" for number in range(4)),
        socket="J1 (+ is GP, - is GN)",
        leds=(0, 1, 2, 3),
        programmer=("openFPGALoader", "-b", "ulx3s"),
        aliases=("ulx3s",) if size == 25 else (),
        bridge=FT231X,
        pulled_up=_ESP32_PINS,
        drawing=_DRAWING,
    )
    for size in (12, 25, 45, 85)
)
