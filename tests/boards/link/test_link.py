import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from board_support import BAUD, Rig, expected_raw
from ecgate.boards import Ad8232, Ads1292, Connection, Design, VirtualBoard, capture
from ecgate.boards.link import host
from ecgate.boards.link.protocol import Decoder, Frame, Kind
from ecgate.model import Ecg, EcgateError, Lms, Mem, add_noise, synthetic_ecg
from ecgate.scripts.cli.trace import braille
from support import data

ECG = synthetic_ecg(30)
ADS = Design(Mem(), Ads1292(), baud=BAUD)
FRAMES = st.builds(Frame, st.sampled_from(Kind), st.lists(st.integers(0, 127), max_size=31).map(bytes))


def test_a_frame_as_the_docs_show_it():
    assert (
        Frame(Kind.COMMAND, b"\x03").encode().hex(" ")
        in (Path(__file__).parents[3] / "docs/protocol.md").read_text()
    )


@given(st.binary(), st.lists(FRAMES), st.integers(1, 40))
def test_frames_follow_any_rubbish_however_they_are_cut(rubbish, frames, size):
    decoder, line = Decoder(), b"".join(frame.encode() for frame in frames)
    decoder.feed(rubbish)
    assert [f for at in range(0, len(line), size) for f in decoder.feed(line[at : at + size])] == frames


def test_every_single_damage_is_reported_and_costs_one_frame():
    before, victim, after = (Frame(Kind.SAMPLE, bytes(range(n, n + 10))) for n in (0, 50, 100))
    whole = victim.encode()
    for at, byte in enumerate(whole):
        flips = [bytes([byte ^ 1 << bit]) for bit in range(8)]
        for replacement in [b"", *flips, *(bytes([extra, byte]) for extra in range(256))]:
            decoder = Decoder()
            frames = decoder.feed(
                before.encode() + whole[:at] + replacement + whole[at + 1 :] + after.encode()
            )
            assert decoder.damaged and frames in ([before, after], [before, victim, after])


@pytest.fixture
def plugged():
    rig = Rig(ADS, ECG + 300)
    with VirtualBoard(rig.board) as virtual:
        virtual.chip = rig.chip
        yield virtual


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.slow
def test_sixty_seconds_through_a_virtual_board_process(cli, tmp_path):
    command = [
        sys.executable,
        "-m",
        "ecgate.scripts",
        "virtual-board",
        "-f",
        "mem",
        "--frontend",
        "none",
        "--json",
    ]
    with subprocess.Popen([*command, "--link", "port"], stdout=subprocess.PIPE, cwd=tmp_path) as process:
        try:
            assert json.loads(process.stdout.readline())["filters"] == ["mem"]
            board = ["--engine", "board", "--port", "port"]
            figures = cli("compare", data("mitdb/103"), "-f", "mem", "--duration", 60, *board, "--json").json
            assert (figures["samples"], figures["mismatches"]) == (21_600, 0)
            cli("filter", data("mitdb/103"), "-f", "median", "-o", "o.csv", *board).refused(
                "the board holds mem"
            )
            cli("capture", "--port", "port", "-o", "c.csv").refused("without a front end")
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0 and not list(tmp_path.iterdir())


def test_a_recursive_filter_stays_exact_over_a_bad_cable(cli):
    with VirtualBoard(Rig(Design(Lms(taps=3), baud=BAUD)).board, damage=0.002) as virtual:
        outcome = cli(
            *("compare", data("mitdb/100"), "--reference", 1, "--duration", 3),
            *("--engine", "board", "--port", virtual.port, "--json"),
        )
    assert outcome.json["mismatches"] == 0 and "sent again" in outcome.err and virtual.damaged_bytes > 20


def test_capture_from_pins_to_file(cli, plugged):
    tally = cli("capture", "--port", plugged.port, "-o", "c.csv", "--duration", 1, "--check", "--json").json
    assert (tally["samples"], tally["lost"], tally["mismatches"]) == (500, 0, 0) and tally["checked"] >= 500
    raw, rows = expected_raw(ADS, ECG[:600] + 300), table("c.csv")
    np.testing.assert_allclose(rows["raw_mV"], raw[:500] * 0.0005)
    np.testing.assert_allclose(rows["filtered_mV"], Mem().model().apply(raw)[:500] * 0.0005)
    assert json.loads(Path("c.csv.json").read_text())["version"] == 1


