"""From a 12-lead recording on the ADS1298's pins to a file."""

import json
from pathlib import Path

import numpy as np
import pytest
import wfdb
from scipy import signal

import ecgate
from board_support import Rig, expected_raw, virtual_board
from ecgate.boards import Ads1292, Ads1298, Connection, Design, VirtualBoard, capture
from ecgate.boards.host.playlist import made_up_leads
from ecgate.boards.leads import MEASURED, TWELVE, Montage
from ecgate.boards.link.protocol import Command
from ecgate.boards.virtual.shortcuts import slowed
from ecgate.model import Ecg, Mean, Qrs
from support import data

pytestmark = pytest.mark.slow
LEADS = made_up_leads(500)[:5000]
EIGHT, CLOCK_HZ = slowed(Design(Mean(window=3), Ads1298()), 12e6)


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def made_up(folder):
    ecgate.write(folder / "made_up.hea", Montage(MEASURED).of(LEADS), 500, names=TWELVE)
    return folder / "made_up.hea"


@pytest.mark.parametrize(
    ("record", "seconds"),
    [(made_up, 3), pytest.param(lambda _: data("ptb-xl/HR06000.hea"), 10, marks=pytest.mark.full)],
)
def test_the_instrument_from_pins_to_file(cli, tmp_path, record, seconds):
    path = record(tmp_path)
    options = ("--frontend", "ads1298", "-f", "ecg", "--beats", "--offset", 250, "--detach", "v3")
    with virtual_board(path, *options) as (port, said):
        outcome = cli("capture", "--port", port, "-o", "c.csv", "--duration", seconds, "--check")
    tally, rows, count = json.loads(Path("c.csv.json").read_text()), table("c.csv"), 500 * seconds
    assert outcome.status == 0 and f"V3 for {seconds}.0 s" in outcome.out
    assert (tally["lost"], tally["mismatches"], tally["electrodes_off"]) == (0, 0, {"V3": count})
    assert tally["checked"] > count and said["simulated_clock_mhz"] < said["clock_mhz"]
    assert rows.dtype.names[1:25] == tuple(f"{kind}{lead}_mV" for kind in ("", "raw_") for lead in TWELVE)
    assert rows["off_V3"].all() and not rows["off_RA"].any()

    # The record's own twelve leads, through SciPy's version of the board's DC removal.
    own = wfdb.rdrecord(path.with_suffix("")).p_signal[:count]
    own = signal.lfilter([1, -1], [1, 2.0**-11 - 1], own - own[0], axis=0)
    for lead, column in zip(TWELVE, own.T, strict=True):
        np.testing.assert_allclose(rows[f"raw_{lead}_mV"], column * (lead != "V3"), atol=0.004, err_msg=lead)

    design = Design(Ecg(), Ads1298())
    played = np.tile(wfdb.rdrecord(path.with_suffix("")).p_signal[:, 1], 2) + 250
    cleaned = Ecg().model().process(expected_raw(design, played))
    np.testing.assert_allclose(rows["II_mV"], cleaned[Ecg().delay :][:count] * 0.0005)
    reports = Qrs().model().process(cleaned)
    peaks = np.flatnonzero(reports) - reports[reports > 0] - Ecg().delay
    assert np.flatnonzero(rows["beat"]).tolist() == [peak for peak in peaks if 0 <= peak < count]
    assert tally["beats"] >= 0.8 * seconds


@pytest.mark.parametrize("check", [False, True])
def test_with_one_byte_in_a_hundred_damaged_no_wrong_sample_is_written(tmp_path, check):
    rig = Rig(EIGHT, LEADS, CLOCK_HZ)
    with VirtualBoard(rig.board, damage=0.01) as virtual, Connection(virtual.port) as connection:
        tally = capture(connection, tmp_path / "c.csv", 2, check)
    rows = table(tmp_path / "c.csv")
    lost = rows["lost"] == 1
    assert 300 < tally.lost == lost.sum() < 650 and tally.mismatches == 0
    for lead, column in zip(MEASURED, LEADS[:1100].T, strict=True):
        raw, filtered = expected_raw(EIGHT, column), rows[f"{lead}_mV"]
        np.testing.assert_allclose(rows[f"raw_{lead}_mV"], np.where(lost, np.nan, raw[:1000] * 0.0005))
        # Just after a reset the window is filled with its first sample, so those values are the board's own.
        right = np.isclose(filtered, Mean(window=3).model().apply(raw)[:1000] * 0.0005) | np.isnan(filtered)
        assert np.isfinite(filtered).sum() > 300 and (~right).sum() <= check * tally.checked


@pytest.mark.parametrize("suffix", [".hea", ".edf"])
def test_as_wfdb_and_edf(cli, tmp_path, suffix):
    with VirtualBoard(Rig(EIGHT, LEADS + np.eye(8)[2] * 500, CLOCK_HZ).board) as virtual:
        cli("capture", "--port", virtual.port, "-o", "c.wav").refused("CSV, WFDB or EDF")
        outcome = cli("capture", "--port", virtual.port, "-o", f"c{suffix}", "--duration", 1)
    assert outcome.status == 0 and "at its rail for 1.0 s" in outcome.err and not list(tmp_path.glob("*.csv"))
    found, fs, unit, _ = ecgate.read(f"c{suffix}", ["raw_III", "V6"])
    first, second, *_, v6 = (expected_raw(EIGHT, column) for column in LEADS[:600].T)
    expected = np.column_stack([second - first, Mean(window=3).model().apply(v6)])[:500] * 0.0005
    assert (fs, unit) == (500, "mV") and np.abs(found - expected).max() < 1e-4
    assert [ecgate.read(f"c{suffix}", name).signal.round().sum() for name in ("rail_V1", "rail_V2")] == [
        500,
        0,
    ]


def test_channels_of_a_recording_take_the_boards_lanes(cli, tmp_path):
    options = (
        made_up(tmp_path),
        "--channel",
        "V1",
        "--channel",
        "II",
        "--duration",
        0.5,
        "-f",
        "mean:channels=2,window=3",
    )
    with VirtualBoard(Rig(EIGHT, LEADS, CLOCK_HZ).board, damage=0.0005) as virtual:
        assert (
            cli("filter", *options, "-o", "board.csv", "--engine", "board", "--port", virtual.port).status
            == 0
        )
    assert cli("filter", *options, "-o", "model.csv", "--engine", "model").status == 0
    assert Path("board.csv").read_text() == Path("model.csv").read_text()


def test_the_lamp_pulses_once_for_each_beat():
    design, clock_hz = slowed(Design(Mean(window=3), Ads1292(), beats=True), 12e6)
    rig = Rig(design, LEADS[:, 1], clock_hz)
    rig.run(2.5)
    rig.command(Command.START)
    ages, lit = [], []
    for _ in range(250):
        ages += [reading.beat_age for reading in rig.run(0.02)]
        lit.append("beat" in rig.board.lamps)
    decided = np.count_nonzero(np.diff(ages) < 0) + 1
    assert np.count_nonzero(np.diff(np.int8(lit)) > 0) == decided >= 5 and np.mean(lit) < 0.15


def test_what_a_virtual_board_cannot_play_is_refused(cli):
    ecgate.write("two.csv", LEADS[:, :2], 500, names=["MLII", "V5"])
    options = ("-f", "mean", "--frontend", "ads1298")
    cli("virtual-board", "two.csv", *options).refused("no lead I, V1, V2, V3, V4, V6", "--channel")
    cli("virtual-board", *options, "--detach", "RL").refused("no electrode RL", "RA, LA, LL")
