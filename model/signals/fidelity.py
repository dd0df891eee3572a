"""Test signals that show what a filter does to an ECG's waves, and the limits for each use.

They are modelled on IEC 60601-2-25 and 60601-2-27, from second-hand accounts. Passing is no compliance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..host.plot import Plot
from ..parts.fixed import Array

USES = ("monitor", "diagnostic")
# From a whole signal in mV to the filtered one, with its length and timing.
Run = Callable[[Array], Array]
Limits = dict[str, tuple[float, float]]

_SECONDS, _SETTLING_SECONDS, _EVENT_SECONDS = 30, 15, 20
# (frequencies in Hz, their limits); those without are only shown.
_SINES: tuple[tuple[tuple[float, ...], Limits], ...] = (
    ((0.67, 1, 2, 5, 10, 15, 20, 25, 30), {"monitor": (0.71, 1.1), "diagnostic": (0.9, 1.1)}),
    ((35, 40), {"diagnostic": (0.9, 1.1)}),
    ((75, 100, 150), {}),
)


@dataclass(frozen=True)
class Figure:
    """One measurement, with its (lowest, highest) allowed value for each use that limits it."""

    test: str
    value: float
    unit: str
    limits: Limits

    def passes(self, use: str) -> bool:
        low, high = self.limits.get(use, (-math.inf, math.inf))
        return low <= self.value <= high


def measure(run: Run, fs: float) -> tuple[list[Figure], list[Plot]]:
    """Every test's figures, and a plot of each test."""
    time = np.arange(round(_SECONDS * fs)) / fs
    tests = [test(run, time, fs) for test in (_sines, _triangles, _pulse, _pace)]
    return [figure for figures, _ in tests for figure in figures], [plot for _, plot in tests]


def _sines(run: Run, time: Array, fs: float) -> tuple[list[Figure], Plot]:
    figures, gains, settled = [], {}, time >= _SETTLING_SECONDS
    for frequencies, limits in _SINES:
        for hz in (hz for hz in frequencies if hz < fs / 2):
            waves = np.column_stack(
                [np.sin(2 * np.pi * hz * time), np.cos(2 * np.pi * hz * time), 1 + 0 * time]
            )
            fit = np.linalg.lstsq(waves[settled], run(0.5 * waves[:, 0])[settled])[0]
            gains[hz] = math.hypot(*fit[:2]) / 0.5
            figures.append(Figure(f"sine at {hz:g} Hz", gains[hz], "gain", limits))
    curve = {"gain": (list(gains), list(gains.values()))}
    return figures, Plot(f"A sine of 1 mV peak to peak, at {fs:g} Hz", "frequency (Hz)", "gain", dict(curve))


def _triangle_train(
    run: Run, time: Array, fs: float, height: float, base: float
) -> tuple[float, Array, Array]:
    """One triangle a second. Returns the share of its height that is kept, the input and the output."""
    peaks = np.rint((np.arange(_SECONDS) + 0.5) * fs).astype(int)
    apart = np.abs(time[:, None] - time[peaks]).min(axis=1)
    given = height * np.maximum(1 - 2 * apart / base, 0)
    output = run(given)
    heights = [
        _span(output, time, at - 0.05, at + 0.05).max() - _level(output, time, at - base / 2 - 0.04)
        for at in time[peaks[_SETTLING_SECONDS:-2]]
    ]
    return float(np.median(heights)) / height, given, output


def _triangles(run: Run, time: Array, fs: float) -> tuple[list[Figure], Plot]:
    (narrow, *thin), (wide, *broad) = (_triangle_train(run, time, fs, 1.5, base) for base in (0.02, 0.2))
    limits = {"monitor": (0.75, math.inf), "diagnostic": (0.9, math.inf)}
    names = ("20 ms in", "20 ms out", "200 ms in", "200 ms out")
    plot = _around(f"Triangles, at {fs:g} Hz", time, 0.25, 0.75, dict(zip(names, thin + broad, strict=True)))
    return [Figure("triangle, 20 ms over 200 ms", narrow / wide if wide > 0 else 0.0, "ratio", limits)], plot


def _pulse(run: Run, time: Array, fs: float) -> tuple[list[Figure], Plot]:
    start, end = _EVENT_SECONDS, _EVENT_SECONDS + 0.1
    given = np.where((time >= start - 0.25 / fs) & (time < end - 0.25 / fs), 3.0, 0.0)
    output = run(given)
    offset = _level(output, time, end + 0.02) - _level(output, time, start - 0.04)
    times, levels = (_span(each, time, end + 0.04, end + 0.24) for each in (time, output))
    slope = np.polyfit(times, levels, 1)[0]
    figures = [
        Figure("pulse, level after it", offset, "mV", {"diagnostic": (-0.1, 0.1)}),
        Figure("pulse, slope after it", float(slope), "mV/s", {"diagnostic": (-0.3, 0.3)}),
    ]
    return figures, _around(f"A pulse of 3 mV, at {fs:g} Hz", time, -0.5, 1, {"in": given, "out": output})


def _pace(run: Run, time: Array, fs: float) -> tuple[list[Figure], Plot]:
    kept, given, output = _triangle_train(run, time, fs, 2.0, 0.004)
    plot = _around(f"A pace spike, at {fs:g} Hz", time, 0.47, 0.53, {"in": given, "out": output})
    return [Figure("pace spike", kept, "ratio", {"diagnostic": (0.8, math.inf)})], plot


def _span(values: Array, time: Array, first: float, last: float) -> Array:
    """At least two samples, at any rate."""
    start = np.searchsorted(time, first - 1e-9)
    return values[start : max(np.searchsorted(time, last + 1e-9), start + 2)]


def _level(values: Array, time: Array, first: float) -> float:
    return float(_span(values, time, first, first + 0.02).mean())


def _around(title: str, time: Array, first: float, last: float, signals: dict[str, Array]) -> Plot:
    times = _EVENT_SECONDS + first, _EVENT_SECONDS + last
    curves = {name: (_span(time, time, *times), _span(y, time, *times)) for name, y in signals.items()}
    return Plot(title, "time (s)", "mV", dict(curves))
