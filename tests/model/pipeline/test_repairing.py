"""Leads on their way through a filter that repairs: by place, by name, and in what is reported."""

import json
from pathlib import Path

import numpy as np
import pytest
from twelve_leads import gain_db, heart, moved, twelve

import ecgate
from ecgate.model import EcgateError, add_noise
from ecgate.model.signals.electrodes import LEADS, TWELVE_LEADS
from ecgate.model.signals.noise import add_noise_to_leads

HEART = heart(16)
NOISY = moved(HEART, "LA")


def test_twelve_columns_give_the_eight_and_limb_leads_from_the_repaired_ones():
    with pytest.warns(UserWarning, match=r"repaired .*LA for 8\.\d s"):
        eight = ecgate.clean(NOISY, 500, "repair")
    with pytest.warns(UserWarning, match="LA for 8"):
        output = ecgate.clean(twelve(NOISY), 500, "repair")
    np.testing.assert_array_equal(output, twelve(eight))
    assert gain_db(twelve(HEART), twelve(NOISY), output) > 14


def test_a_gap_in_lead_i_is_a_gap_in_the_leads_that_follow_from_it():
    given = twelve(HEART)
    given[100:110, 0] = np.nan
    assert np.isnan(ecgate.clean(given, 500, "repair")).sum(axis=0).tolist() == [
        10,
        0,
        10,
        10,
        10,
        10,
        *[0] * 6,
    ]


@pytest.mark.filterwarnings("ignore:repaired")
def test_ambulatory_on_raw_leads_leaves_far_less_than_ecg():
    time = np.arange(len(HEART))[:, None] / 500
    raw = NOISY + np.arange(8) + 0.3 * np.sin(0.7 * time + np.arange(8)) + 0.1 * np.sin(2 * np.pi * 60 * time)
    truth, plain = ecgate.clean(HEART, 500), ecgate.clean(raw, 500)
    assert gain_db(truth, plain, ecgate.clean(raw, 500, "ambulatory")) > 10
    with pytest.warns(UserWarning, match="baseline wanders.*use ambulatory"):
        ecgate.clean(raw, 500, "repair")


def test_twelve_columns_in_another_order_are_warned_of():
    with pytest.warns(UserWarning, match="does not follow from I and II"):
        ecgate.clean(np.roll(twelve(HEART), 6, axis=1), 500, "repair")


@pytest.mark.parametrize("columns", [1, 3, 9])
def test_other_numbers_of_columns_are_refused(columns):
    with pytest.raises(
        EcgateError, match=f"8 leads I, II and V1 to V6, or the standard 12, but there .* {columns} "
    ):
        ecgate.clean(twelve(HEART)[:, :columns], 500, "ambulatory")


def test_filter_finds_the_leads_by_name_and_says_what_it_repaired(cli):
    order = [11, 2, 0, 7, 6, 1, 9, 8, 10]
    names = [f"Lead {TWELVE_LEADS[at].lower()}" for at in order]
    ecgate.write("in.csv", np.column_stack([twelve(NOISY)[:, order], HEART[:, 0]]), 500, names=[*names, "vx"])
    outcome = cli("filter", "in.csv", "-f", "repair", "-o", "out.csv")
    assert "LA for 8." in outcome.out and "left out as no standard lead: vx" in outcome.err
    assert (
        gain_db(twelve(HEART)[:, order], twelve(NOISY)[:, order], ecgate.read("out.csv", "all").signal) > 14
    )
    seconds = cli("filter", "in.csv", "-f", "repair", "-o", "out.csv", "--json").json["repaired_s"]
    assert seconds.pop("LA") == pytest.approx(8.1, abs=0.3) and max(seconds.values(), default=0) < 2
    cli("filter", "in.csv", "-f", "repair", "-o", "o.csv", "--channel", "all").refused("there is also vx")


def test_files_with_other_leads_are_refused_and_numbered_ones_taken_in_order(cli):
    ecgate.write("two.csv", HEART[:, :2], 500, names=["MLII", "V5"])
    cli("filter", "two.csv", "-f", "ambulatory", "-o", "o.csv").refused("there is no I, V1, V2, V3, V4, V6")
    ecgate.write("eeg.csv", HEART, 500, names=["Fp1", "Fp2", "C3", "C4", "P3", "P4", "O1", "O2"])
    cli("filter", "eeg.csv", "-f", "repair", "-o", "o.csv").refused("I, II and V1 to V6 are needed", "Fp1")
    assert not Path("o.csv").exists()
    ecgate.write("plain.csv", HEART, 500, names=[f"ch{at}" for at in range(8)])
    outcome = cli("filter", "plain.csv", "-f", "repair", "-o", "o.csv", "--json")
    assert outcome.json["repaired_s"] == {} and "taken to be I, II, V1" in outcome.err


def test_beats_after_a_repair(cli):
    ecgate.write("in.csv", twelve(NOISY), 500, names=TWELVE_LEADS)
    figures = cli("beats", "in.csv", "-f", "ambulatory", "--json").json
    assert figures["beats"] in (19, 20) and 7 < figures["repaired_s"]["LA"] < 9


def test_noise_at_an_electrode_goes_into_the_leads_that_have_it():
    clean = twelve(HEART)
    noise = add_noise_to_leads(clean, TWELVE_LEADS, 500, ["emg:electrode=ra,after=2,burst=4"]) - clean
    shares = [1, 1, 0, -1, 0.5, 0.5, *[1 / 3] * 6]
    np.testing.assert_allclose(noise, np.outer(noise[:, 0], shares), atol=1e-12)
    assert [bool(np.abs(second[5:-5]).max() > 1e-9) for second in noise[:, 0].reshape(8, -1)] == [
        0,
        1,
        1,
        0,
    ] * 2
    with pytest.raises(EcgateError, match="V3 is in none of I, II"):
        add_noise_to_leads(HEART[:, :2], LEADS[:2], 500, ["motion:electrode=V3"])
    with pytest.raises(EcgateError, match="when the signal is over"):
        add_noise_to_leads(HEART[:2000], LEADS, 500, ["motion:electrode=V3"])
    with pytest.raises(EcgateError, match="leave electrode= out"):
        add_noise(HEART[:, 0], 500, ["motion:electrode=V3"])


@pytest.mark.slow
def test_compare_adds_the_noise_and_its_report_shades_the_repair(cli):
    ecgate.write("in.csv", twelve(heart(3, 250)), 250, names=TWELVE_LEADS)
    options = ("-f", "repair:learn=1.2", "--noise", "motion:electrode=V3,after=2", "--report", "r.html")
    figures = cli("compare", "in.csv", *options, "--json").json
    v3 = figures["channels"][4]
    assert figures["mismatches"] == 0 and v3["snr_out_db"] > v3["snr_in_db"] + 8
    drawings = json.loads(
        Path("r.html").read_text().partition('id="drawings"')[2].partition(">")[2].partition("</script>")[0]
    )
    shaded = [dict(drawing["panels"][1]["shaded"]).get("V3 repaired") for drawing in drawings]
    assert [at for at, stretches in enumerate(shaded) if stretches] == [4]
    assert sum(stop - first for first, stop in shaded[4]) == round(250 * figures["repaired_s"]["V3"])
