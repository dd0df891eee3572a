"""The beat detector beside the usual software, record by record."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ecgate.model import Qrs, Scale, add_noise, open_recording
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array
from ecgate.model.pipeline.found import reported
from ecgate.model.signals.scoring import LEARNING_SECONDS, Score, labelled_beats, score_beats

from ..reports.page import Table
from . import peers
from .signals import MIXED_CASES, around, benchmark_noises
from .study import Findings, Runner, Study

FS = 360
CHOSEN_ON = ("100", "103", "105", "108", "114", "116", "122", "201", "207", "209", "223")
OTHERS = ("101", "104", "107", "109", "115", "117", "118", "119", "123", "203", "208", "215")
STRESSED, STRESS_DB = ("118", "119"), (12, 6, 0)
_STRESS_SECONDS, _MEASURED = 120, 300
_MIXED, _MIXED_SECONDS = ("mixed", "mixed, after ecg"), 600
_LUDB_FS, _RR_TOLERANCE = 500, 0.01
_DETECTORS = ("qrs", *peers.DETECTORS)


def stressed(signal: Array, beats: Array, motion: Array, db: float) -> Array:
    """`motion` added after the first five minutes, two minutes on and two off, with no jump at a switch."""
    height = np.median(np.ptp(around(signal, FS, beats[beats > FS][:_MEASURED], -0.05, 0.05), axis=1))
    spread = np.median(motion[: _MEASURED * FS].reshape(_MEASURED, FS).std(axis=1))
    seconds = np.arange(len(signal)) / FS - LEARNING_SECONDS
    on = (seconds >= 0) & (seconds % (2 * _STRESS_SECONDS) < _STRESS_SECONDS)
    noise = np.cumsum(np.diff(motion, prepend=motion[0])[: len(signal)] * on)
    return signal + noise * height / np.sqrt(8 * 10 ** (db / 10)) / spread


def our_beats(runner: Runner, signal: Array, fs: float) -> Array:
    detector = Qrs(fs=fs)
    codes = Scale.fit(signal, "mV").encode(np.pad(signal, (0, detector.decision_time), "edge"), warn=False)
    return reported(runner.fixed(detector, codes))


def case_signal(data: Path, record: str, case: str | int, seconds: int, seed: int = 0) -> tuple[Array, Array]:
    """The first channel, plain, under mixed noise or stressed at so many dB, and its true beats."""
    signal = open_recording(data / "mitdb" / record, channels=[0], duration=seconds).read()[:, 0]
    truth = labelled_beats(data / "mitdb" / record, "atr", FS)
    if isinstance(case, int):
        signal = stressed(signal, truth, open_recording(data / "nstdb/em", channels=[0]).read()[:, 0], case)
    elif case in _MIXED:
        signal = add_noise(signal, FS, benchmark_noises(data, MIXED_CASES["those + wander"]), seed)
    if case == _MIXED[1]:
        signal = Runner(0).cleaned("ecg", signal, FS)
    return signal, truth[truth < len(signal)]


def point(
    data: Path, seed: int, clocks: float, record: str, case: str | int, seconds: int, first: float
) -> dict[str, Any]:
    (signal, truth), runner = case_signal(data, record, case, seconds, seed), Runner(clocks)
    with warnings.catch_warnings(action="ignore"):
        found = {name: detect(signal, FS) for name, detect in peers.DETECTORS.items()}
    found["qrs"] = our_beats(runner, signal, FS)
    scores = {name: vars(score_beats(beats, truth, FS, first * FS)) for name, beats in found.items()}
    return {"scores": scores, **runner.counts}


def interval_errors(data: Path, record: str, detect: Any) -> Array:
    """In seconds, for each RR interval between the cardiologists' QRS peaks in lead II."""
    signal = open_recording(data / "ludb" / record, channels=[1]).read()[:, 0]
    truth, found = labelled_beats(data / "ludb" / record, "ii", _LUDB_FS), np.append(detect(signal), -1)
    return np.abs(np.diff(found[np.abs(found[:, None] - truth).argmin(axis=0)] - truth)) / _LUDB_FS


