"""The host's account of what it is sent: frames, gaps, resets, beats and the heart rate."""

import json
import time

import numpy as np
import pytest

from ecgate.boards import Ads1292, Ads1298, Design, capture
from ecgate.boards.host.heart_rate import HeartRate
from ecgate.boards.host.stream import Stream
from ecgate.boards.leads import TWELVE, Montage
from ecgate.boards.link.protocol import Command, Decoder, Flag, Frame, Kind, Layout, Reading
from ecgate.boards.link.source import LinkLost, Source
from ecgate.model import EcgateError, Median

DELAY = 5
DESIGN = Design(Median(window=2 * DELAY + 1), Ads1292())


class Script(Source):
    """Gives one batch of readings after START, and the next after each RESET."""

    port = "script"

    def __init__(self, *batches, **described):
        self._adopt(DESIGN.description() | described)
        self.batches, self.due, self.commands = list(batches), [], []

    def command(self, command):
        self.commands.append(command)
        self.due = self.batches.pop(0) if self.batches else []

    def readings(self):
        time.sleep(0.005)
        due, self.due = self.due, []
        return [(Kind.STATUS if reading.flags & Flag.FAULT else Kind.SAMPLE, reading) for reading in due]


def ramp(numbers, reset_at=0, beats=()):
    """What a board sends of a ramp, which a median leaves as it is. A beat is (R peak, when it is told)."""
    return [
        Reading(
            Flag.FIRST if number == reset_at else Flag(0),
            number,
            (number, max(number - DELAY, reset_at)),
            beat_age=min((number - DELAY - peak for peak, told in beats if told <= number), default=0),
        )
        for number in numbers
    ]


def taken(source, count, check=False):
    rows, beats = [], []
    with Stream(source, check, silence=2) as stream:
        while stream.received < count:
            for whole, part in zip((rows, beats), stream.take(), strict=True):
                whole += part
        rows += stream.finish()[0]
    assert all(row.filtered == row.raw for row in rows if row.raw and row.filtered)
    return rows, beats, stream.tally


def test_a_long_frame_is_lost_whole_to_any_two_flipped_bits():
    frame, rng = Frame(Kind.SAMPLE, bytes(range(57))), np.random.default_rng(0)
    whole = np.unpackbits(np.frombuffer(frame.encode(), np.uint8))
    assert len(frame.encode()) == 64 and Decoder().feed(frame.encode()) == [frame]
    for _ in range(2000):
        bits, decoder = whole.copy(), Decoder()
        bits[rng.choice(len(bits), 2, replace=False)] ^= 1
        assert decoder.feed(np.packbits(bits).tobytes() + frame.encode()) == [frame] and decoder.damaged


def test_a_body_as_the_docs_lay_it_out():
    layout = Layout(width=14, lanes=2, electrodes=3, beats=True)
    body = bytes([33, 2, 1, 0, 1, 0, 2, 0, 127, 127, 4, 0, 0b10_101, 3, 1])
    expected = Reading(Flag.LEAD_OFF | Flag.RAIL, 130, (1, -1, 2, 4), off=0b101, rail=0b10, beat_age=131)
    assert layout.reading(Frame(Kind.SAMPLE, body)) == expected
    assert layout.reading(Frame(Kind.SAMPLE, body[1:])) is None


def test_a_reset_whose_frame_is_lost_writes_no_wrong_value():
    source = Script(ramp([*range(20), *range(22, 40)]), ramp(range(41, 70), 40), ramp(range(70, 90), 70))
    rows, _, tally = taken(source, 90, check=True)
    assert source.commands == [Command.START, Command.RESET, Command.RESET]
    assert (tally.lost, tally.checked, tally.mismatches) == (3, 40, 0)
    assert [bool(row.filtered) for row in rows[34:43]] == [True, *[False] * 6, True, True]


def test_a_link_that_is_never_sound_is_not_reset():
    source = Script(ramp(number for number in range(200) if number % 4 != 2))
    rows, _, tally = taken(source, 200, check=True)
    assert source.commands == [Command.START] and tally.checked == 2
    assert sum(bool(row.filtered) for row in rows) > 140


