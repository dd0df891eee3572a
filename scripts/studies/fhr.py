"""The fetal heart rate baseline on CTU-UHB, with lost signal skipped and in the paper's way."""

from pathlib import Path
from typing import Any

import numpy as np

from ecgate.model import Fhr, Filter, Scale, open_recording
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array

from ..reports.page import Table
from .study import Findings, Runner, Study

_PLOTTED_EVERY = 8
# A sample takes 37,000 clocks, so this core gets more than the usual share.
_SLOW_CORE = 20
# 8 s of every 5 minutes, in samples.
_CUT = 32
_CUT_EVERY = 1200


def point(data: Path, seed: int, clocks: float, record: str, seconds: int, places: int) -> dict[str, Any]:
    runner, scale = Runner(clocks * _SLOW_CORE), Scale(Fhr().lsb)
    codes = scale.encode(open_recording(data / "ctu-uhb" / record, duration=seconds).read()[:, 0])
    filter = Fhr().fitted(codes)
    bridging = filter.replace(loss="bridge")
    baseline = scale.decode(runner.fixed(filter, codes))
    bridged = scale.decode(runner.fixed(bridging, codes))
    first = np.random.default_rng(seed).integers(_CUT_EVERY)
    starts = first + np.arange(places) * _CUT_EVERY // places
    cuts = [np.where((np.arange(len(codes)) + start) % _CUT_EVERY < _CUT, 0, codes) for start in starts]

    def moved(filter: Filter, whole: Array) -> float:
        outputs = (scale.decode(runner.fixed(filter, cut)) for cut in cuts)
        return max(float(np.quantile(np.abs(whole - output), 0.95)) for output in outputs)

    papers = scale.decode(runner.fixed(filter.replace(loss="outlier"), codes))
    curves = {"trace": scale.decode(codes), "the paper's way": papers, "lost samples skipped": baseline}
    return {
        "lost": np.mean(codes == 0),
        "lowest": baseline.min(),
        "moved": moved(filter, baseline),
        "moved_bridged": moved(bridging, bridged),
        "off_float": np.quantile(np.abs(baseline - scale.decode(filter.reference().apply(codes))), 0.99),
        "dragged": np.mean(papers < 30),
        "curves": {name: curve[::_PLOTTED_EVERY] for name, curve in curves.items()},
        **runner.counts,
    }


def run(study: Study) -> Findings:
    study.need("ctu-uhb")
    folder = study.data / "ctu-uhb"
    names = sorted(header.relative_to(folder).with_suffix("").as_posix() for header in folder.rglob("*.hea"))
    sizes = {"seconds": study.size(10_000, 300), "places": study.size(4, 1)}
    cases = ({"record": name} | sizes for name in study.size(names, names[:1]))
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
            f"{r['moved_bridged']:.2f}",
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
        "the same with loss=bridge",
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
