"""The mixed-noise benchmark: the presets beside the strongest simple peers."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ecgate.model import add_noise
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array
from ecgate.model.signals.noise import Recorded

from ..reports.page import Table
from . import peers
from .signals import (
    MIXED_CASES,
    MIXED_RECORDS,
    OTHER_RECORDS,
    PRESETS,
    benchmark_noises,
    clean_ecg,
    settled_snr,
)
from .study import Findings, Runner, Study

FS = 500
_BENCHMARK = "benchmark"
# (record, channel). The presets' settings were chosen on the first set.
SETS = {
    _BENCHMARK: [(f"mitdb/{name}", 0) for name in MIXED_RECORDS],
    "other noise": [(f"mitdb/{name}", 0) for name in MIXED_RECORDS],
    "other records": [(f"mitdb/{name}", 0) for name in OTHER_RECORDS],
    "second channels": [(f"mitdb/{name}", 1) for name in MIXED_RECORDS + OTHER_RECORDS],
    "PTB-XL": [(f"ptb-xl/HR0600{n}", 1) for n in range(10)],
}
_FIRST_REVISION = "ecg:revision=1"
_PEERS = {"NeuroKit2": peers.neurokit, "band-pass": peers.band_pass, "fair peer": peers.fair_peer}
_COLUMNS = ("input", *_PEERS, "causal peer", _FIRST_REVISION, *PRESETS)
_CAUSAL_DELAYS = 10


def noisy_leads(
    data: Path, signals: str, case: str, seed: int = 0, records: int | None = None, seconds: int = 60
) -> list[tuple[Array, Array]]:
    """Each lead of a set as (truth, input), in mV."""
    noises = benchmark_noises(data, MIXED_CASES[case])
    if signals == _BENCHMARK:
        noises = [dataclasses.replace(n, start=0) if isinstance(n, Recorded) else n for n in noises]
    else:
        seed += 5000
    cleans = [clean_ecg(data / name, seconds, FS, channel) for name, channel in SETS[signals][:records]]
    return [(clean, add_noise(clean, FS, noises, seed + at)) for at, clean in enumerate(cleans)]


def point(
    data: Path, seed: int, clocks: float, signals: str, case: str, records: int, seconds: int
) -> dict[str, Any]:
    """The score of each lead in each column."""
    leads, runner = noisy_leads(data, signals, case, seed, records, seconds), Runner(clocks)
    scores = {"input": [settled_snr(s, x, FS) for s, x in leads]}
    scores |= {name: [settled_snr(s, peer(x, FS), FS) for s, x in leads] for name, peer in _PEERS.items()}
    late = [(s, peers.causal_peer(x, FS)) for s, x in leads]
    at_each_delay = [[settled_snr(s, np.roll(y, -d), FS) for s, y in late] for d in range(_CAUSAL_DELAYS)]
    scores["causal peer"] = max(at_each_delay, key=np.mean)
    for spec, its_runner in [(_FIRST_REVISION, Runner(0)), *((name, runner) for name in PRESETS)]:
        scores[spec] = [settled_snr(s, its_runner.cleaned(spec, x, FS), FS) for s, x in leads]
    return {"scores": scores, **runner.counts}


def _means(result: dict[str, Any]) -> list[str]:
    scores = [result["scores"][column] for column in _COLUMNS]
    return ["" if None in each else f"{np.mean(each):.1f}" for each in scores]


def _losses(results: list[dict[str, Any]]) -> Table:
    rows = []
    for case in MIXED_CASES:
        margins = {
            f"{name.partition('/')[2]}/{channel}": ours - max(theirs)
            for r in results
            if r["case"] == case and r["signals"] not in ("other noise", "PTB-XL")
            for (name, channel), ours, *theirs in zip(
                SETS[r["signals"]], r["scores"]["ecg"], *(r["scores"][peer] for peer in _PEERS), strict=False
            )
        }
        lost = sorted((margin, lead) for lead, margin in margins.items() if margin < 0)
        rows.append(
            [case, f"{len(lost)} of {len(margins)}", ", ".join(f"{lead} ({m:.1f})" for m, lead in lost)]
        )
    title = "The MIT-BIH leads on which the best of NeuroKit2, the band-pass and the fair peer beats `ecg`."
    return Table(title, ["case", "leads", "record/channel (dB)"], rows)


def run(study: Study) -> Findings:
    study.need("mitdb", "nstdb", "ptb-xl")
    peers.need_packages("neurokit2")

    def cases(*names: str) -> list[dict[str, Any]]:
        size = {"records": study.size(23, 1), "seconds": study.size(60, 15)}
        return [{"signals": name, "case": case} | size for name in names for case in MIXED_CASES]

    own = study.measure(point, cases(_BENCHMARK))
    others = study.measure(point, cases(*study.size(list(SETS)[1:], ["other records"])), sampled=True)
    tables = [
        Table("SNR in dB on the benchmark.", ["case", *_COLUMNS], [[r["case"], *_means(r)] for r in own]),
        Table(
            "On other signals.",
            ["signals", "case", *_COLUMNS],
            [[r["signals"], r["case"], *_means(r)] for r in others],
        ),
        _losses(own + others),
    ]
    curves: Any = {
        name: (list(MIXED_CASES), [np.mean(r["scores"][name]) for r in own]) for name in _COLUMNS[1:]
    }
    return Findings(tables, [Plot("The benchmark", "", "SNR (dB)", curves, lines=False)])
