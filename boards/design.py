"""What goes on a board, whichever board it is: filter, front end, channels and link."""

import json
from dataclasses import dataclass
from typing import Any

from ecgate.hdl import make_core
from ecgate.model import DesignError, EcgateError, Filter
from ecgate.model.baseline.dc import DcRemoval
from ecgate.model.chain import Chain
from ecgate.model.host.cache import versions
from ecgate.model.parameters import split_spec
from ecgate.model.pipeline.detecting import with_detector
from ecgate.model.scale import MILLIVOLTS

from .frontends import FRONTENDS, Frontend
from .leads import MEASURED, beat_lane
from .link import protocol
from .link.uart import BITS_PER_BYTE

# What the sequencer and the sender add to the clocks that one lane takes.
_HANDOVER_CLOCKS = 12
BAUD_TOLERANCE = 0.02
FEWEST_CLOCKS_PER_BIT = 4


def parse_frontend(text: str) -> Frontend | None:
    """The front end written `name:key=value,...`, or None for `none`."""
    kind, settings = split_spec(text, {**FRONTENDS, "none": None}, "front end")
    if kind is None and settings:
        raise EcgateError("the front end none has no settings; leave them out")
    return kind.from_text(settings) if kind else None


def detector_for(filter: Filter) -> Filter:
    """The beat detector to put after one lane of `filter`."""
    if filter.detects:
        raise EcgateError(
            f"{filter.label} gives beats and no signal; leave -f qrs out, and let --beats add it"
        )
    both = with_detector(filter, filter.fs)
    assert isinstance(both, Chain)
    return both.stages[-1].replace(channels=1)