def test_no_output_lands_on_a_wrong_row_after_a_fault():
    fault = Reading(Flag.FAULT, 30, (0, 0))
    rows, _, tally = taken(Script([*ramp(range(30)), fault, *ramp(range(30, 60))]), 61)
    assert tally.faults == 1 and tally.lost >= 1 and not any(row.filtered for row in rows if not row.raw)


def test_a_beat_outlives_the_frame_that_first_told_of_it(tmp_path):
    numbers = [number for number in range(2700) if number not in (150, 151, 152)]
    source = Script(ramp(numbers, beats=[(100, 150), (300, 2000)]), detector="qrs")
    tally = capture(source, tmp_path / "c.csv", 0.8)
    rows = np.genfromtxt(tmp_path / "c.csv", delimiter=",", names=True)
    assert np.flatnonzero(rows["beat"]).tolist() == [100, 300] and tally.beats == 2
    assert json.loads((tmp_path / "c.csv.json").read_text())["version"] == 2


def test_a_beat_that_the_model_does_not_find_is_a_mismatch():
    assert (
        taken(Script(ramp(range(60), beats=[(10, 50)]), detector="qrs"), 60, check=True)[2].mismatches == 10
    )


def test_a_board_that_falls_silent():
    with Stream(Script(ramp(range(9))), silence=0.1) as stream, pytest.raises(LinkLost, match="fell silent"):
        while True:
            stream.take()


@pytest.mark.parametrize(
    "wrong", [{"channels": 3}, {"leads": ["I", "II"]}, {"filters": ["nope"]}, {"beat_lane": 1}]
)
def test_a_description_that_makes_no_sense_is_refused(wrong):
    with pytest.raises(EcgateError, match=r"no valid description|newer ecgate"):
        Script(**wrong)


def test_a_boards_names_stay_text_in_a_spreadsheet(tmp_path):
    capture(Script(ramp(range(60)), leads=['=1+1,"x"']), tmp_path / "c.csv", 0.1)
    assert (
        (tmp_path / "c.csv").read_text().startswith('time_s,"\'=1+1,""x""_mV","raw_=1+1,""x""_mV",lead_off')
    )


def test_the_derived_leads_against_the_electrodes_potentials():
    ra, la, ll = np.random.default_rng(0).normal(size=(3, 20))
    montage = Montage(Design(Median(), Ads1298()).leads)
    found = montage.of(np.column_stack([la - ra, ll - ra, *[ra] * 6]))
    assert montage.names == list(TWELVE) and Montage(["V2", "II"]).names == ["V2", "II"]
    np.testing.assert_allclose(
        found.T[2:6], [ll - la, ra - (la + ll) / 2, la - (ra + ll) / 2, ll - (ra + la) / 2]
    )


def test_the_heart_rate_leaves_out_a_break_and_does_not_linger():
    rate = HeartRate(100)
    rows = 0

    def add(signal, beats=()):
        nonlocal rows
        rate.add(signal, [rows + beat for beat in beats])
        rows += len(signal)
        return rate.bpm or rate.doubt

    def heart(count):
        return np.tile(np.exp(-0.5 * (np.arange(-40, 40) / 1.5) ** 2), count), range(40, 80 * count, 80)

    assert add(*heart(2)) is None
    assert add(*heart(6)) == pytest.approx(75)
    assert add(np.full(100, np.nan)) == "no ECG"
    assert add(*heart(2)) == pytest.approx(75)
    assert add(np.zeros(400)) == "no ECG"
    assert add(*heart(12)) == pytest.approx(75)
    assert add(np.random.default_rng(0).normal(0, 1, 450), range(20, 450, 40)) == "noisy"


def test_what_follows_a_reset_is_left_out_until_it_has_settled():
    source = Script(
        ramp([0, *range(2, 300)]), ramp(range(300, 700), 300, [(320, 340), (600, 620)]), detector="qrs"
    )
    rows, beats, _ = taken(source, 700, check=True)
    assert [at for at, row in enumerate(rows[:-DELAY]) if not row.filtered] == list(range(300 - DELAY, 550))
    assert beats == [600]
