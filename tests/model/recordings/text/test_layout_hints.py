"""Text whose layout shows only in a detail: each case has the values and names that it must give."""

import numpy as np
import pytest

from ecgate.model import EcgateError

VALUES = np.round(np.sin(np.arange(120) * 0.9) * 1.5, 3)
CODES = np.rint(100 * VALUES).astype(int) + 512


@pytest.fixture
def read(read):
    """Here it takes lines, and gives every channel."""
    return lambda lines, **options: read("\n".join(lines) + "\n", channels=["all"], **options)


def names(recording):
    return [channel.name for channel in recording.channels]


def test_a_rising_first_column_is_an_index_and_no_whole_part(read):
    recording = read([f"{n},{code}" for n, code in enumerate(CODES)], fs=250)
    np.testing.assert_array_equal(recording.read().T, [CODES])


@pytest.mark.parametrize("above", [[], ["Resting", "Supine", "Second visit"]])
def test_the_number_of_names_tells_a_decimal_comma_from_two_columns(read, above):
    wholes, parts = CODES % 7, CODES % 9 + 11
    rows = [f"{whole},{part}" for whole, part in zip(wholes, parts, strict=True)]
    np.testing.assert_allclose(read([*above, "ecg", *rows], fs=250).read().T, [wholes + parts / 100])
    np.testing.assert_array_equal(read([*above, "I,II", *rows], fs=250).read().T, [wholes, parts])


@pytest.mark.parametrize(("thousands", "decimal"), [(".", ","), (",", ".")])
def test_of_two_marks_in_a_number_the_last_is_the_decimal_one(read, thousands, decimal):
    rows = [f"{n};1{thousands}{code}{decimal}25" for n, code in enumerate(CODES)]
    np.testing.assert_array_equal(read(["index;ecg", *rows], fs=250).read().T, [1000.25 + CODES])


@pytest.mark.parametrize("end", ["", ","])
def test_a_line_for_each_channel_with_its_name_first(read, end):
    lines = [",".join([name, *map(str, gain * CODES)]) + end for name, gain in (("I", 1), ("II", -2))]
    recording = read(lines, fs=250)
    assert names(recording) == ["I", "II"]
    np.testing.assert_array_equal(recording.read().T, [CODES, -2 * CODES])
    with pytest.raises(EcgateError, match="different numbers of values"):
        read([lines[0], lines[1].rsplit(",", 5)[0]], fs=250)


@pytest.mark.parametrize("between", [" ", ",", "\t"])
def test_a_serial_monitor_with_time_stamps_and_no_labels(read, between):
    lines = [f"09:15:02.{4 * n:03} -> {code}{between}{900 - code}" for n, code in enumerate(CODES)]
    recording = read(lines)
    assert recording.fs == 250
    np.testing.assert_array_equal(recording.read().T, [CODES, 900 - CODES])


def test_a_labelled_log_with_a_cut_first_line_and_a_lead_off(read):
    lines = ["b:7", *(f"a:{code} b:{900 - code}" for code in CODES)]
    lines[51] = "!"
    recording = read(lines, fs=250)
    expected = np.c_[np.r_[np.nan, CODES], np.r_[7, 900 - CODES]]
    expected[51] = np.nan
    assert names(recording) == ["a", "b"]
    np.testing.assert_array_equal(recording.read(), expected)


def test_a_column_that_states_the_rate(read):
    recording = read(["ecg,fs", *(f"{value},360" for value in VALUES)])
    assert (recording.fs, names(recording)) == (360, ["ecg"])


def test_time_stamps_that_contradict_the_stated_rate_are_reported(read):
    recording = read(["# fs: 500 Hz", "time_s,ecg", *(f"{n / 250},{v}" for n, v in enumerate(VALUES))])
    assert "states 500 Hz, but its time stamps give 250 Hz" in recording.notes[0]


def test_a_header_that_is_repeated_among_the_rows_is_no_sample(read):
    rows = [f"{n / 250},{value}" for n, value in enumerate(VALUES)]
    recording = read(["time_s,ecg", *rows[:70], "time_s,ecg", "# resumed", *rows[70:]])
    np.testing.assert_array_equal(recording.read().T, [VALUES])


def test_a_title_above_the_columns_names_none_of_them(read):
    recording = read(["I\tII\tV1", "Resting", *(f"{v}\t{-v}\t{2 * v}" for v in VALUES)], fs=250)
    assert "Resting" not in names(recording)
    np.testing.assert_array_equal(recording.read().T, [VALUES, -VALUES, 2 * VALUES])


@pytest.mark.parametrize(("columns", "channels"), [(9, 4), (10, 4), (11, 8), (16, 8), (17, 16), (22, 16)])
def test_openbci_without_names_has_the_channels_of_its_board(read, columns, channels):
    rows = [", ".join(map(str, [n, *(v * (1 + np.arange(columns - 1)))])) for n, v in enumerate(VALUES)]
    recording = read(["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz", *rows])
    assert recording.fs == 250
    assert sum(channel.unit == "uV" for channel in recording.channels) == channels


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["time_s,ecg", *(f"{(120 - n) / 250},{v}" for n, v in enumerate(VALUES))], "run backward"),
        (["time_s,index", *(f"{n / 250},{n}" for n in range(120))], "only times"),
        (["# fs: 250 Hz", "# sample rate: 500 Hz", *map(str, VALUES)], "rates of 250 and 500 Hz"),
    ],
    ids=["newest first", "no signal", "two rates"],
)
def test_refusals(read, lines, words):
    with pytest.raises(EcgateError, match=words):
        read(lines)
