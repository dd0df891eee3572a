"""Where a design's signals leave the FPGA, as a manifest records it."""

from typing import Any

from amaranth.build import DiffPairs
from amaranth.vendor import SiliconBluePlatform

from ..design import Design
from ..platforms import Board
from ..platforms.pins import fpga_pin


def pinout(design: Design, board: Board) -> dict[str, Any]:
    """For each signal its pin, and the name that Amaranth gives its port. "button" is the board's reset."""
    platform = board.platform()

    def signal(port: str, pins: Any) -> dict[str, Any]:
        is_pair = isinstance(pins, DiffPairs)
        pin = fpga_pin(platform, (pins.p if is_pair else pins).names[0])
        return {"port": f"{port}__{'p' if is_pair else 'io'}", "pin": pin, "active_low": pins.invert}

    signals = {}
    for name, resource in (("clock", platform.default_clk), ("button", platform.default_rst)):
        if resource:
            signals[name] = signal(f"{resource}_0", platform.lookup(resource).ios[0])
    for line in platform.lookup("uart").ios:
        if line.name in ("rx", "tx"):
            signals[line.name] = signal(f"uart_0__{line.name}", line.ios[0])
    for wire in design.frontend.wires if design.frontend else ():
        signals[wire.name] = {"port": f"frontend_0__{wire.name}__io", "pin": board.fpga_pin(wire.slot)}
    package = platform.package.lower()
    if isinstance(platform, SiliconBluePlatform) and platform.device.endswith(("LP4K", "HX4K")):
        # It is the 8k die, whose database has this package twice.
        package += ":4k"
    return {"oscillator_mhz": board.oscillator_hz / 1e6, "package": package, "signals": signals}
