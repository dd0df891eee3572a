"""Tables 1 and 2 of the mean-median paper."""

from pathlib import Path
from typing import Any

import numpy as np

from ecgate.hdl import parse_filter
from ecgate.model import add_noise
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array
from ecgate.model.signals.metrics import nmse_percent

from ..reports.page import Table
from .hermite import FS, LENGTH, RECORDS, hermite_beat
from .signals import SCALE, muscle_noise
from .study import Findings, Runner, Study, pick, published

_SNRS = (5, 10, 20, 30)
_MEAN, _MEDIAN = "mean:window=21", "median:window=21,arch=systolic"
# The paper's myriad has k = 1 with weights of 1/21, which is k = sqrt(21) with weights of 1.
_COLUMNS = {"myriad": "myriad:window=21,k=4.58", "mean": _MEAN, "median": _MEDIAN, "best lambda": "oracle"}
_COLUMNS |= {name: f"mem:lambda={name},arch=systolic" for name in ("auto", "gaussian", "laplacian")}


def point(
    data: Path, seed: int, clocks: float, noise: str, snr: int, spec: str, trials: int
) -> dict[str, Any]:
    """The trials of one beat follow one another, as beats do."""
    runner, cases = Runner(clocks), []
    for at, record in enumerate(RECORDS):
        clean = np.tile(hermite_beat(data, record), trials)
        if noise == "muscle":
            noisy = clean + muscle_noise(data, len(clean), seed + at) * clean.std() * 10 ** (-snr / 20)
        else:
            noisy = add_noise(clean, FS, [f"{noise},snr={snr}"], seed + at)
        cases.append((clean, SCALE.encode(noisy, warn=False)))
    if spec != "oracle":
        return runner.scores(parse_filter(spec, fs=FS), cases, nmse_percent)
    ends = parse_filter(_MEAN), parse_filter(_MEDIAN)
    fixed = [_best_blend(clean, *(runner.fixed(end, codes) for end in ends)) for clean, codes in cases]
    exact = [_best_blend(clean, *(end.reference().apply(codes) for end in ends)) for clean, codes in cases]
    return {"fixed": np.mean(fixed), "float": np.mean(exact), **runner.counts}


def _best_blend(clean: Array, mean: Array, median: Array) -> float:
    """The NMSE when each trial gets the lambda that knowing the clean beat would choose."""
    wanted, gap = (
        values.reshape(-1, LENGTH) for values in (clean - SCALE.decode(mean), SCALE.decode(median - mean))
    )
    share = np.clip((wanted * gap).sum(axis=1) / (gap**2).sum(axis=1), 0, 1)
    return nmse_percent(clean, SCALE.decode(mean) + (share[:, None] * gap).ravel())


def run(study: Study) -> Findings:
    study.need("mitdb", "emgdb")
    paper, snrs, trials = published()["mem"], study.size(_SNRS, _SNRS[1:2]), study.size(200, 1)
    noises = study.size(list(paper), list(paper)[-2:])
    cases = (
        {"noise": noise, "snr": snr, "spec": spec, "trials": min(trials, 10) if name == "myriad" else trials}
        for noise in noises
        for snr in snrs
        for name, spec in _COLUMNS.items()
    )
    results, rows, plots = study.measure(point, cases, sampled=True), [], []
    for noise in noises:
        ours = {
            name: [pick(results, noise=noise, snr=snr, spec=spec)["fixed"] for snr in snrs]
            for name, spec in _COLUMNS.items()
        }
        for at, snr in enumerate(snrs):
            theirs = paper[noise][_SNRS.index(snr)]
            rows.append(
                [noise, snr, *(f"{v[at]:.3f} ({t:.3f})" for v, t in zip(ours.values(), theirs, strict=True))]
            )
        plots.append(
            Plot(noise, "SNR (dB)", "NMSE (dB)", {n: (snrs, 10 * np.log10(v) - 20) for n, v in ours.items()})
        )
    gap = max(abs(result["fixed"] / result["float"] - 1) for result in results)
    title = f"NMSE in %, ours (the paper's). Float differs by at most {gap:.1%} of the figure."
    return Findings([Table(title, ["noise", "SNR", *_COLUMNS], rows)], plots)
