"""A `Board` for any Amaranth platform, which the user names as MODULE:CLASS."""

import contextlib
import dataclasses
import importlib
import inspect
import runpy
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from amaranth.build import Pins, Platform
from amaranth.vendor import GowinPlatform
from amaranth_boards.tang_nano_9k import TangNano9kPlatform

from ecgate.model import EcgateError
from ecgate.model.parameters import suggestion

from .board import PMOD_PINS, Board
from .gowin import with_open_flow
from .pins import fpga_pin, pins_of, taken_pins

_LAMPS = 4
# Platforms of amaranth-boards in whose place a known board has a corrected one.
_STAND_INS = {"tangnano9k": TangNano9kPlatform}


def load_board(text: str, known: Iterable[Board]) -> Board:
    """A platform of one of the `known` boards gives that board, with all that ecgate knows of it."""
    found = _load(text)
    if isinstance(found, Board):
        return found
    for board in known:
        if found is board.platform or found is _STAND_INS.get(board.name):
            return board
    try:
        kind = with_open_flow(found) if issubclass(found, GowinPlatform) else found
        platform = kind()
    except Exception as error:
        raise EcgateError(f"Amaranth cannot set up {text}: {error}") from None
    name = text.rpartition(":")[2].removesuffix("Platform").rstrip("_") or text
    _check_clock_and_uart(platform, name)
    board = Board(name, kind, pins=(), socket="no connector", leds=_leds(platform), slows=True)
    pmods = sorted(key for key in platform.connectors if key[0].lower() == "pmod")
    usable = [key for key in pmods if set(PMOD_PINS) <= set(_free_pins(platform, key))]
    return on_connector(board, _written((usable or pmods)[0])) if pmods else board


@contextlib.contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    sys.path.append(str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))


def _load(text: str) -> Any:
    module, _, name = text.rpartition(":")
    try:
        # The `ecgate` script, unlike `python`, does not look in the current folder.
        with _importing_from(Path.cwd()):
            names = (
                runpy.run_path(module) if module.endswith(".py") else vars(importlib.import_module(module))
            )
    except Exception as error:
        raise EcgateError(f"cannot import {module!r} ({error}); give --board MODULE:CLASS") from None
    offered = {
        key: value
        for key, value in names.items()
        if isinstance(value, Board)
        or (inspect.isclass(value) and issubclass(value, Platform) and not inspect.isabstract(value))
    }
    if name not in offered:
        remedy = suggestion(name, offered) if offered else "name a module with a complete Amaranth platform"
        raise EcgateError(f"{module} has no platform {name!r}; {remedy}")
    return offered[name]


def _check_clock_and_uart(platform: Any, name: str) -> None:
    remedy = "add one in a platform class of your own"
    uart = platform.resources.get(("uart", 0))
    if uart is None or not {"rx", "tx"} <= {getattr(line, "name", None) for line in uart.ios}:
        raise EcgateError(f"the {name} has no `uart` with rx and tx for the link to the host; {remedy}")
    if platform.default_clk is None:
        raise EcgateError(f"the {name} has no default clock; {remedy}")
    if (platform.default_clk, 0) not in platform.resources:
        raise EcgateError(
            f"the {name}'s default clock is the chip's own oscillator, too inexact for a UART; "
            "name a crystal's in a platform class of your own"
        )
    if platform.lookup(platform.default_clk).clock is None:
        raise EcgateError(f"the {name}'s default clock has no frequency; give its resource a Clock")


def _leds(platform: Any) -> tuple[int, ...]:
    """The plain LEDs that share no pin with the clock, the reset or the UART."""
    taken = taken_pins(platform).keys()
    numbers = [
        number
        for (kind, number), resource in platform.resources.items()
        if kind == "led"
        and isinstance(resource.ios[0], Pins)
        and not taken & set(pins_of(platform, resource))
    ]
    return tuple(numbers[:_LAMPS])


def _written(key: tuple[str, int]) -> str:
    return f"{key[0]}_{key[1]}"


def _free_pins(platform: Any, key: tuple[str, int]) -> list[str]:
    taken = taken_pins(platform)
    return [
        pin for pin, name in platform.connectors[key].mapping.items() if fpga_pin(platform, name) not in taken
    ]


def on_connector(board: Board, text: str) -> Board:
    """`board` with its front end on NAME_NUMBER, or on NAME_NUMBER=PIN,PIN,... in the wiring table's order.

    Without pins a Pmod has its usual ones, and any other connector its first that are free.
    """
    platform = board.platform()
    wanted, _, listed = text.partition("=")
    keys = {_written(key): key for key in platform.connectors}
    key = keys.get(wanted) or next((key for key in keys.values() if wanted == f"{key[0]}{key[1]}"), None)
    if key is None:
        remedy = f"choose from {', '.join(keys)}" if keys else "add one in a platform class of your own"
        raise EcgateError(f"the {board.name} has no connector {wanted!r}; {remedy}")
    if key == board.connector and board.pins and not listed:
        return board
    mapping = platform.connectors[key].mapping
    if listed:
        pins = tuple(pin.strip() for pin in listed.split(","))
        if len(set(pins)) < len(pins) or not set(pins) <= set(mapping):
            raise EcgateError(f"{_written(key)} has the pins {', '.join(mapping)}; name each at most once")
    elif key[0].lower() == "pmod":
        pins = PMOD_PINS
    else:
        pins = tuple(_free_pins(platform, key)[: len(PMOD_PINS)])
    # An LED on one of those pins gives way, and so do those after it: their order is their meaning.
    used = {fpga_pin(platform, mapping[pin]) for pin in pins if pin in mapping}
    clashes = [bool(used & set(pins_of(platform, platform.lookup("led", number)))) for number in board.leds]
    leds = board.leds[: clashes.index(True)] if any(clashes) else board.leds
    return dataclasses.replace(
        board, connector=key, pins=pins, socket=_written(key), leds=leds, drawing="", pin_names=()
    )