@dataclass(frozen=True)
class Design:
    """What goes on a board, whichever board that is.

    Attributes:
        filter: The filter, which also gives the sample rate and the scale.
        frontend: The ADC; None for samples from the host only.
        channels: The front end's own channel numbers; by default its usual ones. A two-input filter takes
            two, as signal and reference; in any other they take turns.
        baud: The serial line's speed, in bits a second.
        beats: Put a beat detector after the filter, on lead II or the first channel.

    Example:
        >>> from ecgate.boards import Ads1298, Design
        >>> from ecgate.model import parse_filter
        >>> Design(parse_filter("ecg:mains=60"), Ads1298(), beats=True).leads
        ('I', 'II', 'V1', 'V2', 'V3', 'V4', 'V5', 'V6')
    """

    filter: Filter
    frontend: Frontend | None = None
    channels: tuple[int, ...] = ()
    baud: int = protocol.DEFAULT_BAUD
    beats: bool = False

    def __post_init__(self) -> None:
        filter, frontend = self.filter, self.frontend
        known = frontend.channel_numbers if frontend else tuple(range(max(filter.channels, 2)))
        usual = max(filter.inputs, filter.channels)
        if usual == 1 and frontend:
            usual = frontend.usual_channels
        object.__setattr__(self, "channels", tuple(self.channels) or known[:usual])
        if len(set(self.channels)) != len(self.channels) or not set(self.channels) <= set(known):
            listed = f"{known[0]} and {known[1]}" if len(known) == 2 else f"{min(known)} to {max(known)}"
            raise EcgateError(f"the front end has the channels {listed}; name each at most once")
        if self.inputs < filter.inputs:
            raise EcgateError(f"{filter.label} needs a second input; name its channel with --reference")
        if filter.inputs == 2 and self.inputs > 2:
            raise EcgateError(
                f"on a board {filter.label} takes one channel and its reference; name only those"
            )
        if filter.repairs and frontend and self.leads != MEASURED:
            raise EcgateError(
                f"{filter.label} needs the 8 leads I, II and V1 to V6 in that order; "
                "use --frontend ads1298, and leave --channel out"
            )
        if filter.channels not in (1, self.outputs):
            raise EcgateError(
                f"{filter.label} is for {filter.channels} channels, but the design has {self.outputs}; "
                "leave channels= out, and choose them with --channel"
            )
        if frontend:
            frontend.check_rate(filter.fs)
            if filter.unit not in MILLIVOLTS or not 2**-12 < self.dc_removal.gain < 2**10:
                raise EcgateError(
                    "a front end needs a scale in volts near its own; leave --unit, --lsb and --raw out"
                )
        if self.beats:
            if frontend is None:
                raise EcgateError("--beats follows a front end; without one, put -f qrs last in the chain")
            detector_for(filter)

    @property
    def inputs(self) -> int:
        return len(self.channels)

    @property
    def outputs(self) -> int:
        return self.inputs // self.filter.inputs

    @property
    def leads(self) -> tuple[str, ...]:
        return self.frontend.leads(self.channels) if self.frontend else ()

    @property
    def electrodes(self) -> tuple[str, ...]:
        return self.frontend.electrodes(self.channels) if self.frontend else ()

    @property
    def shared_filter(self) -> Filter:
        """The filter as it is built, for all the lanes."""
        return self.filter.replace(channels=self.outputs)

    @property
    def detector(self) -> Filter:
        return detector_for(self.filter)

    @property
    def beat_lane(self) -> int:
        return beat_lane(self.leads[: self.outputs])

    @property
    def dc_removal(self) -> DcRemoval:
        assert self.frontend
        gain = self.frontend.step_mv * self.filter.millivolt
        return DcRemoval(self.frontend.adc_width, self.filter.width, self.filter.fs, gain)

    @property
    def layout(self) -> protocol.Layout:
        filter = self.filter
        electrodes = len(self.electrodes)
        return protocol.Layout(
            filter.width, self.outputs, filter.inputs, electrodes, self.beats, repairs=filter.repairs
        )

    def description(self) -> dict[str, Any]:
        """What the board says of itself, and the manifest too."""
        named = {"leads": list(self.leads), "electrodes": list(self.electrodes)} if self.leads else {}
        beats = {"detector": self.detector.spec, "beat_lane": self.beat_lane} if self.beats else {}
        return {
            "protocol": protocol.VERSION if self.filter.repairs else protocol.VERSION_WITHOUT_REPAIR,
            "made_by": versions("ecgate")[0],
            "filters": self.filter.replace(channels=1).specs,
            **self.filter.signal,
            "frontend": self.frontend.spec if self.frontend else "none",
            "channels": list(self.channels),
            **named,
            **beats,
        }

    def info_frames(self) -> bytes:
        return protocol.info_frames(json.dumps(self.description(), separators=(",", ":")))

    def divisor(self, clock_hz: float) -> int:
        """Clocks per bit on the serial line."""
        divisor = round(clock_hz / self.baud) if self.baud > 0 else 0
        if divisor < FEWEST_CLOCKS_PER_BIT or abs(clock_hz / divisor / self.baud - 1) > BAUD_TOLERANCE:
            raise EcgateError(
                f"a {clock_hz / 1e6:g} MHz clock cannot make {self.baud} baud; try --baud 115200"
            )
        return divisor

    def clocks_needed(self, divisor: int | None) -> tuple[int, int]:
        """The clocks for which one sample occupies the filter, and the serial line.

        A lane waits until the one before it is sent. Without a `divisor` the line takes no time.
        """
        core, byte = make_core(self.shared_filter), BITS_PER_BYTE * divisor + 1 if divisor else 0
        *early, last = (size * byte for size in self.layout.pieces())
        turns = sum(max(core.cycles_per_sample, piece) + _HANDOVER_CLOCKS for piece in early)
        detecting = make_core(self.detector).latency + _HANDOVER_CLOCKS if self.beats else 0
        return core.latency + _HANDOVER_CLOCKS + turns + detecting, turns + detecting * bool(early) + last

    def check_rate(self, clock_hz: float) -> None:
        """Refuse a design that cannot keep up, even with the ADC's own clock at its fastest."""
        fs, frontend, divisor = self.filter.fs, self.frontend, self.divisor(clock_hz)
        haste = 1 + (frontend.clock_tolerance if frontend else 0)
        given, margin = clock_hz / fs / haste, f" if the ADC runs {haste - 1:.1%} fast" * (haste > 1)
        needed = max(self.clocks_needed(None)[0], frontend.read_clocks(clock_hz, fs) if frontend else 0)
        if needed > given:
            raise DesignError(
                f"{self.shared_filter.label} needs {needed:,} clocks per sample, "
                f"but {clock_hz / 1e6:g} MHz at {fs:g} Hz gives {given:,.0f}{margin}; "
                f"use --fs {int(clock_hz / needed / haste)} or less, a smaller window, or a faster board"
            )
        if frontend and (needed := max(self.clocks_needed(divisor))) > given:
            raise DesignError(
                f"{self.baud:,} baud carries {clock_hz / needed:,.0f} samples a second, "
                f"not the {fs * haste:g} that come{margin}; raise --baud or lower --fs"
            )