def test_lost_frames_are_gaps_and_checking_resumes(plugged, tmp_path):
    with Connection(plugged.port) as connection:
        tally = capture(connection, tmp_path / "c.csv", 4, True, lambda *_: setattr(plugged, "damage", 0.001))
    rows = table(tmp_path / "c.csv")
    good = rows["lost"] == 0
    assert tally.lost == (~good).sum() > 10 and tally.damaged_frames >= tally.lost
    assert np.isnan(rows["raw_mV"][~good]).all()
    np.testing.assert_allclose(rows["raw_mV"][good], expected_raw(ADS, ECG[:2000] + 300)[good] * 0.0005)
    assert tally.mismatches == 0 and tally.checked > 2 * np.argmin(good)


def test_a_wrong_output_is_a_mismatch(plugged, tmp_path):
    with Connection(plugged.port) as connection:
        connection.filter = Mem(lambda_=0.5)
        assert capture(connection, tmp_path / "c.csv", 1, check=True).mismatches > 50


def test_a_fault_leaves_a_gap(plugged, tmp_path):
    def watch(rows, tally):
        plugged.chip.present = tally.samples < 100 or tally.faults > 0

    with Connection(plugged.port) as connection:
        tally = capture(connection, tmp_path / "c.csv", 2, watch=watch)
    assert tally.faults == 1 and tally.lost > 100


@pytest.mark.parametrize("how", ["ctrl-c", "cable"])
def test_an_abrupt_end_leaves_a_valid_file(plugged, tmp_path, how, request):
    # A job started in the background inherits an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def watch(rows, tally):
        if tally.samples > 100:
            plugged.unplug() if how == "cable" else signal.raise_signal(signal.SIGINT)

    with Connection(plugged.port) as connection:
        if how == "cable":
            with pytest.raises(host.LinkLost, match="cable"):
                capture(connection, tmp_path / "c.csv", watch=watch)
        else:
            assert capture(connection, tmp_path / "c.csv", watch=watch).ended == "interrupted"
    assert (
        len(table(tmp_path / "c.csv")) == json.loads((tmp_path / "c.csv.json").read_text())["samples"] > 100
    )


def test_an_absent_front_end_is_named_and_no_file_is_made(cli, tmp_path):
    rig = Rig(Design(Mem(), Ad8232(), baud=BAUD), ECG)
    rig.chip.present = False
    with VirtualBoard(rig.board) as virtual:
        cli("capture", "--port", virtual.port, "-o", "c.csv").refused("front end does not answer")
    assert not list(tmp_path.iterdir())


def test_a_silent_port_and_a_missing_one(plugged, monkeypatch, tmp_path):
    monkeypatch.setattr(host, "SILENCE_SECONDS", 1.5)
    plugged.damage = 1.0
    with pytest.raises(EcgateError, match="no ecgate board answers"):
        Connection(plugged.port)
    with pytest.raises(EcgateError, match="cannot open"):
        Connection(str(tmp_path / "absent"))


def test_the_trace_draws_a_ramp_and_leaves_a_gap():
    assert braille(np.array([0, 0, 1, 2, 3, np.nan, np.nan]), 3, 1) == "\u28e0\u281e\u2801"


@pytest.mark.slow
def test_the_default_filter_from_pins_to_file(tmp_path):
    design, millivolts = (
        Design(Ecg(), Ads1292(), baud=BAUD),
        add_noise(ECG, 500, ["emg", "mains", "impulses:clip=10"]) + 300,
    )
    with VirtualBoard(Rig(design, millivolts).board) as virtual, Connection(virtual.port) as connection:
        tally = capture(connection, tmp_path / "c.csv", 2, check=True)
    assert (tally.lost, tally.mismatches) == (0, 0)
    expected = Ecg().model().process(expected_raw(design, millivolts[:2500]))[Ecg().delay :][:1000]
    np.testing.assert_allclose(table(tmp_path / "c.csv")["filtered_mV"], expected * 0.0005)
