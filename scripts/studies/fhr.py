"""The fetal heart rate baseline on CTU-UHB, with lost signal skipped and in the paper's way."""

from pathlib import Path
from typing import Any

import numpy as np

from ecgate.model import Fhr, Scale, open_recording
from ecgate.model.host.plot import Plot

from ..reports.page import Table
from .study import Findings, Runner, Study

_PLOTTED_EVERY = 8
# A sample takes 37,000 clocks, so this core gets more than the usual share.
_SLOW_CORE = 20


def point(data: Path, seed: int, clocks: float, record: str, seconds: int) -> dict[str, Any]:
    runner, scale = Runner(clocks * _SLOW_CORE), Scale(Fhr().lsb)
    codes = scale.encode(open_recording(data / "ctu-uhb" / record, duration=seconds).read()[:, 0])
    filter = Fhr().fitted(codes)
    # 8 s of every 5 minutes, from a random place
    cut = np.where((np.arange(len(codes)) + np.random.default_rng(seed).integers(1200)) % 1200 < 32, 0, codes)
    baseline, with_cuts = (scale.decode(runner.fixed(filter, x)) for x in (codes, cut))
    papers = scale.decode(runner.fixed(filter.replace(loss="outlier"), codes))
    curves = {"trace": scale.decode(codes), "the paper's way": papers, "lost samples skipped": baseline}
    return {
        "lost": np.mean(codes == 0),
        "lowest": baseline.min(),
        "moved": np.quantile(np.abs(baseline - with_cuts), 0.95),
        "off_float": np.quantile(np.abs(baseline - scale.decode(filter.reference().apply(codes))), 0.99),
        "dragged": np.mean(papers < 30),
        "curves": {name: curve[::_PLOTTED_EVERY] for name, curve in curves.items()},
        **runner.counts,
    }


def run(study: Study) -> Findings:
    study.need("ctu-uhb")
    names = sorted(header.stem for header in (study.data / "ctu-uhb").glob("*.hea"))
    cases = ({"record": name, "seconds": study.size(10_000, 300)} for name in study.size(names, names[:1]))
    results, plots = study.measure(point, cases, sampled=True), []
    for result in results:
        curves = {
            name: (np.arange(len(y)) * _PLOTTED_EVERY / 240, y) for name, y in result.pop("curves").items()
        }
        plots.append(Plot(f"CTU-UHB {result['record']}", "time (min)", "bpm", dict(curves)))
    rows = [
        [
            r["record"],
            f"{r['lost']:.0%}",
            f"{r['lowest']:.0f}",
            f"{r['moved']:.2f}",
            f"{r['off_float']:.2f}",
            f"{r['dragged']:.0%}",
        ]
        for r in results
    ]
    head = [
        "record",
        "lost",
        "lowest baseline",
        "moved by 8 s cuts, 95th percentile",
        "off float, 99th percentile",
    ]
    return Findings(
        [
            Table(
                "In bpm. The paper gives pictures, not figures.", [*head, "paper's way: time near zero"], rows
            )
        ],
        plots,
    )
