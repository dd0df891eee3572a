"""What the signal looks like at each of a detector's beats.

Times and frequencies are a human's. A smaller heart's are `speed` times as fast.
"""

import functools
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import scipy

from ..beats.qrs import USUAL_QRS_MS, Qrs
from ..parts.fixed import Array
from .resampling import resampled

# The signal is brought to between this rate and twice it.
_LOWEST_RATE_HZ = 300
# Where a QRS is strongest against P and T waves, motion and muscle; and the band that holds its shape.
_QRS_BAND_HZ = (8, 30)
_SHAPE_BAND_HZ = (3, 35)
_HUM_HZ = (50, 60)
_NOTCH_Q = 8
_ENVELOPE_SECONDS = 0.05
# Even at 300 a minute, this share of the time lies between QRS complexes.
_BACKGROUND_PERCENTILE = 30
# Offsets from a beat, in seconds: its QRS, the second around it, and the stretch whose shape is compared.
_QRS = np.linspace(-0.05, 0.05, 19)
_AROUND = np.linspace(-0.5, 0.5, 61)
_SHAPE = np.linspace(-0.15, 0.15, 37)
# By how much the marks of two like beats may differ.
_SHIFTS = np.linspace(-0.012, 0.012, 5)
_ALIGNING_SECONDS = 0.06
# Where in an interval a missed beat would lie, but for the times of the T wave and of an atrial pace spike.
_MIDWAY = np.linspace(0.3, 0.7, 41)
# At 60 a minute. By Bazett's formula it grows with the root of the interval.
_QT_SECONDS = 0.4
_PACE_SECONDS = 0.3
_NEIGHBOURS = 12
# A QRS comes back to where it began. An amplifier that hits its rail steps between two levels, and moves less
# than this share of the step on both.
_STEP_FLATNESS = 0.1
# A block is measured with this much signal on each side, for the neighbours of its first and last beats.
_MARGIN_SECONDS = 15
# The median beat is of those that are this like their neighbours, and have this share of the next interval.
_MODEL_LIKENESS = 0.9
_MODEL_INTERVAL = 0.85


class Shapes(NamedTuple):
    """One value for each beat of a lead.

    Attributes:
        times: In seconds, to a fraction of a sample: where the beat fits the median beat best.
        prominence: How many times its QRS stands above the background of the second around it.
        likeness: To the second most like of its 24 neighbours: 1 for the same shape and size.
        sharpness: Its size in the QRS band over that in the wider one: 0.8 if it is narrow, 0.4 if wide.
        correlation: With the median beat.
        skipped: The tallest peak midway since the beat before, over the lower of the two QRS complexes.
    """

    times: Array
    prominence: Array
    likeness: Array
    sharpness: Array
    correlation: Array
    skipped: Array

    @staticmethod
    def joined(pieces: Sequence["Shapes"]) -> "Shapes":
        return Shapes(*np.concatenate([np.zeros((len(Shapes._fields), 0)), *map(np.array, pieces)], axis=1))


def speed_of(detector: Qrs) -> float:
    """How many times faster than a human's the hearts are that `detector` is set for."""
    return max(USUAL_QRS_MS / detector.qrs, 1)


def measure_blocks(
    chunks: Iterable[Array], fs: float, beats: Sequence[Array], seconds: float, speed: float = 1
) -> Iterator[list[Shapes]]:
    """For each block of so many `seconds`, the shapes in each lead.

    `chunks` have a column for each lead and nothing missing, and `beats` are each lead's sample numbers.
    """

    def in_lead(first: int, own: range, signal: Array, samples: Array) -> Shapes:
        seen = samples[slice(*np.searchsorted(samples, [first, first + len(signal)]))]
        shapes = measure(signal, fs, seen - first, speed)
        shapes = shapes._replace(times=shapes.times + first / fs)
        return Shapes(*np.array(shapes)[:, (seen >= own.start) & (seen < own.stop)])

    margin = round(_MARGIN_SECONDS * fs / speed)
    with ThreadPoolExecutor(os.cpu_count()) as workers:
        each = workers.map if len(beats) > 1 else map
        for first, rows, own in _blocks(chunks, round(seconds * fs / speed), margin):
            yield list(each(functools.partial(in_lead, first, own), rows.T, beats))


