"""The electrode benchmark: `repair` beside filters that see one lead at a time."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ecgate.model import Repair
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array
from ecgate.model.pipeline.cleaning import clean

from ..reports.page import Table
from . import electrodes, peers
from .electrodes import CASES, FS, NOISE_CASES, OTHER_RECORDS, RECORDS, ST_CASES
from .signals import SCALE
from .study import Findings, Runner, Study

_FILTERS = ("repair", "ecg", "band-pass")
_HELD_OUT = "repair, not tuned on"
_RAW = "raw"
# An output that equals its input would score without end.
_MOST_DB = 60.0
# The RTL runs on one case, for so many times its usual share, which reaches the first burst of noise.
_RTL_CASE = "two"
_RTL_SHARES = 3


def _decibels(signal: Array, error: Array) -> float:
    power = np.sum(signal**2)
    return float(10 * np.log10(power / max(np.sum(error**2), power * 10 ** (-_MOST_DB / 10))))


def _preset(name: str) -> Callable[[Array], Array]:
    def run(leads: Array) -> Array:
        with warnings.catch_warnings(action="ignore"):
            return clean(leads, FS, name)

    return run


def _score(data: Path, record: str, name: str, seed: int, filtered: Callable[[Array], Array]) -> float:
    case = electrodes.make_case(data, record, name, seed)
    output = filtered(case.given)
    if name in ST_CASES:
        before = electrodes.clean_leads(data, record)
        rise = (case.given - before)[case.scored]
        kept = (output - filtered(before))[case.scored]
        return float(100 * np.sum(kept * rise) / np.sum(rise**2))
    compared = case.given - case.truth if name in NOISE_CASES else case.truth
    return _decibels(compared[case.scored], (output - case.truth)[case.scored])


def point(data: Path, seed: int, clocks: float, case: str, records: int) -> dict[str, Any]:
    """Each filter's score on each record."""
    runner = Runner(_RTL_SHARES * clocks if case == _RTL_CASE or clocks == np.inf else 0)
    filters: dict[str, Callable[[Array], Array]] = {
        "repair": lambda leads: SCALE.decode(runner.fixed(Repair(), SCALE.encode(leads))),
        "ecg": _preset("ecg"),
        "band-pass": lambda leads: peers.band_pass(leads.T, FS).T,
    }
    scores = {
        name: [_score(data, record, case, seed, filtered) for record in RECORDS[-records:]]
        for name, filtered in filters.items()
    }
    return {"scores": scores, **runner.counts}


def raw_point(data: Path, seed: int, clocks: float, case: str, records: int) -> dict[str, Any]:
    """By how many dB `ambulatory` leaves less error than `ecg`, both against `ecg` on the clean record."""
    gains = []
    for record in RECORDS[-records:]:
        raw = electrodes.raw_case(data, record, seed)
        truth = _preset("ecg")(raw.truth)
        plain, repaired = ((_preset(name)(raw.given) - truth)[raw.scored] for name in ("ecg", "ambulatory"))
        gains.append(_decibels(plain, repaired))
    return {"scores": {"ambulatory": gains}}


def _mean_and_worst(scores: list[float]) -> str:
    return f"{np.mean(scores):z.1f} / {min(scores):z.1f}"


def run(study: Study) -> Findings:
    study.need("ptbdb", "nstdb")
    records = study.size(len(RECORDS), 1)
    cases = study.size(CASES, (_RTL_CASE, "ectopic", "ST, V2"))
    results = study.measure(point, [{"case": case, "records": records} for case in cases], sampled=True)
    (raw,) = study.measure(raw_point, [{"case": _RAW, "records": records}])

    def both(scores: list[float]) -> list[str]:
        return [_mean_and_worst(scores), _mean_and_worst(scores[-len(OTHER_RECORDS) :])]

    rows = [
        [
            result["case"],
            "% kept" if result["case"] in ST_CASES else "dB",
            *both(result["scores"]["repair"]),
            *(_mean_and_worst(result["scores"][name]) for name in _FILTERS[1:]),
        ]
        for result in results
    ]
    tables = [
        Table("Mean / worst record.", ["case", "unit", "repair", _HELD_OUT, *_FILTERS[1:]], rows),
        Table(
            "On raw leads: how much less error `ambulatory` leaves than `ecg`, in dB. Mean / worst record.",
            ["all records", "not tuned on"],
            [both(raw["scores"]["ambulatory"])],
        ),
    ]
    noisy = [result for result in results if result["case"] in NOISE_CASES]
    curves: Any = {
        name: ([each["case"] for each in noisy], [np.mean(each["scores"][name]) for each in noisy])
        for name in _FILTERS
    }
    return Findings(tables, [Plot("The electrode benchmark", "", "noise removed (dB)", curves, lines=False)])
