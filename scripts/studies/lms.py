"""The identification benchmark with the single-lead figures beside it, and the mains canceller."""

from pathlib import Path
from typing import Any

import numpy as np

from ecgate.hdl import parse_filter
from ecgate.model import Mains, snr_db
from ecgate.model.host.plot import Plot

from ..reports.page import Table
from .signals import MIXED_RECORDS, SCALE, clean_ecg, identification_case, identification_gain
from .study import Findings, Runner, Study, pick, published

_IDENTIFY = (
    "lms",
    "lms:arch=parallel",
    "lms:normalise=off",
    "lms:beta=10",
    "lms:beta=variance",
    "lms:cost=sign",
)
_SINGLE_LEAD = ("lms:mode=predict", "median")
_PLAIN_STEPS = (0.0005, 0.001, 0.002, 0.004, 0.008)


def point(data: Path, seed: int, clocks: float, spec: str, seconds: int) -> dict[str, Any]:
    filter, (truth, pairs) = parse_filter(spec, fs=360), identification_case(data, "103", seconds, seed)
    cases = [(truth, pairs if filter.inputs == 2 else pairs[:, 0])]
    return Runner(clocks).scores(
        filter, cases, lambda _, output: identification_gain(truth, pairs, SCALE.steps(output))
    )


def mains_point(
    data: Path, seed: int, clocks: float, hz: int, millivolts: float, records: int
) -> dict[str, Any]:
    """The hum's cut, or without hum the SNR, from 3 s to 4 s and later. Any change to the ECG counts."""
    runner, time, rng = Runner(clocks), np.arange(5000) / 500, np.random.default_rng(seed)
    early, later = [], []
    # Each database has real hum at its own country's frequency, so it serves for the other one.
    for at in range(records):
        clean = clean_ecg(
            data / (f"mitdb/{MIXED_RECORDS[at]}" if hz == 50 else f"ptb-xl/HR0600{at}"), 10, 500
        )
        for drift in (-0.3, 0, 0.3) if millivolts else (0,):
            hum = millivolts * np.sin(2 * np.pi * ((hz + drift) * time + rng.random()))
            error = SCALE.decode(runner.fixed(Mains(hz=hz), SCALE.encode(clean + hum))) - clean
            reference = hum if millivolts else clean
            early.append(snr_db(reference[1500:2000], (reference + error)[1500:2000]))
            later.append(snr_db(reference[2000:], (reference + error)[2000:]))
    return {"early": [min(early), np.median(early)], "later": [min(later), np.median(later)], **runner.counts}


def run(study: Study) -> Findings:
    study.need("mitdb", "ptb-xl")
    plain = [f"lms:cost=square,mu={mu}" for mu in study.size(_PLAIN_STEPS, _PLAIN_STEPS[2:3])]
    robust, alone = study.size(_IDENTIFY, _IDENTIFY[:1]), study.size(_SINGLE_LEAD, _SINGLE_LEAD[1:])
    results = study.measure(
        point, ({"spec": spec, "seconds": study.size(300, 60)} for spec in (*robust, *plain, *alone))
    )
    best = max(plain, key=lambda spec: pick(results, spec=spec)["fixed"])
    rows = [
        [
            spec,
            "one noisy lead" if spec in alone else "clean reference",
            *(f"{pick(results, spec=spec)[k]:.1f}" for k in ("fixed", "float")),
        ]
        for spec in (*robust, best, *alone)
    ]
    title = (
        f"SNR gain in dB; the paper has {published()['lms']['gain']}. Plain LMS is at the best of its steps."
    )
    gains = Table(title, ["filter", "input", "RTL", "float"], rows)

    cases = (
        {"hz": hz, "millivolts": mv, "records": study.size(8, 1)}
        for hz in study.size((50, 60), (50,))
        for mv in (0, 0.1, 0.3, 1)
    )
    rows = [
        [
            r["hz"],
            r["millivolts"] or "none",
            *("{:.0f} / {:.0f}".format(*r[span]) for span in ("early", "later")),
        ]
        for r in study.measure(mains_point, cases)
    ]
    title = "mains: the cut in dB (without hum, the SNR); worst / median of records and drifts up to 0.3 Hz."
    hum = Table(title, ["hz", "hum in mV", "3 s to 4 s", "4 s to 10 s"], rows)
    _, pairs = identification_case(study.data, "103", study.size(300, 60), study.seed)
    plots: list[Plot] = parse_filter("lms", fs=360).plots(pairs)
    return Findings([gains, hum], plots)
