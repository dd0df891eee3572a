"""Search filters, settings and word widths for one recording, and weigh quality against area."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgate.boards.flow.synthesis import count_cells
from ecgate.hdl import make_core, parse_filter
from ecgate.model import DesignError, EcgateError, Scale, snr_db
from ecgate.model.parts.fixed import Array
from ecgate.model.scale import MILLIVOLTS
from ecgate.model.signals.noise import without_wander

from .sweep import Sweep

WIDTHS = (16, 12, 10)
# A smaller core wins if it is within this of the best.
_CLOSE_DB = 0.1
_CLOCK_HZ = 12e6


@dataclass(frozen=True)
class Choice:
    """`lsb` is the step that this width needs. `logic_cells` is None if the core does not fit the device."""

    specs: tuple[str, ...]
    width: int
    lsb: float
    snr_db: float
    logic_cells: int | None
    channels: int = 1

    @property
    def options(self) -> str:
        """What to put on a command line."""
        (first, *rest), narrow = self.specs, self.width != WIDTHS[0]
        for setting in [f"width={self.width}"] * narrow + [f"channels={self.channels}"] * (self.channels > 1):
            first += f"{',' if ':' in first else ':'}{setting}"
        return " ".join(f"-f {spec}" for spec in (first, *rest)) + f" --lsb {self.lsb:.10g}" * narrow


def candidates(fs: float, millivolt: float, channels: int = 1) -> dict[str, list[tuple[str, ...]]]:
    """The settings to try, by family. `millivolt` is one millivolt in the signal's unit."""
    windows = sorted({min(max(round(ms * fs / 1000) | 1, 3), 63) for ms in (5, 10, 14, 20, 30)})
    families: dict[str, list[tuple[str, ...]]] = {
        "mean": [(f"mean:window={n}",) for n in windows],
        "median": [(f"median:window={n}",) for n in windows],
        "mem": [(f"mem:window={n},lambda={share}",) for n in windows for share in ("gaussian", "laplacian")],
        "savgol": [(f"savgol:window={2 * n + 1}",) for n in windows],
        "myriad": [
            (f"myriad:window={n},weights=kaiser,k={k * millivolt:.3g}",)
            for n in windows[:4]
            for k in (0.1, 0.3, 1)
        ],
        "hampel": [(f"hampel:window={n},threshold={t}",) for n in windows[:2] for t in (2, 3, 5)],
        "wwd": [(f"wwd:threshold={t}",) for t in (2, 3, 4)],
        "mvt": [("mvt",), ("mvt:wavelet=bior2.4",)],
        "hampel + wwd": [(f"hampel:window={n}", f"wwd:threshold={t}") for n in windows[:2] for t in (3, 4)],
        "mains": [(f"mains:hz={hz}",) for hz in (50, 60)],
        "mains + hampel + wwd": [(f"mains:hz={hz}", "hampel", "wwd") for hz in (50, 60)],
    }
    for preset in ("ecg", "monitor", "diagnostic"):
        families[preset] = [(f"{preset}:mains={hz}",) for hz in ("50", "60", "off")]

    def keeps_up(specs: tuple[str, ...]) -> bool:
        try:
            core = make_core(parse_filter(*specs, fs=fs, channels=channels))
        except EcgateError:
            return False
        return core.latency + (channels - 1) * core.cycles_per_sample < _CLOCK_HZ / fs

    return {name: usable for name, options in families.items() if (usable := list(filter(keeps_up, options)))}


def quality(
    clean: Array, noisy: Array, specs: tuple[str, ...], offset: float, **signal: Any
) -> dict[str, Any]:
    chosen, scale = parse_filter(*specs, **signal), Scale(signal["lsb"], offset, signal["width"])
    truth = without_wander(clean, signal["fs"]) if chosen.removes_baseline else clean
    return {
        "snr_db": min(
            snr_db(truth, scale.decode(chosen.model().apply(scale.encode(noisy, warn=False)))), 200.0
        )
    }


