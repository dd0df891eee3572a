"""The USB serial bridges of the boards: the rates they make, and finding the one that is attached."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ecgate.model import EcgateError

if TYPE_CHECKING:
    from serial.tools.list_ports_common import ListPortInfo

_PORT_LETTERS = {"A": 0, "B": 1}


@dataclass(frozen=True)
class Bridge:
    """A port is this bridge if it has `usb_id`, and its product name is absent or holds one of `products`.

    `interface` is the UART's, on a chip with two. An FTDI chip divides `base_baud` by 1, 1.5, or eighths from
    2 up; other bridges are taken to make any rate. Above `proven` no rate is known to work.
    """

    name: str
    usb_id: tuple[int, int]
    products: tuple[str, ...]
    interface: int | None = None
    base_baud: float | None = None
    fastest: float = float("inf")
    proven: float = float("inf")

    def nearest(self, baud: float) -> float:
        """The rate that it makes when asked for `baud`."""
        baud = min(baud, self.fastest)
        if self.base_baud is None:
            return baud
        wanted = self.base_baud / baud
        divisor = min((1, 1.5, max(round(8 * wanted) / 8, 2)), key=lambda made: abs(made - wanted))
        return self.base_baud / divisor

    def is_on(self, port: "ListPortInfo") -> bool:
        # Windows gives no product name, and on macOS pyserial may put "n/a" for one.
        product = (port.product or "").lower().replace("n/a", "")
        named = not product or any(name.lower() in product for name in self.products)
        uart = self.interface is None or _interface(port) in (self.interface, None)
        return (port.vid, port.pid) == self.usb_id and named and uart


def _interface(port: "ListPortInfo") -> int | None:
    """Which of a chip's ports this is, counted from 0, where the system gives that away."""
    # Linux ends the location with it, and so does Windows for a port that is not FTDI's.
    if found := re.search(r":\w+\.(\d+)$", port.location or ""):
        return int(found[1])
    # FTDI's Windows driver adds a letter to the serial number. On macOS the name ends in that or in a digit.
    if re.fullmatch(r"COM\d+", port.device):
        return _PORT_LETTERS.get((port.serial_number or "")[-1:])
    if "usbserial" in port.device:
        return (_PORT_LETTERS | {"0": 0, "1": 1}).get(port.device[-1])
    return None


FT2232H = Bridge("FT2232H", (0x0403, 0x6010), ("iCEBreaker", "Dual RS232"), 1, base_baud=12e6, fastest=6e6)
FT231X = Bridge("FT231X", (0x0403, 0x6015), ("ULX3S", "FT231X"), base_baud=3e6, fastest=3e6)
ICELINK = Bridge("iCELink", (0x1D50, 0x602B), ("DAPLink", "iCELink"), proven=1e6)
# It poses as an FT2232D, so the driver asks it for that chip's divisors.
BL702 = Bridge("BL702", (0x0403, 0x6010), ("JTAG Debugger", "Sipeed"), 1, base_baud=3e6, fastest=3e6)
_KNOWN = (FT2232H, FT231X, ICELINK, BL702)


def find_port() -> str:
    """The port of the one attached bridge that a known board has. It opens nothing."""
    # Listing the boards must not need the system's terminal modules, as pyserial does.
    from serial.tools import list_ports

    ports = sorted(list_ports.comports(), key=lambda port: port.device)
    known = [port.device for port in ports if any(bridge.is_on(port) for bridge in _KNOWN)]
    if len(known) > 1:
        raise EcgateError(f"several boards may be attached, on {', '.join(known)}; choose one with --port")
    if not known:
        others = [f"{port.device} ({port.product or 'no name'})" for port in ports if port.vid is not None]
        seen = f". Of unknown make, and so left alone: {', '.join(others)}" if others else ""
        raise EcgateError(f"no known board is attached; check the cable, or name its port with --port{seen}")
    return known[0]
