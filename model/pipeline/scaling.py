"""How the host puts a recording's channels into codes.

For a filter that expects an ECG and whose output has no baseline, the host may follow a drift that the codes
cannot hold, take coarser steps, and treat an amplified ECG as one of the usual size.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from .. import Filter, Recording, Scale
from ..parts.fixed import Array
from ..recordings.recording import chunk_rows
from ..scale import MILLIVOLTS, STEP_MV

# What an ECG spans within a second lies well inside these. Outside, it was amplified or has the wrong unit.
_ECG_MV = 0.02, 50.0
# Such a signal gets steps that make it span 1/32 to 1/16 of the codes, as 1 to 2 mV do.
_HEADROOM_BITS = 4
_COARSEST_STEPS, _USABLE_SHARE = 16, 0.9
_TREND_SECONDS = 2


@dataclass(frozen=True)
class Trend:
    """Straight lines through `levels`, the first of which stands half a `block` before the first sample."""

    levels: Array
    block: int

    def at(self, first: int, stop: int) -> Array:
        return np.interp(np.arange(first, stop) / self.block + 0.5, np.arange(len(self.levels)), self.levels)


@dataclass(frozen=True)
class Scaling:
    """`unit` is the one that the filter is told of."""

    scale: Scale
    unit: str
    trend: Trend | None = None

    def with_step_of(self, other: "Scaling") -> Self:
        lsb = other.scale.lsb
        scale = Scale(lsb, round(self.scale.offset / lsb) * lsb, self.scale.width)
        return dataclasses.replace(self, scale=scale, unit=other.unit)


def choose_scalings(recording: Recording, filter: Filter, lsb: float | None) -> list[Scaling]:
    """One for each channel. A step that the user gives is kept."""
    units, width = [channel.unit for channel in recording.channels], filter.width
    cleans_ecg = filter.expects_ecg and filter.removes_baseline
    if (cleans_ecg or filter.detects) and filter.inputs == 1:
        block = round(recording.fs)
        seconds = _blocks(recording, block)
        return [_for_ecg(seconds[..., at], block, unit, filter, lsb) for at, unit in enumerate(units)]

    def fitted(column: int) -> Scale:
        values = (chunk[:, column] for chunk in recording.chunks())
        return Scale.fit(values, units[column], width, lsb, not filter.zero_is_lost)

    return [Scaling(fitted(column), unit) for column, unit in enumerate(units)]


def _blocks(recording: Recording, block: int) -> Array:
    """The lowest, mean and highest value of each block, in shape (3, blocks, channels)."""
    figures = []
    for rows in recording.chunks(max(chunk_rows(4 * len(recording.channels)) // block, 1) * block):
        # Reducing is several times as quick with each channel's samples side by side.
        chunk = np.asfortranarray(rows)
        starts, known = np.arange(0, len(chunk), block), np.isfinite(chunk)
        if known.all():
            counts, summed = np.diff(starts, append=len(chunk))[:, None], chunk
        else:
            counts, chunk = np.add.reduceat(known, starts, dtype=int), np.where(known, chunk, np.nan)
            summed = np.nan_to_num(chunk)
        low, high = np.fmin.reduceat(chunk, starts), np.fmax.reduceat(chunk, starts)
        total = np.add.reduceat(summed, starts)
        # Without its extremes, one wild sample does not move a mean.
        mean = np.where(counts > 2, (total - low - high) / np.maximum(counts - 2, 1), (low + high) / 2)
        figures.append([low, mean, high])
    return np.concatenate(figures, axis=1)


def _for_ecg(blocks: Array, block: int, unit: str, filter: Filter, lsb: float | None) -> Scaling:
    width, known = filter.width, np.flatnonzero(np.isfinite(blocks[1]))
    if not len(known):
        return Scaling(Scale.fit([], unit, width, lsb), unit)
    low, mean, high = (np.interp(np.arange(len(each)), known, each[known]) for each in blocks)
    slope = np.abs(np.gradient(mean)) if len(mean) > 1 else 0
    # A slow heart leaves some seconds without a beat.
    size = float(np.quantile(high - low - slope, 0.75))
    if filter.detects and unit in MILLIVOLTS:
        # Magnified, the noise on a flat line would pass for beats.
        size = max(size, 2 * _ECG_MV[0] / MILLIVOLTS[unit])
    step, unit = (lsb, unit) if lsb else _step_for(size, unit, width)

    centre = (float(low.min()) + float(high.max())) / 2
    reach, trend, span = np.maximum(high - centre, centre - low), None, _USABLE_SHARE * 2 ** (width - 1)
    if reach.max() > span * step:
        # Turning the ends over keeps a steady drift straight.
        margin = 4 * _TREND_SECONDS
        levels = np.pad(mean, margin + 1, "reflect", reflect_type="odd")
        levels = scipy.ndimage.gaussian_filter1d(levels, _TREND_SECONDS)[margin:-margin]
        reach = np.maximum(high - levels[1:-1], levels[1:-1] - low)
        trend, centre = Trend(levels, block), 0.0
    if not lsb:
        # A few wild samples may clip, where holding them would cost all the others too much.
        coarsest = step * _COARSEST_STEPS * 2 ** max(16 - width, 0)
        needed = (reach.max() if reach.max() <= span * coarsest else np.quantile(reach, 0.9)) / span
        step *= 2 ** math.ceil(math.log2(max(min(needed, coarsest) / step, 1)))
    if not trend and max(high.max() - mean.mean(), mean.mean() - low.min()) <= span * step:
        centre = float(mean.mean())
    return Scaling(Scale(step, round(centre / step) * step, width), unit, trend)


def _step_for(size: float, unit: str, width: int) -> tuple[float, str]:
    """The step for a signal that spans `size` in a second, and the unit to tell the filter of."""
    if unit in MILLIVOLTS and (size <= 0 or _ECG_MV[0] <= size * MILLIVOLTS[unit] <= _ECG_MV[1]):
        return STEP_MV / MILLIVOLTS[unit], unit
    step = 2.0 ** (math.ceil(math.log2(size if size > 0 else 1)) + _HEADROOM_BITS - width)
    return step, f"{unit}, rescaled" if unit in MILLIVOLTS else unit
