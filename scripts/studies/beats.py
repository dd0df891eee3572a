"""What the `ecg` preset does for a QRS detector, and to the R amplitude and the ST level."""

from pathlib import Path
from typing import Any

import numpy as np

from ecgate.model import Ecg, add_noise, open_recording
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array

from ..reports.page import Table
from .signals import MIXED_RECORDS, SCALE, beat_labels, beat_shapes, benchmark_noises
from .study import Findings, Runner, Study

_FS, _MATCH_SECONDS = 360, 0.15
_DETECTORS = ("XQRS", "GQRS")
_SIGNALS = ("clean", "clean, filtered", "impulses", "impulses, filtered")


def _detection_errors(signal: Array, labels: Array, detector: str) -> list[int]:
    """Missed beats and false detections, by one of wfdb's detectors."""
    from wfdb import processing

    found = (
        processing.xqrs_detect(signal, _FS, verbose=False)
        if detector == "XQRS"
        else processing.gqrs_detect(signal, _FS)
    )
    comparison = processing.compare_annotations(labels, found, round(_MATCH_SECONDS * _FS))
    return [comparison.fn, comparison.fp]


def point(data: Path, seed: int, clocks: float, record: str, seconds: int) -> dict[str, Any]:
    runner, path = Runner(clocks), data / "mitdb" / record
    clean, (labels, symbols) = (
        open_recording(path, duration=seconds).read()[:, 0],
        beat_labels(path, seconds, _FS),
    )
    noisy = add_noise(clean, _FS, benchmark_noises(data, ("impulses",)), seed + int(record))
    filter = Ecg(mains="60", fs=_FS)
    filtered, rescued = (SCALE.decode(runner.fixed(filter, SCALE.encode(x))) for x in (clean, noisy))
    errors = {
        name: [_detection_errors(signal, labels, name) for signal in (clean, filtered, noisy, rescued)]
        for name in _DETECTORS
    }

    shapes, inside = {}, (labels > _FS) & (labels < len(clean) - _FS)
    exact = SCALE.decode(filter.reference().apply(SCALE.encode(clean)))
    for kind, chosen in (("all", inside), ("ectopic", inside & (symbols != "N"))):
        if chosen.any():
            (r, st), *after = (
                beat_shapes(signal, _FS, labels[chosen]) for signal in (clean, filtered, exact)
            )
            changes = [[np.median(h) / np.median(r) - 1, 1000 * np.median(np.abs(s - st))] for h, s in after]
            shapes[kind] = {"beats": chosen.sum(), "fixed": changes[0], "float": changes[1]}
    return {"errors": errors, "shapes": shapes, **runner.counts}


def _error_table(results: list[dict[str, Any]], detector: str) -> Table:
    errors = {result["record"]: result["errors"][detector] for result in results}
    errors["all"] = np.sum(list(errors.values()), axis=0)
    rows = [[name, *(f"{missed} / {false}" for missed, false in counts)] for name, counts in errors.items()]
    return Table(f"{detector}: missed beats / false detections.", ["record", *_SIGNALS], rows)


def run(study: Study) -> Findings:
    study.need("mitdb")
    names = study.size((*MIXED_RECORDS, "208"), ("119",))
    results = study.measure(point, ({"record": name, "seconds": study.size(300, 30)} for name in names))
    shapes = [
        [
            r["record"],
            kind,
            s["beats"],
            *(text for k in ("fixed", "float") for text in (f"{s[k][0]:+.1%}", f"{s[k][1]:.0f}")),
        ]
        for r in results
        for kind, s in r["shapes"].items()
    ]
    head = ["record", "beats", "count", "R, RTL", "ST, RTL", "R, float", "ST, float"]
    tables = [
        *(_error_table(results, detector) for detector in _DETECTORS),
        Table(
            "Clean records: change of the median R amplitude, and median size of the ST change in uV.",
            head,
            shapes,
        ),
    ]
    false: Any = {
        signal: ([f"#{name}" for name in names], [r["errors"]["XQRS"][at][1] for r in results])
        for at, signal in enumerate(_SIGNALS)
    }
    return Findings(tables, [Plot("False detections by XQRS", "record", "count", false, lines=False)])
