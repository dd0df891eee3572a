"""Tables 2 to 4 and the window-length figures of the weighted myriad paper."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgate.hdl import parse_filter
from ecgate.model import Myriad, add_noise, fit_stable, open_recording
from ecgate.model.host.plot import Plot
from ecgate.model.mestimator.minimisers import brute_force, cost
from ecgate.model.parts.fixed import Array
from ecgate.model.signals.metrics import nmse_percent
from ecgate.model.signals.noise import remove_wander

from ..reports.page import Table
from .hermite import FS, LENGTH, hermite_beat
from .signals import SCALE, clean_ecg, muscle_noise
from .study import Findings, Runner, Study, beside_the_paper, pick, published

_SHAPES = ("chebyshev", "kaiser", "triangular")
_ALPHAS = [round(1 + step / 10, 1) for step in range(11)]
_MUSCLES = ("emgdb/emg_healthy", "emgdb/emg_myopathy", "emgdb/emg_neuropathy", "nstdb/ma")


def _columns(window: int) -> dict[str, str]:
    shaped = {shape: f"myriad:window={window},weights={shape},k=1" for shape in _SHAPES}
    # The paper's uniform weights are 1/N.
    uniform = f"myriad:window={window},k={window**0.5:.3}"
    return shaped | {"uniform": uniform, "median": f"median:window={window}", "savgol": "savgol"}


def _distortion(clean: Array, output: Array) -> float:
    """Eq. 15 for each trial, averaged."""
    trials = zip(clean.reshape(-1, LENGTH), output.reshape(-1, LENGTH), strict=True)
    return float(np.mean([10 * np.log10(nmse_percent(*trial) / 100) for trial in trials]))


def point(
    data: Path, seed: int, clocks: float, spec: str, alpha: float | None, gsnr: int, trials: int
) -> dict[str, Any]:
    """`alpha` None stands for real muscle noise."""
    clean = np.tile(hermite_beat(data, "103"), trials)
    if alpha is None:
        noise = muscle_noise(data, len(clean), seed)
        fit = fit_stable(noise)
        noisy = clean + noise / fit.scale * (clean.var() * 10 ** (-gsnr / 10)) ** (1 / fit.alpha)
    else:
        noisy = add_noise(clean, FS, [f"stable:alpha={alpha},gsnr={gsnr}"], seed)
    return Runner(clocks).scores(
        parse_filter(spec, fs=FS), [(clean, SCALE.encode(noisy, warn=False))], _distortion
    )


def minimum_point(data: Path, seed: int, clocks: float, alpha: float, seconds: float) -> dict[str, Any]:
    """How often the core's output is as good as the brute-force minimum, on a real ECG."""
    filter, clean, runner = (
        Myriad(window=45, weights="chebyshev"),
        clean_ecg(data / "mitdb/208", seconds, FS),
        Runner(clocks),
    )
    codes, law = (
        SCALE.encode(add_noise(clean, FS, [f"stable:alpha={alpha},scale=0.05"], seed), warn=False),
        (filter.weight_array, 2, filter.xi_codes),
    )
    output, rows = (
        runner.fixed(filter, codes),
        sliding_window_view(np.pad(codes, filter.delay, "edge"), 45).astype(float),
    )
    excess = cost(output, rows, *law) - cost([brute_force(row, *law) for row in rows], rows, *law)
    fixed, exact = (
        10 * np.log10(nmse_percent(clean, SCALE.decode(y)) / 100)
        for y in (output, filter.reference().apply(codes))
    )
    return {
        "within": np.mean(excess <= 0.05),
        "worst": excess.max(),
        "fixed": fixed,
        "float": exact,
        **runner.counts,
    }


