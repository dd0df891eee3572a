"""What goes on a board, whichever board it is: filter, front end, channels and link."""

import json
from dataclasses import dataclass
from typing import Any

from ecgate.hdl import make_core
from ecgate.hdl.baseline.dc import DC_LATENCY
from ecgate.model import DesignError, EcgateError, Filter
from ecgate.model.baseline.dc import DcRemoval
from ecgate.model.host.cache import versions
from ecgate.model.parameters import split_spec
from ecgate.model.scale import MILLIVOLTS

from .frontends import FRONTENDS, Frontend
from .link import protocol
from .link.uart import BITS_PER_BYTE

# What the sequencer adds to the clocks that one sample takes.
_HANDOVER_CLOCKS = 8
_BAUD_TOLERANCE = 0.02


def parse_frontend(text: str) -> Frontend | None:
    """The front end written `name:key=value,...`, or None for `none`."""
    kind, settings = split_spec(text, {**FRONTENDS, "none": None}, "front end")
    if kind is None and settings:
        raise EcgateError("the front end none has no settings; leave them out")
    return kind.from_text(settings) if kind else None


@dataclass(frozen=True)
class Design:
    """The sample rate and the scale are the filter's.

    `channels` are the front end's own channel numbers. With two, a two-input filter takes them as signal
    and reference, and any other filter is built once for each.
    """

    filter: Filter
    frontend: Frontend | None = None
    channels: tuple[int, ...] = ()
    baud: int = protocol.DEFAULT_BAUD

    def __post_init__(self) -> None:
        frontend = self.frontend
        known = frontend.channel_numbers if frontend else (0, 1)
        object.__setattr__(self, "channels", tuple(self.channels) or known[: self.filter.inputs])
        if len(set(self.channels)) != len(self.channels) or not set(self.channels) <= set(known):
            raise EcgateError(
                f"the front end has the channels {known[0]} and {known[1]}; name each at most once"
            )
        if len(self.channels) < self.filter.inputs:
            raise EcgateError(f"{self.filter.label} needs a second input; name its channel with --reference")
        if frontend:
            frontend.check_rate(self.filter.fs)
            if self.filter.unit not in MILLIVOLTS or not 2**-12 < self.dc_removal.gain < 2**10:
                raise EcgateError(
                    "a front end needs a scale in volts near its own; leave --unit, --lsb and --raw out"
                )

    @property
    def inputs(self) -> int:
        return len(self.channels)

    @property
    def outputs(self) -> int:
        return self.inputs // self.filter.inputs

    @property
    def dc_removal(self) -> DcRemoval:
        assert self.frontend
        gain = self.frontend.step_mv * self.filter.millivolt
        return DcRemoval(self.frontend.adc_width, self.filter.width, self.filter.fs, gain)

    @property
    def body_from_host(self) -> int:
        return self.inputs * protocol.groups(self.filter.width) + 1

    @property
    def body_to_host(self) -> int:
        return (
            1 + protocol.SEQUENCE_GROUPS + (self.inputs + self.outputs) * protocol.groups(self.filter.width)
        )

    def description(self) -> dict[str, Any]:
        """What the board says of itself, and the manifest too."""
        return {
            "protocol": protocol.VERSION,
            "made_by": versions("ecgate")[0],
            "filters": self.filter.specs,
            **self.filter.signal,
            "frontend": self.frontend.spec if self.frontend else "none",
            "channels": list(self.channels),
        }

    def info_frames(self) -> bytes:
        return protocol.info_frames(json.dumps(self.description(), separators=(",", ":")))

    def divisor(self, clock_hz: float) -> int:
        """Clocks per bit on the serial line."""
        divisor = round(clock_hz / self.baud) if self.baud > 0 else 0
        if divisor < 4 or abs(clock_hz / divisor / self.baud - 1) > _BAUD_TOLERANCE:
            raise EcgateError(
                f"a {clock_hz / 1e6:g} MHz clock cannot make {self.baud} baud; try --baud 115200"
            )
        return divisor

    def check_rate(self, clock_hz: float) -> None:
        """Refuse a design that cannot keep up. The board finishes one sample before it takes the next."""
        fs, divisor = self.filter.fs, self.divisor(clock_hz)
        needed = make_core(self.filter).latency + DC_LATENCY + _HANDOVER_CLOCKS
        if needed > clock_hz / fs:
            raise DesignError(
                f"{self.filter.label} needs {needed:,} clocks per sample, "
                f"but {clock_hz / 1e6:g} MHz at {fs:g} Hz gives {clock_hz / fs:,.0f}; "
                f"use --fs {int(clock_hz / needed)} or less, a smaller window, or a faster board"
            )
        frame = (self.body_to_host + protocol.OVERHEAD) * (BITS_PER_BYTE * divisor + 1)
        if self.frontend and frame > clock_hz / fs:
            raise DesignError(
                f"{self.baud:,} baud carries {clock_hz / frame:,.0f} samples a second, not {fs:g}; "
                "raise --baud or lower --fs"
            )
