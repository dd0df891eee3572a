"""The mixed-noise benchmark: the `ecg` preset beside NeuroKit2 and a SciPy band-pass."""

import dataclasses
import importlib.util
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from ecgate.model import Ecg, EcgateError, add_noise
from ecgate.model.host.plot import Plot
from ecgate.model.signals.noise import Recorded

from ..page import Table
from .signals import MIXED_CASES, MIXED_RECORDS, SCALE, benchmark_noises, clean_ecg, settled_snr
from .study import Findings, Runner, Study

_FS = 500
_BENCHMARK = "benchmark"
# (record, channel). Only the first set, the benchmark's own, was used to choose the preset's settings.
_SETS = {
    _BENCHMARK: [(f"mitdb/{name}", 0) for name in MIXED_RECORDS],
    "other noise": [(f"mitdb/{name}", 0) for name in MIXED_RECORDS],
    "second channels": [(f"mitdb/{name}", 1) for name in MIXED_RECORDS],
    "208": [("mitdb/208", 0), ("mitdb/208", 1)],
    "PTB-XL": [(f"ptb-xl/HR0600{n}", 1) for n in range(10)],
}
_COLUMNS = {
    "input": "input",
    "neurokit": "NeuroKit2",
    "butterworth": "band-pass",
    "fixed": "ecg, RTL",
    "float": "ecg, float",
}


def point(
    data: Path, seed: int, clocks: float, signals: str, case: str, records: int, seconds: int
) -> dict[str, Any]:
    import neurokit2

    noises = benchmark_noises(data, MIXED_CASES[case])
    if signals == _BENCHMARK:
        noises = [dataclasses.replace(n, start=0) if isinstance(n, Recorded) else n for n in noises]
    else:
        seed += 5000
    cleans = [clean_ecg(data / name, seconds, _FS, channel) for name, channel in _SETS[signals][:records]]
    pairs = [(clean, add_noise(clean, _FS, noises, seed + at)) for at, clean in enumerate(cleans)]
    band = scipy.signal.butter(4, [0.5, 40], "bandpass", fs=_FS, output="sos")
    peers = {
        "input": np.asarray,
        "neurokit": lambda x: neurokit2.ecg_clean(x, sampling_rate=_FS),
        "butterworth": lambda x: scipy.signal.sosfiltfilt(band, x),
    }
    scores = {name: np.mean([settled_snr(s, peer(x), _FS) for s, x in pairs]) for name, peer in peers.items()}  # type: ignore[operator]
    cases = [(clean, SCALE.encode(noisy)) for clean, noisy in pairs]
    return scores | Runner(clocks).scores(Ecg(), cases, lambda s, y: settled_snr(s, y, _FS))


def run(study: Study) -> Findings:
    study.need("mitdb", "nstdb", "ptb-xl")
    if importlib.util.find_spec("neurokit2") is None:
        raise EcgateError("this study runs NeuroKit2 beside ours; pip install neurokit2")

    def cases(*names: str) -> list[dict[str, Any]]:
        size = {"records": study.size(10, 1), "seconds": study.size(60, 15)}
        return [{"signals": name, "case": case} | size for name in names for case in MIXED_CASES]

    def cells(result: dict[str, Any]) -> list[str]:
        return [result["case"], *("" if result[key] is None else f"{result[key]:.1f}" for key in _COLUMNS)]

    own = study.measure(point, cases(_BENCHMARK))
    others = study.measure(point, cases(*study.size(list(_SETS)[1:], ["208"])), sampled=True)
    head = [name.replace("RTL", "fixed point") for name in _COLUMNS.values()]
    tables = [
        Table("SNR in dB on the benchmark.", ["case", *_COLUMNS.values()], [cells(result) for result in own]),
        Table(
            "On what the preset was not tuned on.",
            ["signals", "case", *head],
            [[r["signals"], *cells(r)] for r in others],
        ),
    ]
    curves: Any = {
        name: (list(MIXED_CASES), [result[key] for result in own]) for key, name in _COLUMNS.items()
    }
    return Findings(tables, [Plot("The benchmark", "", "SNR (dB)", curves, lines=False)])