def _table(study: Study, name: str, title: str, window: int, rows: list[tuple[float | None, int]]) -> Table:
    columns, wanted = _columns(window), study.size(range(len(rows)), range(1))
    cases = (
        {"spec": spec, "alpha": rows[at][0], "gsnr": rows[at][1], "trials": study.size(10, 1)}
        for at in wanted
        for spec in columns.values()
    )
    results, cells = study.measure(point, cases, sampled=True), []
    for at in wanted:
        (alpha, gsnr), theirs = rows[at], published()["myriad"][name][at]
        ours = [pick(results, spec=spec, alpha=alpha, gsnr=gsnr)["fixed"] for spec in columns.values()]
        cells.append([alpha or gsnr, *(f"{a:.1f} ({b:.1f})" for a, b in zip(ours, theirs, strict=True))])
    title += f", window {window}: D in dB, {beside_the_paper(results)}"
    return Table(title, ["alpha" if rows[0][0] else "GSNR", *columns], cells)


def _window_lengths(study: Study) -> Findings:
    windows, shapes = study.size((15, 25, 35, 45, 65, 85), (35,)), study.size(_SHAPES, _SHAPES[:1])
    settings = [(shape, gsnr) for shape in shapes for gsnr in (0, 20)]
    alphas, findings, rows = study.size((1.0, 1.5, 2.0), (1.5,)), Findings(), []
    cases = (
        {"spec": _columns(window)[shape], "alpha": alpha, "gsnr": gsnr, "trials": study.size(3, 1)}
        for shape, gsnr in settings
        for alpha in alphas
        for window in windows
    )
    results = study.measure(point, cases, sampled=True)
    for shape, gsnr in settings:
        curves = [
            [pick(results, spec=_columns(n)[shape], alpha=a, gsnr=gsnr)["fixed"] for n in windows]
            for a in alphas
        ]
        named: Any = {f"alpha {alpha}": (windows, curve) for alpha, curve in zip(alphas, curves, strict=True)}
        findings.plots.append(Plot(f"{shape} weights at GSNR {gsnr} dB", "window", "D (dB)", named))
        theirs = "25 to 35" if gsnr else "about 45" if shape == "chebyshev" else "over 60"
        rows.append([shape, gsnr, *(windows[int(np.argmin(curve))] for curve in curves), theirs])
    head = ["weights", "GSNR", *(f"alpha {alpha}" for alpha in alphas), "the paper"]
    findings.tables.append(Table(f"The best window of {', '.join(map(str, windows))}.", head, rows))
    return findings


def _muscle_alpha(data: Path, name: str) -> list[str]:
    recording = open_recording(data / name)
    noise = remove_wander(recording.read()[:, 0], recording.fs)
    parts = [fit_stable(part).alpha for part in np.array_split(noise, 20)]
    return [name, f"{fit_stable(noise).alpha:.2f}", f"{np.mean(parts):.2f}", f"{min(parts):.2f}"]


def run(study: Study) -> Findings:
    study.need("mitdb", "emgdb", "nstdb")
    tables = [_table(study, "table3", "Table 3, GSNR 10 dB", 35, [(alpha, 10) for alpha in _ALPHAS])]
    if not study.quick:
        tables.insert(0, _table(study, "table2", "Table 2, GSNR 0 dB", 45, [(alpha, 0) for alpha in _ALPHAS]))
    tables.append(
        _table(study, "table4", "Table 4, real muscle noise", 35, [(None, gsnr) for gsnr in (0, 5, 10, 20)])
    )
    lengths = _window_lengths(study)
    title = "Alpha of real muscle noise. The paper has a mean of 1.74, and parts near 1.5."
    alphas = Table(
        title,
        ["record", "whole", "mean of 20 parts", "lowest part"],
        [_muscle_alpha(study.data, n) for n in _MUSCLES],
    )
    cases = ({"alpha": alpha, "seconds": study.size(2, 0.2)} for alpha in study.size(_ALPHAS[::5], [1.5]))
    rows = [
        [r["alpha"], f"{r['within']:.2%}", f"{r['worst']:.3f}", f"{r['fixed']:.2f}", f"{r['float']:.2f}"]
        for r in study.measure(minimum_point, cases)
    ]
    head = ["alpha", "within 0.05 of the minimum", "worst excess", "D, RTL", "D, float"]
    minimum = Table(
        "myriad:window=45,weights=chebyshev on MIT-BIH 208 at 2 kHz, against brute force.", head, rows
    )
    return Findings([*tables, *lengths.tables, alphas, minimum], lengths.plots)