def area(specs: tuple[str, ...], device: str, **signal: Any) -> dict[str, Any]:
    try:
        return {"logic_cells": count_cells(parse_filter(*specs, **signal), device)}
    except DesignError:
        return {"logic_cells": None}


def tune(
    clean: Array,
    noisy: Array,
    fs: float,
    unit: str = "mV",
    *,
    device: str = "up5k",
    families: Sequence[str] = (),
    sweep: Sweep | None = None,
    channels: int = 1,
) -> list[Choice]:
    """Try each family of filters on a signal, and measure the quality and area of its best setting.

    Args:
        clean: One lead without noise, in `unit`.
        noisy: The same with noise.
        fs: Sample rate in Hz.
        unit: The unit of both.
        device: The FPGA on which area is measured.
        families: The names of the families to try; by default all.
        sweep: Where the measurements run and are kept.
        channels: How many channels the measured core is for.

    Returns:
        A choice for each family and width, best first. Each has `specs`, `width` in bits, `lsb` in `unit`,
        the golden model's `snr_db`, `logic_cells` (None if it does not fit) and command-line `options`.
    """
    sweep, scale = sweep or Sweep(), Scale.fit([clean], unit)
    if np.array_equal(clean, noisy) or not np.ptp(clean):
        raise EcgateError("the clean signal is flat or equals the noisy one; give --noise, or a real --clean")
    millivolt = 1 / MILLIVOLTS[unit] if unit in MILLIVOLTS else 2000 * scale.lsb
    options = candidates(fs, millivolt, channels)
    for name in families:
        if name not in options:
            raise EcgateError(f"there is no family {name!r} at {fs:g} Hz; choose from {', '.join(options)}")
    options = {name: options[name] for name in families or options}

    # A narrow word needs only room for the clean signal twice over; impulses may clip.
    peak = 2 * float(np.abs(clean - scale.offset).max())
    steps = {w: scale.lsb * 2 ** max(int(np.ceil(np.log2(peak / scale.lsb))) + 1 - w, 0) for w in WIDTHS} | {
        16: scale.lsb
    }

    def signal(width: int) -> dict[str, Any]:
        return {"width": width, "fs": fs, "unit": unit, "lsb": steps[width]}

    def rate(trials: list[tuple[tuple[str, ...], int]]) -> dict[Any, float]:
        points = [
            functools.partial(quality, clean, noisy, specs, scale.offset, **signal(w)) for specs, w in trials
        ]
        return {
            trial: r["snr_db"] for trial, r in zip(trials, sweep.run("Trying settings", points), strict=True)
        }

    first = rate([(specs, WIDTHS[0]) for settings in options.values() for specs in settings])
    best = [max(settings, key=lambda specs: first[specs, WIDTHS[0]]) for settings in options.values()]
    scores = rate([(specs, width) for specs in best for width in WIDTHS])
    areas = sweep.run(
        "Synthesising",
        [functools.partial(area, specs, device, channels=channels, **signal(w)) for specs, w in scores],
    )
    choices = [
        Choice(specs, w, steps[w], scores[specs, w], a["logic_cells"], channels)
        for (specs, w), a in zip(scores, areas, strict=True)
    ]
    return sorted(choices, key=lambda choice: -choice.snr_db)


def recommend(choices: Sequence[Choice], cells: int | None = None) -> Choice:
    """Pick the smallest of the choices that fit and are as good as the best that fits.

    Args:
        choices: What `tune` returned.
        cells: The most logic cells to spend; by default the whole device.

    Returns:
        One of `choices`.

    Raises:
        DesignError: None fits.
    """
    fitting = [c for c in choices if c.logic_cells is not None and (cells is None or c.logic_cells <= cells)]
    if not fitting:
        sizes = [c.logic_cells for c in choices if c.logic_cells]
        raise DesignError(
            f"no filter fits; the smallest takes {min(sizes, default='more')} logic cells, so allow more"
        )
    top = max(choice.snr_db for choice in fitting)
    return min(
        (c for c in fitting if c.snr_db >= top - _CLOSE_DB), key=lambda choice: choice.logic_cells or 0
    )
