"""The presets, on the golden models. The bench ties those to the RTL, and the studies run it."""

import functools

import numpy as np
import pytest

import ecgate
from ecgate.model import Diagnostic, Ecg, EcgateError, Monitor, add_noise, parse_filter, synthetic_ecg
from ecgate.scripts.studies import beats, peers, shapes
from ecgate.scripts.studies.mixed import noisy_leads
from ecgate.scripts.studies.signals import (
    MIXED_RECORDS,
    OTHER_RECORDS,
    PRESETS,
    SCALE,
    clean_ecg,
    settled_snr,
)
from ecgate.scripts.studies.study import Runner
from ecgate.sim import response
from support import data, slow_after

MIXED, WANDER, MUSCLE, CLEAN = "emg + impulses + hum", "those + wander", "muscle", "no noise"
SETS = ("benchmark", "other records", "second channels")
every_preset = pytest.mark.parametrize("preset", PRESETS)


@functools.cache
def leads(signals, case):
    return noisy_leads(data("mitdb").parent, signals, case, seed=300)


def scores(spec, case, signals="benchmark"):
    return [settled_snr(s, Runner(0).cleaned(spec, x, 500), 500) for s, x in leads(signals, case)]


@pytest.mark.parametrize(
    ("spec", "targets"),
    [
        ("ecg:revision=1", {MIXED: 20, WANDER: 16, MUSCLE: 13.5, CLEAN: 24}),
        ("ecg", {MIXED: 20, WANDER: 16, MUSCLE: 13.5, CLEAN: 24}),
        ("monitor", {MIXED: 15.5, WANDER: 8.5, CLEAN: 17.5}),
        ("diagnostic", {MUSCLE: 11.5, CLEAN: 26.5}),
    ],
)
def test_the_mixed_noise_benchmark(spec, targets):
    assert {case: mean for case in targets if (mean := np.mean(scores(spec, case))) < targets[case]} == {}


@pytest.mark.parametrize("signals", slow_after(1, SETS))
@pytest.mark.parametrize(("case", "margin"), [(MIXED, -0.3), (WANDER, -0.3), (MUSCLE, -0.5), (CLEAN, 1)])
def test_ecg_against_its_first_revision(signals, case, margin):
    assert np.mean(scores("ecg", case, signals)) >= np.mean(scores("ecg:revision=1", case, signals)) + margin


def test_ecg_against_the_fair_peer():
    peer = np.mean([settled_snr(s, peers.fair_peer(x, 500), 500) for s, x in leads("benchmark", MIXED)])
    assert peer > 17 and np.mean(scores("ecg", MIXED)) >= peer + 2.5


@pytest.mark.parametrize("fs", [500, 1000])
@pytest.mark.parametrize(
    ("preset", "use"), [("ecg", "monitor"), ("monitor", "monitor"), ("diagnostic", "diagnostic")]
)
def test_the_fidelity_tests(preset, use, fs):
    result = response(parse_filter(preset, fs=fs))
    assert [figure for figure in result.figures if not figure.passes(use)] == []
    if preset == "diagnostic":
        assert min(figure.value for figure in result.figures if figure.unit == "gain") > 0.9


def test_the_first_revision_fails_them():
    assert not response("ecg:revision=1").passes("monitor")


@pytest.mark.parametrize("preset", slow_after(1, PRESETS))
def test_real_beats_on_every_record(preset):
    """Of the edge target only the percentile is held: what lies beyond a cut cannot always be guessed."""
    results = {
        name: shapes.point(data("mitdb").parent, 0, 0, preset, name, 0, 300)
        for name in MIXED_RECORDS + OTHER_RECORDS
    }
    for heart in ("own", "newborn", "mouse, qrs=10"):
        assert {name: r["kept"][heart] for name, r in results.items() if r["kept"][heart] < 0.9} == {}
    assert np.quantile(np.concatenate([results[name]["edges"] for name in MIXED_RECORDS]), 0.9) <= 0.15
    if preset == "diagnostic":
        assert {name: r["st"] for name, r in results.items() if (r["st"] or 0) > 25} == {}


@pytest.mark.parametrize("name", slow_after(1, ["101", "119", "208"]))
def test_beats_keep_their_shape_and_false_detections_go(name):
    result = beats.point(data("mitdb").parent, 0, 0, name, 120)
    r_change, st_change = result["shapes"]["all"]["fixed"]
    assert abs(r_change) <= 0.03 and st_change <= 25
    (_, clean), _, (_, noisy), (_, filtered) = result["errors"]["XQRS"]
    assert noisy > clean and filtered - clean <= 0.1 * (noisy - clean)


