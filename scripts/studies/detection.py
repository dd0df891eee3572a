"""The beat detector beside the usual software, record by record."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from ecgate.model import Qrs, Scale, add_noise, open_recording
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array
from ecgate.model.pipeline.found import reported
from ecgate.model.signals.scoring import LEARNING_SECONDS, Score, labelled_beats, score_beats

from ..reports.page import Table
from . import peers
from .rhythm import leads_table, quiet_rhythm, variability_table
from .signals import MIXED_CASES, around, benchmark_noises
from .study import Findings, Runner, Study

FS = 360
RECORDS = ["100", "101", "103", "104", "105", "107", "108", "109", "114", "115", "116", "117", "118", "119"]
RECORDS += ["122", "123", "201", "203", "207", "208", "209", "215", "223"]
STRESSED = ("118", "119")
STRESS_DB = (12, 6, 0)
NSTDB_RECORDS = ("118e12", "118e06", "118e00", "118e_6")
_NOISES = ("em", "ma", "bw")
# The cases, beside a noise stress in dB.
FIRST_CHANNEL = "first channel"
SECOND_CHANNEL = "second channel"
NSTDB = "nstdb"
NOISE_ALONE = "noise alone"
CPSC = "cpsc2019"
_MIXED = ("mixed", "mixed, after ecg")

CPSC_FS = 500
CPSC_MARGIN_SECONDS = 0.5
_STRESS_SECONDS = 120
_MEASURED = 300
_MIXED_SECONDS = 600
_LUDB_FS = 500
_RR_TOLERANCE = 0.01
_TRUSTED = "trusted"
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
    """A record's signal and its true beats. A number for `case` is the noise stress in dB."""
    path = data / ("nstdb" if case in (NSTDB, NOISE_ALONE) else "mitdb") / record
    signal = open_recording(path, channels=[int(case == SECOND_CHANNEL)], duration=seconds).read()[:, 0]
    truth = np.zeros(0, np.int64) if case == NOISE_ALONE else labelled_beats(path, "atr", FS)
    if isinstance(case, int):
        signal = stressed(signal, truth, open_recording(data / "nstdb/em", channels=[0]).read()[:, 0], case)
    elif case in _MIXED:
        signal = add_noise(signal, FS, benchmark_noises(data, MIXED_CASES["those + wander"]), seed)
    if case == _MIXED[1]:
        signal = Runner(0).cleaned("ecg", signal, FS)
    return signal, truth[truth < len(signal)]


def cpsc_signal(data: Path, record: str) -> tuple[Array, Array]:
    """A record of CPSC 2019, such as "00001", and its true beats."""
    signal = scipy.io.loadmat(data / CPSC / f"data_{record}.mat")["ecg"]
    truth = scipy.io.loadmat(data / CPSC / f"R_{record}.mat")["R_peak"]
    return signal.ravel(), truth.ravel().astype(np.int64)


def _detections(runner: Runner, signal: Array, fs: float) -> dict[str, Array]:
    with warnings.catch_warnings(action="ignore"):
        found = {name: detect(signal, fs) for name, detect in peers.DETECTORS.items()}
    found["qrs"] = our_beats(runner, signal, fs)
    judged = quiet_rhythm(signal, fs)
    found[_TRUSTED] = judged.beats[judged.trusted]
    return found


def point(
    data: Path, seed: int, clocks: float, record: str, case: str | int, seconds: int, first: float
) -> dict[str, Any]:
    """The scores from `first` to `seconds`."""
    runner = Runner(clocks)
    fs = CPSC_FS if case == CPSC else FS
    signal, truth = (
        cpsc_signal(data, record) if case == CPSC else case_signal(data, record, case, seconds, seed)
    )
    # CPSC leaves out as much at the end as at the start.
    last = len(signal) - first * fs * (case == CPSC)
    scores = {
        name: vars(score_beats(beats[beats <= last], truth[truth <= last], fs, first * fs))
        for name, beats in _detections(runner, signal, fs).items()
    }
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


