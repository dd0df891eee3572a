"""One channel of a recording on its way through a filter: its scale, and the filter set up for it."""

import dataclasses
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import EcgateError, Filter, Recording, Scale, parse_filter
from ..parts.fixed import Array, limits
from ..recordings.recording import Channel
from ..signals.electrodes import DERIVED_LEADS, ELECTRODES, LEADS
from .scaling import Scaling, Trend, choose_scalings
from .twelve_leads import lead_names, warnings_of

# A suggested step must still hold every sample once it is printed with two digits.
_ROUNDING_MARGIN = 1.06


@dataclass
class Lane:
    """What the host knows of one channel: its scale, its fitted filter, and what went wrong.

    `columns` and `scales` are the signal's, then the reference's if the filter takes one.
    """

    channel: Channel
    filter: Filter
    columns: list[int]
    scales: list[Scale]
    advice: list[str] = field(default_factory=list)
    clipped: int = 0
    missing: int = 0
    _peak: float = 0.0
    # What the host takes off the signal first, if it drifts beyond the codes.
    trend: Trend | None = None
    # The settings that the recording decided, as (label, text).
    choices: list[tuple[str, str]] = field(default_factory=list)
    # Under a filter that repairs: the lead's standard name, and the samples for which each electrode was
    # repaired. All lanes share that count. III, aVR, aVL and aVF go through no core.
    lead: str = ""
    repaired: Counter[str] = field(default_factory=Counter)

    @property
    def repaired_seconds(self) -> dict[str, float]:
        return {name: self.repaired[name] / self.filter.fs for name in ELECTRODES if self.repaired[name]}

    def encode(self, rows: Array, exact: bool = True) -> Array:
        """The filter's input for these rows of the recording, counting what is clipped."""
        inputs = []
        for column, scale in zip(self.columns, self.scales, strict=True):
            values = rows[:, column]
            codes = scale.encode(values, warn=False) if exact else scale.steps(values)
            inputs.append(codes)
            low, high = limits(scale.width)
            touches_limit = codes.min() <= low or codes.max() >= high
            if exact and touches_limit and (clipped := scale.clipped(values)):
                self.clipped += clipped
                self._peak = max(self._peak, float(np.abs(values - scale.offset).max()))
        return inputs[0] if len(inputs) == 1 else np.column_stack(inputs)

    @property
    def output_channel(self) -> Channel:
        return Channel(self.channel.name, "samples") if self.filter.detects else self.channel

    @property
    def output_scale(self) -> Scale:
        scale = self.scales[0]
        if self.filter.detects:
            return Scale(1.0, 0.0, scale.width)
        return Scale(scale.lsb, 0.0, scale.width) if self.filter.removes_baseline else scale

    def describe(self) -> str:
        scale, unit = self.scales[0], self.channel.unit
        span = scale.lsb * 2 ** (scale.width - 1)
        centre = "its drift" if self.trend else f"{scale.offset:g}"
        return f"{scale.lsb:g} {unit} per step, {scale.width} bits: +/-{span:g} {unit} around {centre}"

    def figures(self) -> dict[str, Any]:
        return {
            "channel": self.channel.name,
            "unit": self.channel.unit,
            "filter": self.filter.specs,
            "delay": self.filter.delay,
            "lsb": self.scales[0].lsb,
            "offset": self.scales[0].offset,
            "clipped": self.clipped,
            "missing": self.missing,
            **({"repaired_s": self.repaired_seconds} if self.filter.repairs else {}),
        }

    def warnings(self) -> list[str]:
        lines = list(self.advice)
        if self.clipped:
            needed = _ROUNDING_MARGIN * self._peak / 2 ** (self.filter.width - 1)
            lines.append(f"{self.clipped:,} samples were clipped; --lsb {needed:.2g} would hold them all")
        if self.missing:
            lines.append(
                f"{self.missing:,} samples are missing; they were bridged for the filter and stay missing"
            )
        return [f"{self.channel.name}: {line}" for line in lines]


