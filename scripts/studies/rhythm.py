"""The detection study's other half: trust, variability, and several leads."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ecgate.model import open_recording
from ecgate.model.parts.fixed import Array
from ecgate.model.pipeline.heartbeats import Rhythm, rhythm
from ecgate.model.signals.electrodes import ELECTRODES, LEAD_MATRIX, LEADS
from ecgate.model.signals.noise import remove_wander, resample
from ecgate.model.signals.scoring import Score, score_beats

from ..reports.page import Table
from . import peers
from .signals import beat_labels, clean_ecg
from .study import Study

# The records that are neither paced nor in fibrillation or flutter, and have three normal beats in four.
SINUS = ["100", "101", "103", "105", "108", "109", "114", "115", "116", "117", "118", "119", "122", "123"]
SINUS += ["209", "215", "223"]
_NORMAL_SYMBOLS = ["N", "L", "R"]
_TOLERANCE = 0.1
_TOLERANCE_MS = 3
# The usual rule for leaving out ectopic beats: an interval that differs this much from the one before.
_PEER_CHANGE = 0.2
_LEADS_FS = 500
_MOTION_MV = 1.0
_LEAD_CASES = ("RA", "a limb and a chest electrode", "the same, never still")


def quiet_rhythm(signal: Array, fs: float) -> Rhythm:
    with warnings.catch_warnings(action="ignore"):
        return rhythm(signal, fs)


def _variability(beats: Array, is_normal: Array, fs: float) -> tuple[float, float]:
    """SDNN and RMSSD in ms."""
    intervals = np.where(is_normal[1:] & is_normal[:-1], 1000 * np.diff(beats) / fs, np.nan)
    return float(np.nanstd(intervals, ddof=1)), float(np.sqrt(np.nanmean(np.diff(intervals) ** 2)))


def variability_point(data: Path, seed: int, clocks: float, record: str, seconds: int) -> dict[str, Any]:
    recording = open_recording(data / "mitdb" / record, channels=[0], duration=seconds)
    signal = recording.read()[:, 0]
    labels, symbols = beat_labels(data / "mitdb" / record, seconds, recording.fs)
    ours = quiet_rhythm(signal, recording.fs)
    theirs = peers.sleepecg_beats(signal, recording.fs)
    intervals = np.diff(theirs)
    is_steady = np.concatenate([[True, True], intervals[1:] > (1 - _PEER_CHANGE) * intervals[:-1]])
    return {
        "labels": _variability(labels, np.isin(symbols, _NORMAL_SYMBOLS), recording.fs),
        "rhythm": (ours.sdnn_ms or 0, ours.rmssd_ms or 0),
        "peer": _variability(theirs, is_steady, recording.fs),
    }


def variability_table(study: Study) -> Table:
    cases = [{"record": record, "seconds": study.size(1806, 60)} for record in study.size(SINUS, SINUS[:1])]
    results = study.measure(variability_point, cases)

    def agrees(result: dict[str, Any], name: str) -> bool:
        pairs = zip(result[name], result["labels"], strict=True)
        return all(abs(ours - true) <= max(_TOLERANCE * true, _TOLERANCE_MS) for ours, true in pairs)

    names = ("labels", "rhythm", "peer")
    rows = [
        [result["record"]]
        + ["{:.1f}, {:.1f}".format(*result[name]) + " !" * (not agrees(result, name)) for name in names]
        for result in results
    ]
    counts = [f"{sum(agrees(result, name) for result in results)} of {len(results)}" for name in names[1:]]
    return Table(
        "SDNN and RMSSD in ms; ! marks a pair that is not within 10% or 3 ms of the labels'.",
        ["record", "labels", "rhythm", "sleepecg, without beats 20% early"],
        [*rows, ["within", "", *counts]],
    )


def _motion(data: Path, case: str, turn: int, length: int) -> Array:
    """What the electrodes' motion adds to the eight leads. `turn` picks the electrodes and the noise."""
    recording = open_recording(data / "nstdb/em", channels=[0])
    noise = resample(remove_wander(recording.read()[:, 0], recording.fs), recording.fs, _LEADS_FS)
    electrodes = [ELECTRODES.index("RA")] if case == "RA" else [turn % 3, 3 + turn % 6]
    # On and off for 10 s in turn from 20 s, with ramps of 0.2 s.
    seconds = np.arange(length) / _LEADS_FS - 20
    on = np.interp(seconds % 20, [0, 0.2, 10, 10.2], [0, 1, 1, 0]) * (seconds >= 0)
    added = np.zeros((length, len(LEADS)))
    for at, electrode in enumerate(electrodes):
        stretch = np.roll(noise, -(turn + 7 * at) * length)[:length]
        stretch = stretch * _MOTION_MV / stretch.std() * (1 if case == _LEAD_CASES[2] else on)
        added += np.outer(stretch, LEAD_MATRIX[:, electrode])
    return added


def leads_point(data: Path, seed: int, clocks: float, record: str, turn: int, seconds: int) -> dict[str, Any]:
    clean = np.column_stack([clean_ecg(data / "ptbdb" / record, seconds, _LEADS_FS, lead) for lead in LEADS])
    truth = quiet_rhythm(clean, _LEADS_FS).beats
    scores = {}
    for case in _LEAD_CASES:
        noisy = clean + _motion(data, case, turn + seed, len(clean))
        second = noisy[:, LEADS.index("II")]
        found = {
            "eight leads": quiet_rhythm(noisy, _LEADS_FS).beats,
            "qrs": quiet_rhythm(second, _LEADS_FS).beats,
        }
        with warnings.catch_warnings(action="ignore"):
            found |= {name: detect(second, _LEADS_FS) for name, detect in peers.DETECTORS.items()}
        scores[case] = {
            name: vars(score_beats(beats, truth, _LEADS_FS, 20 * _LEADS_FS)) for name, beats in found.items()
        }
    return {"scores": scores}


def leads_table(study: Study) -> Table:
    # s0010_re is too short.
    records = sorted(path.stem for path in (study.data / "ptbdb").glob("*.hea") if path.stem != "s0010_re")
    cases = [
        {"record": record, "turn": at, "seconds": study.size(110, 30)} for at, record in enumerate(records)
    ]
    results = study.measure(leads_point, study.size(cases, cases[:1]))
    names = ["eight leads", "qrs", *peers.DETECTORS]

    def f1(case: str, name: str) -> str:
        return f"{sum((Score(**result['scores'][case][name]) for result in results), Score()).f1:.2f}"

    return Table(
        "F1 in per cent on PTB, with 1 mV of `em` on electrodes.",
        ["noise on", names[0], *(f"{name}, lead II" for name in names[1:])],
        [[case, *(f1(case, name) for name in names)] for case in _LEAD_CASES],
    )