def _cases(study: Study, records: list[str]) -> list[dict[str, Any]]:
    whole = {"seconds": study.size(1806, 20), "first": study.size(LEARNING_SECONDS, 0)}
    mixed = whole | {"seconds": study.size(_MIXED_SECONDS, 20)}
    stress = {"seconds": study.size(1806, 310), "first": LEARNING_SECONDS}
    cpsc = sorted(path.stem.removeprefix("data_") for path in (study.data / CPSC).glob("data_*.mat"))
    kinds: list[tuple[Sequence[str], Sequence[str | int], dict[str, Any]]] = [
        (records, [FIRST_CHANNEL, SECOND_CHANNEL], whole),
        (records, _MIXED, mixed),
        (STRESSED, study.size(STRESS_DB, (0,)), stress),
        (NSTDB_RECORDS, [NSTDB], stress),
        (_NOISES, [NOISE_ALONE], whole | {"first": 0}),
        (cpsc, [CPSC], {"seconds": 10, "first": CPSC_MARGIN_SECONDS}),
    ]
    return [
        {"record": record, "case": case} | span
        for names, cases, span in kinds
        for record in study.size(names, names[:1])
        for case in cases
    ]


def run(study: Study) -> Findings:
    study.need("mitdb", "nstdb", "ludb", "ptbdb", CPSC)
    peers.need_packages("sleepecg", "neurokit2")
    records = sorted(study.size(RECORDS, RECORDS[:1]))
    results = study.measure(point, _cases(study, records), sampled=True)
    (times,) = study.measure(timing, [{"records": study.size(20, 1)}])

    def of(case: str | int, record: str | None = None) -> list[dict[str, Any]]:
        return [each for each in results if each["case"] == case and record in (None, each["record"])]

    groups = {"CPSC 2019": of(CPSC)}
    groups |= {f"MIT-BIH, {case}s": of(case) for case in (FIRST_CHANNEL, SECOND_CHANNEL)}
    groups |= {record: of(NSTDB, record) for record in NSTDB_RECORDS}
    groups |= {f"noise stress, {db} dB": of(db) for db in STRESS_DB}
    groups |= {case: of(case) for case in _MIXED}
    groups = {label: group for label, group in groups.items() if group}
    summary = [
        [label, f"{_total(group, 'qrs').sensitivity:.2f}", f"{_total(group, 'qrs').predictivity:.2f}"]
        + [f"{_total(group, name).f1:.2f}" for name in _DETECTORS]
        for label, group in groups.items()
    ]
    trust = [
        [
            label,
            f"{_total(group, _TRUSTED).sensitivity:.2f}",
            f"{_total(group, _TRUSTED).predictivity:.2f}",
            f"{max(_total(group, name).predictivity for name in peers.DETECTORS):.2f}",
        ]
        for label, group in groups.items()
    ]
    from_noise = [
        [result["record"], *(str(result["scores"][name]["false"]) for name in (_TRUSTED, *_DETECTORS))]
        for result in of(NOISE_ALONE)
    ]
    each = [
        [record]
        + [f"{_total(of(FIRST_CHANNEL, record), name).f1:.2f}" for name in _DETECTORS]
        + [f"{_total(of(case, record), 'qrs').f1:.2f}" for case in _MIXED]
        for record in records
    ]
    head = ["case", "sensitivity of qrs", "predictivity of qrs", *(f"F1 of {name}" for name in _DETECTORS)]
    trust_head = [
        "case",
        "true beats that are trusted",
        "trusted beats that are true",
        "best peer's that are",
    ]
    timing_row = [f"{times['shares'][name]:.1f}" for name in _DETECTORS]
    curves: Any = {
        name: (list(groups), [_total(group, name).f1 for group in groups.values()]) for name in _DETECTORS
    }
    return Findings(
        [
            Table("In per cent, with the counts added over the records.", head, summary),
            Table("The beats that `rhythm` trusts, in per cent.", trust_head, trust),
            Table("Beats in noise alone.", ["record", _TRUSTED, *_DETECTORS], from_noise),
            variability_table(study),
            leads_table(study),
            Table("LUDB lead II: RR intervals within 10 ms, in per cent.", _DETECTORS, [timing_row]),
            Table(
                "F1 of each MIT-BIH record's first channel.",
                ["record", *_DETECTORS, *(f"qrs, {case}" for case in _MIXED)],
                each,
            ),
        ],
        [Plot("Each case", "", "F1 (%)", curves, lines=False)],
    )
