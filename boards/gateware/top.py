"""The gateware on a board's pins, and the wiring that goes with it."""

import math
from typing import Any

from amaranth import Cat, ClockDomain, Const, DomainRenamer, Elaboratable, Module, ResetSignal, Signal
from amaranth.build import Attrs, Pins, Platform, Resource, Subsignal
from amaranth.build.plat import TemplatedPlatform
from amaranth.build.res import ResourceError
from amaranth.build.run import BuildPlan
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer
from amaranth.vendor import (
    AlteraPlatform,
    GowinPlatform,
    LatticePlatform,
    SiliconBluePlatform,
    XilinxPlatform,
)

from ecgate.hdl.parts.control import next_in_ring
from ecgate.model import EcgateError

from ..design import Design
from ..frontends import Frontend
from ..platforms import Board
from .system import Gateware

# In each vendor's words: a pin at 3.3 V, and what adds a pull-up.
_PIN_SETTINGS: dict[type, tuple[dict[str, Any], dict[str, Any]]] = {
    SiliconBluePlatform: ({"IO_STANDARD": "SB_LVCMOS"}, {"PULLUP": 1}),
    LatticePlatform: ({"IO_TYPE": "LVCMOS33"}, {"PULLMODE": "UP"}),
    GowinPlatform: ({"IO_TYPE": "LVCMOS33"}, {"PULL_MODE": "UP"}),
    XilinxPlatform: ({"IOSTANDARD": "LVCMOS33"}, {"PULLUP": "TRUE"}),
    AlteraPlatform: ({"io_standard": "3.3-V LVTTL"}, {"weak_pull_up_resistor": "ON"}),
}


def _settings(platform: Platform, pulled_up: bool) -> Attrs:
    level, pull_up = next(found for vendor, found in _PIN_SETTINGS.items() if isinstance(platform, vendor))
    return Attrs(**level, **(pull_up if pulled_up else {}))


def prepared(design: Design, board: Board, **options: str) -> BuildPlan:
    """The files and the script of a build. Unlike Amaranth's `build`, this does not look for the tools."""

    class WithOptions(TemplatedPlatform):
        """It comes after the board's own class, which may pass some of the same options."""

        def toolchain_prepare(self, fragment: Any, name: str, **own: Any) -> BuildPlan:
            for key, ours in options.items():
                theirs = own.get(key, ())
                words = [theirs] if isinstance(theirs, str) else theirs
                own[key] = ("; " if key.startswith("script") else " ").join([*words, ours])
            return super().toolchain_prepare(fragment, name, **own)

    platform = type(board.platform.__name__, (board.platform, WithOptions), {})
    try:
        return platform().prepare(Top(design, board))
    except ResourceError as error:
        raise EcgateError(f"the {board.name}'s pins clash: {error}") from None


class Top(Elaboratable):
    """The design on its pins, and the divider for its clock if the board has one."""

    def __init__(self, design: Design, board: Board) -> None:
        self._design = design
        self._board = board

    def elaborate(self, platform: Platform) -> Module:
        on_pins = self._on_pins(platform)
        divider = self._board.divider
        if divider == 1:
            return on_pins
        m = Module()
        m.domains.slow = slow = ClockDomain()
        # The slow clock runs during reset too, or the design would never see that.
        count = Signal(range(divider), reset_less=True)
        level = Signal(reset_less=True)
        m.d.sync += count.eq(next_in_ring(count, divider))
        m.d.sync += level.eq(count < divider // 2)
        m.d.comb += slow.clk.eq(level)
        platform.add_clock_constraint(slow.clk, self._board.clock_hz)
        reset = ResetSignal(allow_reset_less=True)
        m.submodules.slow_reset = FFSynchronizer(reset, slow.rst, o_domain="slow", init=1)
        m.submodules.on_pins = DomainRenamer("slow")(on_pins)
        return m

    def _on_pins(self, platform: Platform) -> Module:
        m = Module()
        board, frontend = self._board, self._design.frontend
        m.submodules.gateware = gateware = Gateware(self._design, board.clock_hz)

        def pin(port: Any, output: bool) -> Any:
            m.submodules += (buffer := io.Buffer("o" if output else "i", port))
            return buffer.o if output else buffer.i

        uart = platform.request("uart", 0, dir="-")
        m.d.comb += [gateware.rx.eq(pin(uart.rx, False)), pin(uart.tx, True).eq(gateware.tx)]

        if frontend:
            # With pull-ups on its outputs an unplugged front end reads as a fault, not as noise.
            wires = [
                Subsignal(
                    w.name,
                    Pins(board.fpga_pin(w.slot), dir="o" if w.output else "i"),
                    _settings(platform, pulled_up=not w.output),
                )
                for w in frontend.wires
            ]
            platform.add_resources([Resource("frontend", 0, *wires)])
            ports = platform.request("frontend", 0, dir="-")
            driven, read = (
                Cat(pin(getattr(ports, w.name), out) for w in frontend.pins(out)) for out in (True, False)
            )
            m.d.comb += [driven.eq(gateware.adc_out), gateware.adc_in.eq(read)]

        # Others may drive these pins too, so they are only pulled, never driven.
        for number, name in enumerate(board.pulled_up):
            settings = _settings(platform, pulled_up=True)
            platform.add_resources([Resource("pulled_up", number, Pins(name, dir="i"), settings)])
            pin(platform.request("pulled_up", number, dir="-"), False)

        beat = gateware.beat if self._design.beats else Const(0)
        lamps = [gateware.running, gateware.fault, gateware.lead_off, beat]
        if len(board.leds) < 4:
            lamps[0] = gateware.running & ~beat
        if len(board.leds) < 3:
            blink = Signal(round(math.log2(board.clock_hz / 3)))
            m.d.sync += blink.eq(blink + 1)
            lamps[1] = gateware.fault | gateware.lead_off & blink[-1]
        for number, lamp in zip(board.leds, lamps, strict=False):
            m.d.comb += pin(platform.request("led", number, dir="-"), True).eq(lamp)
        return m


def wiring_table(boards: dict[str, Board], frontend: type[Frontend]) -> tuple[list[str], list[list[str]]]:
    """A head and one row per wire: the socket's pin on each board, with the FPGA's in brackets."""
    rows = [[wire.label, "from FPGA" if wire.output else "to FPGA"] for wire in frontend.wires]
    for board in boards.values():
        for row, wire in zip(rows, frontend.wires, strict=True):
            fpga = board.fpga_pin(wire.slot)
            row.append(f"{(board.pin_names or board.pins)[wire.slot]} ({fpga})")
    return [frontend.name, "direction", *(f"{name} {board.socket}" for name, board in boards.items())], rows
