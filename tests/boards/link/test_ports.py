"""Finding a board's port, the rates that its bridge makes, and its pins."""

import re

import pytest
import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from board_support import BAUD, Rig
from ecgate.boards import Ads1298, Connection, Design, VirtualBoard
from ecgate.boards.gateware.top import Top, wiring_table
from ecgate.boards.link.bridges import FT231X, FT2232H, find_port
from ecgate.boards.platforms import BOARDS
from ecgate.boards.virtual.cable import misheard
from ecgate.model import EcgateError, Mean


def port(device, vid=None, pid=None, product=None, location=None, serial_number=None):
    found = ListPortInfo(device, skip_link_detection=True)
    found.serial_number = serial_number
    found.vid, found.pid, found.product, found.location = vid, pid, product, location
    return found


def two_ports(product):
    return [port(f"usb{n}", 0x0403, 0x6010, product, f"1-2:1.{n}") for n in (0, 1)]


def on_macos(*endings):
    return [
        port(f"/dev/cu.usbserial-ib{end}", 0x0403, 0x6010, "iCEBreaker V1.0e", "20-2", "ib")
        for end in endings
    ]


def on_windows(**letters):
    return [port(name, 0x0403, 0x6010, serial_number=f"FT4X{letter}") for name, letter in letters.items()]


ULX3S = port("ulx", 0x0403, 0x6015, "ULX3S FPGA 85K v3.0.8", "1-3")
STRANGERS = [
    port("onboard"),
    port("printer", 0x1A86, 0x7523, "USB Serial"),
    *two_ports("Digilent USB Device"),
]


@pytest.fixture
def attach(monkeypatch):
    return lambda *ports: monkeypatch.setattr(list_ports, "comports", lambda: [*STRANGERS, *ports])


@pytest.mark.parametrize(
    ("ports", "device"),
    [
        (two_ports("iCEBreaker V1.0e"), "usb1"),
        (two_ports("JTAG Debugger"), "usb1"),
        (on_macos("0", "1"), "/dev/cu.usbserial-ib1"),
        (on_macos("A", "B"), "/dev/cu.usbserial-ibB"),
        (on_windows(COM11="A", COM10="B"), "COM10"),
        (on_windows(COM4="B"), "COM4"),
        ([port("COM5", 0x0403, 0x6015, serial_number="K001A")], "COM5"),
        ([ULX3S], "ulx"),
        ([port("acm", 0x1D50, 0x602B, "DAPLink CMSIS-DAP", "1-4:1.1")], "acm"),
    ],
)
def test_the_one_known_bridge_is_found(attach, ports, device):
    attach(*ports)
    assert find_port() == device


@pytest.mark.parametrize("command", ["selftest", "capture -o c.csv", "filter in.csv -o o.csv --engine board"])
def test_no_port_is_opened_unless_exactly_one_is_known(cli, attach, monkeypatch, command):
    monkeypatch.setattr(serial, "Serial", lambda *_, **__: pytest.fail("a port was opened"))
    attach()
    cli(*command.split()).refused("no known board", "printer (USB Serial)", "--port")
    attach(ULX3S, *two_ports("iCEBreaker V1.0e"))
    cli(*command.split()).refused("several boards", "ulx, usb1")


def test_a_found_port_is_opened_in_low_latency_mode(attach, monkeypatch):
    asked = []
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda _, on: asked.append(on))
    with VirtualBoard(Rig(Design(Mean(window=2), baud=BAUD)).board) as virtual:
        attach(port(virtual.port, 0x0403, 0x6015, "ULX3S FPGA 12K v3.0.3"))
        with Connection() as connection:
            assert (connection.port, asked) == (virtual.port, [True])


def test_the_rates_of_the_ftdi_bridges():
    assert [FT231X.nearest(baud) for baud in (1e6, 1.7e6, 2.1e6, 2.6e6, 5e6)] == [1e6, 1.5e6, 2e6, 3e6, 3e6]
    assert FT231X.nearest(115_200) == 3e6 / 26 and FT2232H.nearest(12e6) == 6e6


