"""What the host does around a preset or its stages: edges, scale, drift, and leads that share a core."""

import numpy as np
import pytest

import ecgate
from ecgate.model import Ecg, Recording, add_noise, chain, parse_filter, synthetic_ecg
from ecgate.model.pipeline.detecting import with_detector
from ecgate.model.pipeline.filtering import prepare_lanes
from ecgate.model.recordings.recording import CHUNK
from ecgate.scripts.studies.signals import PRESETS, SCALE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ECG = synthetic_ecg(12)
TIME = np.arange(len(ECG)) / 500
every_preset = pytest.mark.parametrize("preset", PRESETS)


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]


@every_preset
@pytest.mark.parametrize("first", [200, 207, 330])
def test_a_recording_may_start_and_end_on_any_wave(preset, first):
    cut = slice(first + 1290, first + 4720)
    whole, part = ecgate.clean(ECG, 500, preset)[cut], ecgate.clean(ECG[cut], 500, preset)
    assert np.abs(part - whole).max() < 0.1


@every_preset
def test_a_first_line_that_was_cut_leaves_no_trace(preset):
    codes = np.rint(512 + 200 * ECG)
    whole, cut = (ecgate.clean(np.r_[first, codes[1:]], 500, preset, "codes") for first in (codes[0], 12))
    assert np.abs(cut - whole)[1:].max() < 4


@every_preset
@pytest.mark.parametrize(("gain", "offset", "unit"), [(0.55, 1.65, "V"), (1100, 0, "mV"), (1e-3, 0, "mV")])
def test_an_amplified_or_mislabelled_ecg_is_filtered_like_any_other(preset, gain, offset, unit):
    noisy = add_noise(ECG, 500, ["emg:snr=20"])
    output = ecgate.clean(offset + gain * noisy, 500, preset, unit) / gain
    assert np.abs(output - ecgate.clean(noisy, 500, preset)).max() < 0.06


@every_preset
@pytest.mark.parametrize("drift", [7 * TIME, 300 - 40 * TIME], ids=["up", "down"])
def test_a_drift_beyond_the_codes_is_followed(preset, drift):
    assert np.abs(ecgate.clean(ECG + drift, 500, preset) - ecgate.clean(ECG, 500, preset)).max() < 0.1


@every_preset
@pytest.mark.parametrize("hum", [[], ["mains:hz=50"], ["mains:hz=60"]], ids=["none", "50", "60"])
def test_a_preset_and_its_stages_give_the_same_array(preset, hum):
    signal = add_noise(ECG, 500, ["emg:snr=20", *hum]) + np.linspace(0, 40, len(ECG))
    stages = [stage.spec for stage in parse_filter(preset).stages]
    np.testing.assert_array_equal(ecgate.clean(signal, 500, stages), ecgate.clean(signal, 500, preset))


def test_a_detector_is_set_for_the_heart_that_the_stages_are():
    stages = parse_filter("ecg:qrs=10", fs=1000).stages
    assert with_detector(chain(*stages), 1000).stages[-1].qrs == 10


def test_a_step_gets_coarser_codes_and_one_wild_sample_does_not():
    (stepped,) = prepare_lanes(Recording.from_array(ECG + 150 * (TIME > 6), 500), "ecg")
    assert stepped.scales[0].lsb == 0.004
    with pytest.warns(UserWarning, match="1 samples were clipped"):
        output = ecgate.clean(np.where(TIME == 6, 9999, ECG), 500)
    assert np.abs(output - ecgate.clean(ECG, 500))[TIME != 6].max() < 0.02


def test_hum_that_starts_late_in_a_long_recording_is_found():
    signal = np.resize(add_noise(ECG, 500, ["emg:snr=20"]), 2 * CHUNK)
    signal[-CHUNK // 2 :] += 0.1 * np.sin(2 * np.pi * 60 / 500 * np.arange(CHUNK // 2))
    assert prepare_lanes(Recording.from_array(signal, 500), "ecg")[0].filter.mains == "60"


def test_the_edges_do_not_depend_on_how_the_signal_is_cut():
    codes = SCALE.encode(ECG)
    pieces = np.split(codes, [1, 700, 700, 3990, 5999])
    np.testing.assert_array_equal(np.concatenate([*Ecg().model().stream(pieces)]), Ecg().model().apply(codes))


def test_leads_on_one_core_give_what_they_give_alone(cli):
    leads = np.column_stack([add_noise(ECG, 500, ["emg", "mains:hz=60"], seed)[:1500] for seed in range(3)])
    np.save("in.npy", leads)
    given = ["in.npy", "--fs", 500, "--unit", "mV", *(word for at in "012" for word in ("--channel", at))]
    shared = cli("filter", *given, "-f", "monitor:channels=3", "-o", "shared.csv", "--json").json
    assert shared["filter"] == ["monitor:mains=60,channels=3"]
    assert cli("filter", *given, "-f", "monitor", "-o", "alone.csv").status == 0
    np.testing.assert_array_equal(table("shared.csv"), table("alone.csv"))
    compared = cli("compare", *given, "-f", "drift:channels=3", "--report", "r.html", "--json").json
    assert (compared["samples"], compared["mismatches"]) == (4500, 0)
    cli("filter", *given, "-f", "ecg:channels=8", "-o", "x.csv").refused("8 channels, not 3", "channels=3")


def test_response_prints_figures_beside_limits_and_fails_a_bad_filter(cli, tmp_path):
    good = cli("response", "-f", "diagnostic", "--fs", 500)
    assert good.status == 0 and "0.8 or more: ok" in good.out and "mains at 50 Hz" in good.out
    assert "A pace spike, at 500 Hz" in (tmp_path / "ecgate-response.html").read_text()
    bad = cli("response", "-f", "mean:window=31", "--fs", 500)
    assert bad.status == 1 and "0.71 to 1.1: FAILS" in bad.out
    cli("response", "-f", "lms").refused("second input")


def test_codes_get_at_most_16_times_as_coarse():
    (stepped,) = prepare_lanes(Recording.from_array(ECG + 900 * (TIME > 6), 500), "ecg")
    assert stepped.scales[0].lsb == 16 * 0.0005
