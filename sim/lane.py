"""One channel of a recording on its way through a filter: its scale, and the filter set up for it."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecgate.model import EcgateError, Filter, Recording, Scale, parse_filter
from ecgate.model.parts.fixed import Array
from ecgate.model.recordings.recording import CHUNK, Channel


@dataclass
class Lane:
    """`columns` and `scales` are the signal's, then the reference's if the filter takes one."""

    channel: Channel
    filter: Filter
    columns: list[int]
    scales: list[Scale]
    advice: list[str] = field(default_factory=list)
    clipped: int = 0
    missing: int = 0
    _peak: float = 0.0

    def encode(self, rows: Array, exact: bool = True) -> Array:
        """The filter's input for these rows of the recording, counting what is clipped."""
        inputs = []
        for column, scale in zip(self.columns, self.scales, strict=True):
            values = rows[:, column]
            inputs.append(scale.encode(values, warn=False) if exact else scale.steps(values))
            if exact and (clipped := scale.clipped(values)):
                self.clipped += clipped
                self._peak = max(self._peak, float(np.abs(values - scale.offset).max()))
        return inputs[0] if len(inputs) == 1 else np.column_stack(inputs)

    def fit(self, rows: Array) -> None:
        """Settle what the filter leaves to the data, from the first rows of its input."""
        codes = dataclasses.replace(self).encode(rows[:CHUNK])
        self.filter = self.filter.fitted(codes)
        self.advice = self.filter.advice(codes)

    @property
    def output_scale(self) -> Scale:
        scale = self.scales[0]
        return Scale(scale.lsb, 0.0, scale.width) if self.filter.removes_baseline else scale

    def describe(self) -> str:
        scale, unit = self.scales[0], self.channel.unit
        span = scale.lsb * 2 ** (scale.width - 1)
        return (
            f"{scale.lsb:g} {unit} per step, {scale.width} bits: +/-{span:g} {unit} around {scale.offset:g}"
        )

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
        }

    def warnings(self) -> list[str]:
        lines = list(self.advice)
        if self.clipped:
            needed = 1.06 * self._peak / 2 ** (self.filter.width - 1)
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

    if not any(np.isfinite(chunk).any() for chunk in recording.chunks()):
        raise EcgateError(f"every sample of {recording.name} is missing; choose another channel or span")
    scales = []
    for column, channel in enumerate(recording.channels):
        values = (chunk[:, column] for chunk in recording.chunks())
        scales.append(
            Scale(1.0, 0.0, filter.width)
            if raw
            else Scale.fit(values, channel.unit, filter.width, lsb, not filter.zero_is_lost)
        )
    if raw and (next(recording.chunks()) % 1 > 0).any():
        raise EcgateError(f"--raw takes whole codes, but {recording.name} holds fractions; leave --raw out")

    lanes = []
    for column, channel in enumerate(recording.channels[:signals]):
        columns = [column, signals][: filter.inputs]
        channel = Channel(channel.name, "codes") if raw else channel
        bound = filter.replace(fs=recording.fs, unit=channel.unit, lsb=scales[column].lsb)
        lanes.append(Lane(channel, bound, columns, [scales[at] for at in columns]))
    return lanes
