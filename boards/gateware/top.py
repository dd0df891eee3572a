"""The gateware on a board's pins, and the wiring that goes with it."""

import math
from typing import Any

from amaranth import Cat, Const, Elaboratable, Module, Signal
from amaranth.build import Attrs, Pins, Platform, Resource, Subsignal
from amaranth.lib import io
from amaranth.vendor import GowinPlatform, LatticeECP5Platform

from ..design import Design
from ..frontends import Frontend
from ..platforms import Board
from .system import Gateware


def _pull_up(platform: Platform) -> Attrs:
    if isinstance(platform, LatticeECP5Platform):
        return Attrs(IO_TYPE="LVCMOS33", PULLMODE="UP")
    if isinstance(platform, GowinPlatform):
        return Attrs(IO_TYPE="LVCMOS33", PULL_MODE="UP")
    return Attrs(IO_STANDARD="SB_LVCMOS", PULLUP=1)


class Top(Elaboratable):
    def __init__(self, design: Design, board: Board) -> None:
        self._design, self._board = design, board

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        board, frontend = self._board, self._design.frontend
        m.submodules.gateware = gateware = Gateware(self._design, board.clock_hz)

        def pin(port: Any, output: bool) -> Any:
            m.submodules += (buffer := io.Buffer("o" if output else "i", port))
            return buffer.o if output else buffer.i

        uart = platform.request("uart", 0, dir="-")
        m.d.comb += [gateware.rx.eq(pin(uart.rx, False)), pin(uart.tx, True).eq(gateware.tx)]

        if frontend:
            # With the pull-ups an unplugged front end reads as a fault, not as noise.
            wires = [
                Subsignal(
                    w.name, Pins(board.pins[w.slot], dir="o" if w.output else "i", conn=board.connector)
                )
                for w in frontend.wires
            ]
            platform.add_resources([Resource("frontend", 0, *wires, _pull_up(platform))])
            ports = platform.request("frontend", 0, dir="-")
            driven, read = (
                Cat(pin(getattr(ports, w.name), out) for w in frontend.pins(out)) for out in (True, False)
            )
            m.d.comb += [driven.eq(gateware.adc_out), gateware.adc_in.eq(read)]

        # Others may drive these pins too, so they are only pulled, never driven.
        for number, name in enumerate(board.pulled_up):
            platform.add_resources([Resource("pulled_up", number, Pins(name, dir="i"), _pull_up(platform))])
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
        mapping = board.platform().connectors[board.connector].mapping
        for row, wire in zip(rows, frontend.wires, strict=True):
            name, fpga = (board.pin_names or board.pins)[wire.slot], mapping[board.pins[wire.slot]]
            row.append(f"{name} ({fpga})")
    return [frontend.name, "direction", *(f"{name} {board.socket}" for name, board in boards.items())], rows
