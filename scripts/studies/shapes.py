"""What the presets do to real beats: at a recording's ends, to narrow and paced ones, and to the ST level."""

from pathlib import Path
from typing import Any

import numpy as np

from ecgate.model import open_recording
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array
from ecgate.model.signals.noise import resample

from ..reports.page import Table
from .signals import MIXED_RECORDS, OTHER_RECORDS, PRESETS, around, beat_labels, beat_shapes
from .study import Findings, Runner, Study

_FS, _CUT_SECONDS, _SKIPPED_SECONDS, _NARROW_SECONDS = 360, 10, 0.03, 60
# Not a whole number, so that the cuts fall on every part of a beat.
_SECONDS_BETWEEN_CUTS = 21.09
_PACED = ("104", "107")
# name -> (how many times faster the record is played, the rate, further settings)
_HEARTS = {
    "own": (1, _FS, ""),
    "newborn": (2, 250, ""),
    "mouse": (8, 1000, ""),
    "mouse, qrs=10": (8, 1000, "qrs=10"),
}


def _edge_errors(runner: Runner, preset: str, signal: Array, whole: Array) -> list[float]:
    size, skipped = _CUT_SECONDS * _FS, round(_SKIPPED_SECONDS * _FS)
    cuts = (
        slice(at, at + size) for at in range(size, len(signal) - 2 * size, round(_SECONDS_BETWEEN_CUTS * _FS))
    )
    return [
        float(np.abs(runner.cleaned(preset, signal[cut], _FS) - whole[cut])[skipped:-skipped].max())
        for cut in cuts
    ]


def _share_kept(runner: Runner, preset: str, signal: Array, beats: Array, heart: str) -> float:
    speed, fs, settings = _HEARTS[heart]
    given = resample(signal[: _NARROW_SECONDS * _FS], speed * _FS, fs)
    beats = np.rint(beats * fs / (speed * _FS)).astype(int)
    beats, reach = beats[(beats > fs / speed) & (beats < len(given) - fs / speed)], 0.06 / speed
    output = runner.cleaned(f"{preset}:{settings}", given, fs)
    before, after = (np.ptp(around(each, fs, beats, -reach, reach), axis=1) for each in (given, output))
    return float(np.median(after / before))


def point(
    data: Path, seed: int, clocks: float, preset: str, record: str, channel: int, seconds: int
) -> dict[str, Any]:
    runner, path = Runner(clocks), data / "mitdb" / record
    signal = open_recording(path, channels=[channel], duration=seconds).read()[:, 0]
    (beats, symbols), whole = beat_labels(path, seconds, _FS), runner.cleaned(preset, signal, _FS)
    ectopic = beats[~np.isin(symbols, list("NLR/")) & (beats > _FS) & (beats < len(signal) - _FS)]
    moved = np.abs(beat_shapes(whole, _FS, ectopic)[1] - beat_shapes(signal, _FS, ectopic)[1])
    return {
        "edges": _edge_errors(runner, preset, signal, whole),
        "kept": {heart: _share_kept(runner, preset, signal, beats, heart) for heart in _HEARTS},
        "st": 1000 * float(np.median(moved)) if len(ectopic) else None,
        **runner.counts,
    }


def _row(results: list[dict[str, Any]]) -> list[str]:
    def worst(values: dict[str, float], pick: Any, form: str) -> str:
        if not values:
            return ""
        record = pick(values, key=values.get)
        return f"{np.median(list(values.values())):{form}}; {values[record]:{form}} ({record})"

    edges = np.concatenate([r["edges"] for r in results])
    return [
        f"{np.quantile(edges, 0.9):.2f}; {edges.max():.2f}; {(edges > 0.25).sum()} of {len(edges)}",
        *(worst({r["record"]: r["kept"][heart] for r in results}, min, ".0%") for heart in list(_HEARTS)[1:]),
        worst({r["record"]: r["kept"]["own"] for r in results if r["record"] in _PACED}, min, ".0%"),
        worst({r["record"]: r["st"] for r in results if r["st"] is not None}, max, ".0f"),
    ]


def run(study: Study) -> Findings:
    study.need("mitdb")
    sets = {
        "benchmark": [(name, 0) for name in MIXED_RECORDS],
        "other records": [(name, 0) for name in OTHER_RECORDS],
        "second channels": [(name, 1) for name in MIXED_RECORDS + OTHER_RECORDS],
    }
    rows, curves = [], dict[str, Any]()
    for preset in study.size(PRESETS, PRESETS[:1]):
        for name, leads in study.size(sets, {"one record": [("104", 0)]}).items():
            size = {"preset": preset, "seconds": study.size(300, 60)}
            cases = ({"record": record, "channel": channel} | size for record, channel in leads)
            results = study.measure(point, cases, sampled=True)
            rows.append([preset, name, *_row(results)])
            edges = np.sort(np.concatenate([r["edges"] for r in results]))
            curves[f"{preset}, {name}"] = edges, np.linspace(0, 100, len(edges))
    head = ["edges in mV: 90th percentile; worst; over 0.25", *list(_HEARTS)[1:], "paced", "ectopic ST in uV"]
    title = (
        "Height kept and ST moved are medians over a lead's beats: the median lead; the worst (its record)."
    )
    plot = Plot("The largest error in a 10 s cut", "mV", "percentile", curves)
    return Findings([Table(title, ["preset", "signals", *head], rows)], [plot])