def _blocks(chunks: Iterable[Array], size: int, margin: int) -> Iterator[tuple[int, Array, range]]:
    """Each block with its margins: the number of its first row, its rows, and those that are its own."""
    rows = None
    first = 0
    done = 0
    for chunk in chunks:
        rows = chunk if rows is None else np.concatenate([rows, chunk])
        while first + len(rows) >= done + size + margin:
            yield first, rows[: done + size + margin - first], range(done, done + size)
            done += size
            dropped = max(done - margin, 0) - first
            rows = rows[dropped:]
            first += dropped
    if rows is not None:
        yield first, rows, range(done, first + len(rows))


def measure(signal: Array, fs: float, beats: Array, speed: float = 1) -> Shapes:
    """The shapes at the sample numbers `beats`, in a stretch of one lead with nothing missing."""
    if not len(beats):
        return Shapes.joined([])
    slowed = fs / speed
    up = math.ceil(_LOWEST_RATE_HZ / slowed)
    down = max(int(slowed // _LOWEST_RATE_HZ), 1)
    signal = resampled(signal, up, down)
    rate = slowed * up / down
    marks = np.rint(beats * up / down).astype(np.int64)

    shape = _band(signal, rate, _SHAPE_BAND_HZ, speed)
    qrs_band = _band(signal, rate, _QRS_BAND_HZ, speed)
    power = np.abs(scipy.ndimage.uniform_filter1d(qrs_band**2, round(_ENVELOPE_SECONDS * rate)))
    peaks = _cut(power, rate, marks, _QRS).max(axis=1)
    is_wave = ~_is_step(signal, rate, marks)
    # Where R and S are of like size the marks may differ, but not the centres of the QRS complexes' power.
    near = _cut(power, rate, marks, 2 * _QRS) ** 2
    centres = marks + np.rint(_ratio(near @ (2 * _QRS * rate), near.sum(axis=1))).astype(np.int64)
    likeness = is_wave * np.maximum(_likeness(shape, rate, marks), _likeness(shape, rate, centres))
    shifts, correlation = _against_median_beat(shape, rate, marks, likeness)
    return Shapes(
        times=(marks + shifts) / (rate * speed),
        prominence=is_wave * _prominence(power, rate, marks, peaks),
        likeness=likeness,
        sharpness=_ratio(_size(qrs_band, rate, marks), _size(shape, rate, marks)),
        correlation=correlation,
        skipped=_skipped(power, rate, marks, peaks),
    )


@functools.lru_cache
def _sections(rate: float, band: tuple[float, float], speed: float) -> tuple[Array, Array]:
    """The filter, and its state on a steady input of 1."""
    band_pass = scipy.signal.butter(2, band, "bandpass", fs=rate, output="sos")
    notches = [np.concatenate(scipy.signal.iirnotch(hz / speed, _NOTCH_Q, rate)) for hz in _HUM_HZ]
    sections = np.vstack([band_pass, *notches])
    return sections, scipy.signal.sosfilt_zi(sections)


def _band(signal: Array, rate: float, band: tuple[float, float], speed: float) -> Array:
    """Forwards and backwards, as `scipy.signal.sosfiltfilt`, which would work out the state each time."""
    sections, steady = _sections(rate, band, speed)
    padding = min(round(rate), len(signal) - 1)
    padded = np.pad(signal, padding, "reflect")
    for _ in range(2):
        padded = scipy.signal.sosfilt(sections, padded, zi=steady * padded[0])[0][::-1]
    return padded[padding : padding + len(signal)].copy()


def _cut(signal: Array, rate: float, marks: Array, offsets: Array) -> Array:
    """A row for each mark. Past an end, the signal is mirrored."""
    last = len(signal) - 1
    places = np.abs(marks[:, None] + np.rint(offsets * rate).astype(np.int64))
    return signal.take(last - np.abs(last - places), mode="clip")


def _centred(rows: Array) -> Array:
    return rows - rows.mean(axis=-1, keepdims=True)


def _ratio(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.zeros(np.shape(above)), where=below > 0)


def _size(signal: Array, rate: float, marks: Array) -> Array:
    return np.linalg.norm(_cut(signal, rate, marks, _SHAPE), axis=1)


def _is_step(signal: Array, rate: float, marks: Array) -> Array:
    before, _, after = np.array_split(_cut(signal, rate, marks, _SHAPE), 3, axis=1)
    step = np.abs(after.mean(axis=1) - before.mean(axis=1))
    return np.ptp(before, axis=1) + np.ptp(after, axis=1) < _STEP_FLATNESS * step


def _prominence(power: Array, rate: float, marks: Array, peaks: Array) -> Array:
    background = np.percentile(_cut(power, rate, marks, _AROUND), _BACKGROUND_PERCENTILE, axis=1)
    # A made-up signal may have no background at all.
    return np.sqrt(_ratio(peaks, np.maximum(background, 1e-6 * peaks)))


def _skipped(power: Array, rate: float, marks: Array, peaks: Array) -> Array:
    intervals = np.diff(marks)[:, None]
    since = np.rint(intervals * _MIDWAY).astype(np.int64)
    t_wave_end = _QT_SECONDS * np.sqrt(intervals / rate)
    counts = (since > t_wave_end * rate) & (intervals - since > _PACE_SECONDS * rate)
    tallest = (power.take(marks[:-1, None] + since, mode="clip") * counts).max(axis=1)
    return np.concatenate([[0], np.sqrt(_ratio(tallest, np.minimum(peaks[:-1], peaks[1:])))])


def _likeness(shape: Array, rate: float, marks: Array) -> Array:
    """2 a.b / (a.a + b.b), which unlike a correlation also falls when the sizes differ."""
    shifted = _centred(np.array([_cut(shape, rate, marks + round(s * rate), _SHAPE) for s in _SHIFTS]))
    energies = (shifted**2).sum(axis=-1)
    unshifted = len(_SHIFTS) // 2
    pairs = np.zeros((2, _NEIGHBOURS, len(marks)))
    for apart in range(1, min(_NEIGHBOURS + 1, len(marks))):
        products = np.einsum("bt,sbt->sb", shifted[unshifted, apart:], shifted[:, :-apart])
        best = _ratio(2 * products, energies[unshifted, apart:] + energies[:, :-apart]).max(axis=0)
        pairs[0, apart - 1, apart:] = best
        pairs[1, apart - 1, :-apart] = best
    return np.sort(pairs.reshape(-1, len(marks)), axis=0)[-2]


def _against_median_beat(shape: Array, rate: float, marks: Array, likeness: Array) -> tuple[Array, Array]:
    """The shift in samples at which each beat fits the median beat best, and its correlation there."""
    # Leaving out early beats keeps the ectopic half of a bigeminy out of the median.
    intervals = np.diff(marks)
    is_model = likeness > _MODEL_LIKENESS
    is_model[1:-1] &= intervals[:-1] > _MODEL_INTERVAL * intervals[1:]
    if not is_model.any():
        return np.zeros(len(marks)), np.zeros(len(marks))
    half = round(_SHAPE[-1] * rate)
    reach = round(_ALIGNING_SECONDS * rate)
    rows = _cut(shape, 1, marks, np.arange(-half - reach, half + reach + 1))
    windows = np.lib.stride_tricks.sliding_window_view(rows, 2 * half + 1, axis=1)
    median = _centred(np.median(windows[is_model, reach], axis=0))
    fits = np.einsum("bst,t->bs", windows, median)

    each = np.arange(len(marks))
    best = 1 + fits[:, 1:-1].argmax(axis=1)
    before, top, after = (fits[each, best + step] for step in (-1, 0, 1))
    # The top of the parabola through the three.
    fraction = np.clip(_ratio(after - before, 2 * (2 * top - before - after)), -0.5, 0.5)
    sizes = np.linalg.norm(_centred(windows[each, best]), axis=1) * np.linalg.norm(median)
    return best - reach + fraction, _ratio(top, sizes)