def timing(data: Path, seed: int, clocks: float, records: int) -> dict[str, Any]:
    runner, shares = Runner(clocks), {}
    for name, detect in ({"qrs": lambda x, fs: our_beats(runner, x, fs)} | peers.DETECTORS).items():
        errors = [
            interval_errors(data, str(record), lambda x, detect=detect: detect(x, _LUDB_FS))
            for record in range(1, records + 1)
        ]
        shares[name] = 100 * np.mean(np.concatenate(errors) <= _RR_TOLERANCE)
    return {"shares": shares, **runner.counts}


def _total(results: list[dict[str, Any]], name: str) -> Score:
    return sum((Score(**result["scores"][name]) for result in results), Score())


def run(study: Study) -> Findings:
    study.need("mitdb", "nstdb", "ludb")
    peers.need_packages("sleepecg", "neurokit2")
    records = sorted(study.size(CHOSEN_ON + OTHERS, (CHOSEN_ON[0], OTHERS[0])))
    whole = {"seconds": study.size(1806, 20), "first": study.size(LEARNING_SECONDS, 0)}
    mixed = whole | {"seconds": study.size(_MIXED_SECONDS, 20)}
    cases: list[dict[str, Any]] = [{"record": record, "case": "plain"} | whole for record in records]
    cases += [{"record": record, "case": case} | mixed for record in records for case in _MIXED]
    stress = whole | {"seconds": study.size(1806, 310), "first": LEARNING_SECONDS}
    cases += [
        {"record": r, "case": db} | stress
        for r in study.size(STRESSED, STRESSED[:1])
        for db in study.size(STRESS_DB, (0,))
    ]
    results = study.measure(point, cases, sampled=True)
    (times,) = study.measure(timing, [{"records": study.size(20, 1)}])

    def of(case: str | int, among: Any = records) -> list[dict[str, Any]]:
        return [result for result in results if result["case"] == case and result["record"] in among]

    groups = {"all records": of("plain"), "the half for choosing": of("plain", CHOSEN_ON)}
    groups |= {"the other half": of("plain", OTHERS)}
    groups |= {f"noise stress, {db} dB": of(db, STRESSED) for db in STRESS_DB} | {
        case: of(case) for case in _MIXED
    }
    groups = {label: group for label, group in groups.items() if group}
    summary = [
        [label, f"{_total(group, 'qrs').sensitivity:.2f}", f"{_total(group, 'qrs').predictivity:.2f}"]
        + [f"{_total(group, name).f1:.2f}" for name in _DETECTORS]
        for label, group in groups.items()
    ]
    each = [
        [record + " *" * (record in CHOSEN_ON)]
        + [f"{_total(of('plain', [record]), name).f1:.2f}" for name in _DETECTORS]
        + [f"{_total(of(case, [record]), 'qrs').f1:.2f}" for case in _MIXED]
        for record in records
    ]
    head = ["case", "sensitivity of qrs", "predictivity of qrs", *(f"F1 of {name}" for name in _DETECTORS)]
    timing_row = [f"{times['shares'][name]:.1f}" for name in _DETECTORS]
    curves: Any = {
        name: (list(groups), [_total(group, name).f1 for group in groups.values()]) for name in _DETECTORS
    }
    return Findings(
        [
            Table("In per cent, with the counts added over the records.", head, summary),
            Table("LUDB lead II: RR intervals within 10 ms, in per cent.", _DETECTORS, [timing_row]),
            Table(
                "F1 of each record; * marks the half for choosing.",
                ["record", *_DETECTORS, *(f"qrs, {case}" for case in _MIXED)],
                each,
            ),
        ],
        [Plot("Each case", "", "F1 (%)", curves, lines=False)],
    )
