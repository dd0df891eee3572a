"""Radiona's ULX3S in its four sizes: an ECP5 at 25 MHz."""

from amaranth_boards import ulx3s

from .board import Board

BOARDS = tuple(
    Board(
        f"ulx3s-{size}f",
        getattr(ulx3s, f"ULX3S_{size}F_Platform"),
        ("gpio", 0),
        tuple(f"{number}{side}" for side in "+-" for number in range(4)),
        socket="J1 (+ is GP, - is GN)",
        leds=(0, 1, 2),
        programmer=("openFPGALoader", "-b", "ulx3s"),
        aliases=("ulx3s",) if size == 25 else (),
    )
    for size in (12, 25, 45, 85)
)