@pytest.mark.parametrize(
    ("board", "baud", "made"),
    [
        ("ulx3s", 115_200, True),
        ("ulx3s", 1_250_000, True),
        ("ulx3s", 2_500_000, False),
        ("ulx3s", 5_000_000, False),
        ("icebreaker", 3_000_000, True),
        ("tangnano9k", 3_000_000, True),
        ("tangnano9k", 115_200, True),
        ("tangnano9k", 2_250_000, False),
        ("tangnano9k", 2_700_000, False),
        ("tangnano9k", 4_500_000, False),
    ],
)
def test_a_rate_that_the_bridge_cannot_make_is_refused(board, baud, made):
    design = Design(Mean(), baud=baud)
    if made:
        assert BOARDS[board].check(design) == []
    else:
        with pytest.raises(EcgateError, match="bridge cannot make"):
            BOARDS[board].check(design)


def test_build_says_what_it_takes_for_granted(cli):
    outcome = cli("build", "--board", "ulx3s", "-f", "mean", "--baud", 2_500_000)
    outcome.refused("FT231X")
    assert "taken to be the ulx3s-25f" in outcome.err
    assert "not known to work" in BOARDS["icesugar"].check(Design(Mean(), baud=2_000_000))[0]


def test_a_line_at_the_wrong_rate():
    assert misheard(b"\xe1\x03", 1e6, 1.02e6) == b"\xe1\x03"
    # At half the rate the start bit and the low half of the byte each last two bits.
    assert misheard(b"\xfd", 5e5, 1e6)[:1] == bytes([0b11100110])


def constraints(board, suffix):
    plan = BOARDS[board].platform().prepare(Top(Design(Mean(window=1), Ads1298()), BOARDS[board]))
    return plan.files[f"top.{suffix}"]


def test_the_ulx3s_pulls_up_the_esp32s_pin_on_old_and_new_boards():
    text = constraints("ulx3s", "lpf")
    for pin in ("L2", "F1"):
        (name,) = re.findall(rf'LOCATE COMP "(\S+)" SITE "{pin}"', text)
        assert re.search(rf'IOBUF PORT "{name}".*PULLMODE=UP', text)


def test_only_what_the_front_end_drives_is_pulled_up():
    pulled = re.findall(r'IOBUF PORT "frontend_0__(\w+)__io".*PULLMODE=UP', constraints("ulx3s", "lpf"))
    assert sorted(pulled) == ["drdy", "miso"]


def test_the_tang_nano_has_only_its_leds_in_the_low_voltage_bank():
    text = constraints("tangnano9k", "cst")
    pins = {name: int(pin) for name, pin in re.findall(r'IO_LOC "(\S+)" (\d+)', text)}
    levels = dict(re.findall(r'IO_PORT "(\S+)" IO_TYPE=(\w+)', text))
    assert sum(name.startswith("frontend") for name in pins) == 8
    for name, pin in pins.items():
        low = pin <= 16 or pin >= 79
        assert (levels[name], name.startswith("led")) == ("LVCMOS18" if low else "LVCMOS33", low)


def test_the_icesugar_is_wired_by_its_makers_numbers():
    _, rows = wiring_table({"icesugar": BOARDS["icesugar"]}, Ads1298)
    assert [row[2] for row in rows[4:]] == ["12 (45)", "11 (43)", "10 (38)", "9 (36)"]


@pytest.mark.parametrize(("name", "numbers"), [("icebreaker", "pin "), ("icesugar", "Digilent's")])
def test_a_drawing_shows_the_platforms_own_pins(name, numbers):
    board = BOARDS[name]
    lines = [line.strip() for line in board.drawing.splitlines()]
    upper, lower = (re.findall(r"\[ *(\w+)\]", line) for line in lines if line.startswith("["))
    labels = [line.split()[1:7] for line in lines if line.startswith(("pin ", numbers))]
    drawn = dict(zip(labels[0] + labels[-1], upper + lower, strict=True))
    supply = {"5": "GND", "11": "GND", "6": "3V3", "12": "3V3"}
    assert drawn == dict(board.platform().connectors[board.connector].mapping) | supply