def make_lanes(
    recording: Recording, filter: Filter | str, lsb: float | None = None, raw: bool = False
) -> list[Lane]:
    """A lane for each channel. For a two-input filter the last channel is everyone's reference."""
    filter = parse_filter(filter, fs=recording.fs) if isinstance(filter, str) else filter
    if lsb is not None and (raw or not 0 < lsb < math.inf):
        raise EcgateError("--lsb takes a positive step in the signal's unit, and does not go with --raw")
    signals = len(recording.channels) - (filter.inputs - 1)
    if signals < 1:
        raise EcgateError(f"{filter.label} needs a second input; name its channel with --reference")

    leads = lead_names(recording, filter) if filter.repairs else [""] * signals
    if filter.detects and DERIVED_LEADS.keys() & leads:
        raise EcgateError(f"{filter.label} finds beats in I, II and V1 to V6; name just those with --channel")
    if filter.channels not in (1, signals) and not filter.repairs:
        raise EcgateError(
            f"{filter.label} takes {filter.channels} channels, not {signals}; "
            f"name {filter.channels} with --channel, or give channels={signals}"
        )
    if filter.channels > 1 and len({channel.unit for channel in recording.channels[:signals]}) > 1:
        remedy = "give the one unit with --unit" if filter.repairs else "leave channels= out"
        raise EcgateError(f"channels of different units cannot share a core; {remedy}")

    if not any(np.isfinite(chunk).any() for chunk in recording.chunks()):
        raise EcgateError(f"every sample of {recording.name} is missing; choose another channel or span")
    if raw and (next(recording.chunks()) % 1 > 0).any():
        raise EcgateError(f"--raw takes whole codes, but {recording.name} holds fractions; leave --raw out")
    filter = filter.replace(fs=recording.fs)
    scalings = [Scaling(Scale(1.0, 0.0, filter.width), "codes")] * len(recording.channels)
    if not raw:
        scalings = choose_scalings(recording, filter, lsb)
    if filter.channels > 1:
        filtered = [
            scaling for scaling, lead in zip(scalings, leads, strict=False) if lead not in DERIVED_LEADS
        ]
        coarsest = max(filtered, key=lambda scaling: scaling.scale.lsb)
        scalings[:signals] = [scaling.with_step_of(coarsest) for scaling in scalings[:signals]]

    lanes = []
    repaired = Counter[str]()
    for column, (channel, scaling) in enumerate(zip(recording.channels[:signals], scalings, strict=False)):
        columns = [column, signals][: filter.inputs]
        channel = Channel(channel.name, "codes") if raw else channel
        bound = filter.replace(unit=scaling.unit, lsb=scaling.scale.lsb)
        scales = [scalings[at].scale for at in columns]
        lanes.append(
            Lane(channel, bound, columns, scales, trend=scaling.trend, lead=leads[column], repaired=repaired)
        )
        if not raw and scaling.unit != channel.unit:
            lanes[-1].choices.append(
                ("size", "not that of an ECG in this unit, so it is taken to be rescaled")
            )
    return lanes


def levelled(recording: Recording, lanes: list[Lane]) -> Recording:
    """The recording without the drift that its lanes follow."""
    if not any(lane.trend for lane in lanes):
        return recording

    def read(first: int, stop: int) -> Array:
        rows = np.array(recording.reader(first, stop), np.float64)
        for lane in lanes:
            if lane.trend:
                rows[:, lane.columns[0]] -= lane.trend.at(first, stop)
        return rows

    return dataclasses.replace(recording, reader=read)


def by_core(lanes: list[Lane]) -> list[list[Lane]]:
    """The lanes that go through one core together, in the order of its channels."""
    if lanes[0].filter.repairs:
        by_lead = {lane.lead: lane for lane in lanes}
        return [[by_lead[lead] for lead in LEADS]]
    return [lanes] if lanes[0].filter.channels > 1 else [[lane] for lane in lanes]


def fit_lanes(lanes: list[Lane], rows: Array) -> None:
    """Settle what the filter of one core leaves to the data, from some rows of the recording."""
    inputs = [dataclasses.replace(lane).encode(rows) for lane in lanes]
    asked = lanes[0].filter
    fitted = asked.fitted(np.concatenate(inputs) if len(inputs) > 1 else inputs[0])
    for lane, codes in zip(lanes, inputs, strict=True):
        lane.filter = fitted
        was_fitted = len(lanes) == 1 and fitted != asked
        lane.advice = fitted.advice_once_fitted(codes) if was_fitted else fitted.advice(codes)
        if fitted != asked:
            lane.choices.append(("detected", _new_settings(asked, fitted)))


def check_leads(lanes: list[Lane], rows: Array) -> None:
    """After `fit_lanes`, for a filter that repairs: settle the derived leads, and warn of misfits."""
    ((first, *_),) = by_core(lanes)
    codes = {lane.lead: lane.scales[0].steps(rows[:, lane.columns[0]]) for lane in lanes}
    found = warnings_of(codes, first.filter)
    for lane in lanes:
        lane.filter = first.filter
        lane.advice += [found[lane.lead]] if lane.lead in found else []
        if lane.lead in DERIVED_LEADS:
            lane.choices = [*first.choices, ("from", "I and II")]


def _new_settings(asked: Filter, fitted: Filter) -> str:
    """Such as "mains=60"; the whole label where a stage was dropped instead."""

    def settings(filter: Filter) -> list[str]:
        return [setting for spec in filter.specs for setting in spec.partition(":")[2].split(",") if setting]

    return ", ".join(each for each in settings(fitted) if each not in settings(asked)) or fitted.label


def core_input(lanes: list[Lane], rows: Array, exact: bool = True) -> Array:
    inputs = [lane.encode(rows, exact) for lane in lanes]
    return inputs[0] if len(lanes) == 1 else np.stack(inputs, axis=1)