def test_the_delays_at_every_rate():
    rates = np.geomspace(100, 8000, 400).tolist()
    assert max(Ecg(fs=fs, revision=1).delay / fs for fs in range(250, 2001, 3)) <= 2
    assert max(kind(fs=fs).delay / fs for fs in rates for kind in (Ecg, Diagnostic)) <= 2
    assert max(Monitor(fs=fs, qrs=ms).delay / fs for fs in rates for ms in (4, 40, 120)) <= 0.1


@pytest.mark.parametrize(
    ("fs", "least"), [(100, 10), (125, 12), (180, 14), *((fs, 17) for fs in (249.9, 360, 1000, 3000, 8000))]
)
def test_other_rates(fs, least):
    clean = clean_ecg(data("mitdb/103"), 20, fs)
    noisy = add_noise(clean, fs, ["emg", "impulses:clip=10", "mains:hz=60.1"])
    assert settled_snr(clean, ecgate.clean(noisy, fs), fs) > least


def noisy_codes(hum, fs=500):
    noises = ["emg", "impulses:clip=10", *[f"mains:hz={hum},level=0.2"] * bool(hum)]
    return SCALE.encode(add_noise(synthetic_ecg(20, fs), fs, noises))


@pytest.mark.parametrize("fs", [130, 500, 4000])
@pytest.mark.parametrize(("hum", "chosen"), [(49.7, "50"), (60.2, "60"), (None, "off")])
def test_auto_takes_the_mains_from_the_data(hum, chosen, fs):
    assert Monitor(fs=fs).fitted(noisy_codes(hum, fs)).mains == chosen


def test_the_harmonics_of_a_fast_heart_are_no_hum():
    beat = synthetic_ecg(0.8, 125)
    assert Ecg(fs=1000).fitted(SCALE.encode(np.tile(beat, 50))).mains == "off"


@pytest.mark.parametrize(
    ("hum", "setting", "warns"), [(60, 50, True), (50, 60, True), (50, 50.0, False), (None, 50, False)]
)
def test_hum_at_the_other_frequency_is_pointed_out(hum, setting, warns):
    assert [f"mains={hum}" in line for line in Ecg(mains=setting).advice(noisy_codes(hum))] == [True] * warns


@pytest.mark.parametrize("name", ["100", "103", "119", "203"])
def test_a_mouse_is_kept_or_warned_of(name):
    mouse = clean_ecg(data(f"mitdb/{name}"), 80, 125)
    with pytest.warns(UserWarning, match=r"looks like beats.*qrs=\d+ keeps them.*--fs"):
        ecgate.clean(mouse, 1000)
    assert Ecg(fs=1000, qrs=10, mains="off").advice(SCALE.encode(mouse)) == []


@pytest.mark.parametrize("case", [MIXED, MUSCLE, CLEAN])
def test_removed_noise_is_not_taken_for_beats(case):
    inputs = [x for signals in SETS for _, x in leads(signals, case)]
    advice = [Ecg().advice(SCALE.encode(x, warn=False)) for x in inputs]
    assert [line for lines in advice for line in lines if "beats" in line] == []


@every_preset
@pytest.mark.parametrize("length", [1, 2, 7, 300, 5000])
def test_a_flat_line_of_any_length_gives_zeros(preset, length):
    np.testing.assert_array_equal(ecgate.clean(np.full(length, 3.0), 500, preset), np.zeros(length))


@pytest.mark.parametrize("preset", ["ecg", "diagnostic"])
def test_hum_is_gone_from_the_first_sample_to_the_last(preset):
    clean = synthetic_ecg(10)
    hum = add_noise(clean, 500, ["mains:hz=50.2,level=2"]) - clean
    left = ecgate.clean(clean + hum, 500, preset) - ecgate.clean(clean, 500, preset)
    assert np.abs(left).max() < 0.1 * hum.max()


@pytest.mark.parametrize(
    ("spec", "fs", "words"),
    [
        ("ecg", 99, "100 to 8000"),
        ("ecg:revision=1", 125, "250 to 2000"),
        ("ecg:revision=1,qrs=10", 500, "no qrs"),
    ],
)
def test_what_a_preset_cannot_do(spec, fs, words):
    with pytest.raises(EcgateError, match=words):
        parse_filter(spec, fs=fs)
