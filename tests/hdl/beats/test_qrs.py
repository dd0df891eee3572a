import numpy as np
import pytest

from ecgate.hdl.beats.accumulator import Accumulator
from ecgate.hdl.beats.program import Program
from ecgate.model import Qrs, Scale, add_noise, synthetic_ecg
from ecgate.model.parts.fixed import limits
from ecgate.model.signals.scoring import Score, labelled_beats, score_beats
from ecgate.scripts.studies import detection
from ecgate.scripts.studies.study import Runner
from support import data, record, rtl, through


def test_a_program_computes_what_it_says():
    r = Program(24)
    total, line = r.variable(), r.delay_line(2)
    r.set(line, r.input)
    with r.if_first_sample():
        r.set(total, -70_001)
    r.set(total, (13 * r.input - total >> 3) + total)
    r.raise_to(total, -60_000)
    r.output(total >> 9)
    with r.if_above(total, -45_000):
        r.output(line.delayed(2))

    samples, expected, total = np.random.default_rng(0).integers(-128, 128, 12).tolist(), [], -70_001
    for at, x in enumerate(samples):
        total = max(total + (13 * x - total) // 8, -60_000)
        expected.append(samples[at - 2] if total > -45_000 else total // 512)
    assert through(Accumulator(r, 8), samples) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fs", "width", "revision"), [(100, 8, 2), (500, 16, 2), (2000, 24, 2), (360, 16, 1)]
)
def test_the_core_equals_the_model_through_every_kind_of_trouble(fs, width, revision):
    rng = np.random.default_rng(0)
    filter = Qrs(fs=fs, width=width, qrs=40 if fs < 2000 else 12, revision=revision)
    rate, high = fs * filter.qrs / 40, limits(width)[1]
    gains = np.repeat([1, 0.1, 0.1, 1, 0, 10, 10, 2, 0.4, 0.4, 1, 1], round(4 * rate))
    signal = add_noise(synthetic_ecg(48, rate), rate, ["emg:snr=12", "impulses"])[: len(gains)] * gains
    loudest = np.repeat(rng.choice([-high, high], 400), round(0.025 * rate))
    codes = np.concatenate([signal * min(high / 10, 2000), loudest, signal * high]).clip(-high, high).round()
    ages = rtl(filter, codes)
    assert (ages > 0).sum() > 60 and ages.max() > filter.decision_time


@pytest.mark.slow
@pytest.mark.parametrize("name", ["203", *(pytest.param(n, marks=pytest.mark.full) for n in ("108", "207"))])
def test_a_whole_record(name):
    assert (rtl(Qrs(fs=360), Scale().encode(record(f"mitdb/{name}").read()[:, 0])) > 0).sum() > 1500


@pytest.mark.parametrize("revision", [1, 2])
def test_the_core_follows_the_model_through_artefacts_and_changes_of_size(revision):
    """Wide beats among impulses, pace spikes, and steps of gain reach each of the rules."""
    signal, _ = detection.case_signal(data("mitdb").parent, "207", "mixed", 480)
    gains = np.repeat([1, 0.15, 0.15, 1, 0, 4, 0.5, 1], 6 * 360)
    paced = record("mitdb/104", channels=[0], start=500, duration=48).read()[:, 0] * gains
    codes = Scale().encode(np.concatenate([paced, signal[400 * 360 :]]), warn=False)
    assert (rtl(Qrs(fs=360, revision=revision), codes) > 0).sum() > 100


def test_the_core_skips_a_slow_hearts_first_t_wave():
    t = np.arange(10 * 250) / 250
    beats = np.arange(0.5, 9, 2)
    waves = [(0.4, 0, 0.014), (1, 0.45, 0.03)]
    signal = sum(h * np.exp(-0.5 * ((t - at - place) / s) ** 2) for at in beats for h, place, s in waves)
    assert (rtl(Qrs(fs=250), Scale().encode(signal)) > 0).sum() == len(beats)


def f1(records, case, seconds=1806):
    total = Score()
    for name in records:
        signal, truth = detection.case_signal(data("mitdb").parent, name, case, seconds)
        total += score_beats(detection.our_beats(Runner(0), signal, 360), truth, 360, 300 * 360)
    return total.f1


@pytest.mark.parametrize(("case", "least"), [("first channel", 99.725), ("second channel", 98.3)])
def test_the_arrhythmia_records(case, least):
    assert f1(detection.RECORDS, case) >= least


def test_wide_beats_among_impulses_are_not_found_at_half_their_rate():
    assert f1(["109", "207"], "mixed", 600) >= 95


def test_the_hard_records_of_cpsc_2019():
    total = Score()
    for path in data("cpsc2019").glob("data_*.mat"):
        signal, truth = detection.cpsc_signal(path.parents[1], path.stem.removeprefix("data_"))
        found = detection.our_beats(Runner(0), signal, 500)
        total += score_beats(found[found <= 4750], truth[truth <= 4750], 500, 250)
    assert total.f1 >= 93


@pytest.mark.parametrize(("db", "least"), [(12, 99.79), (6, 96), (0, 86)])
def test_noise_stress(db, least):
    assert f1(detection.STRESSED, db) >= least


def test_intervals_are_fit_for_heart_rate_variability():
    def ours(signal):
        return detection.our_beats(Runner(0), signal, 500)

    errors = np.concatenate(
        [detection.interval_errors(data("ludb").parent, str(n), ours) for n in range(1, 21)]
    )
    assert len(errors) == sum(len(labelled_beats(data(f"ludb/{n}"), "ii", 500)) - 1 for n in range(1, 21))
    assert np.mean(errors <= 0.01) >= 0.97
