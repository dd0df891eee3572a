"""Files that hold several tables or arrays: LabChart's .mat, Excel and plain HDF5."""

import datetime

import h5py
import numpy as np
import openpyxl
import pytest
import scipy

from ecgate.model import EcgateError, open_recording, synthetic_ecg

ECG = np.round(synthetic_ecg(2, 250), 3)


def labchart(path, **changes):
    """Two blocks, of 300 and 200 samples. The middle one of three channels is switched off."""
    variables = {
        "data": np.r_[ECG[:300], 7 * ECG[:300], ECG[300:], 7 * ECG[300:]],
        "titles": ["ECG ", "Off ", "Resp"],
        "unittext": ["V ", "mV"],
        "datastart": [[1, 601], [-1, -1], [301, 801]],
        "dataend": [[300, 800], [-1, -1], [600, 1000]],
        "samplerate": [[250, 250], [0, 0], [250, 250]],
        "unittextmap": [[2, 2], [-1, -1], [1, 1]],
    }
    scipy.io.savemat(path, variables | changes)
    return path


def test_labchart_blocks_are_joined_with_a_gap(tmp_path):
    recording = open_recording(labchart(tmp_path / "in.mat"), channels=["all"])
    assert [(each.name, each.unit) for each in recording.channels] == [("ECG", "mV"), ("Resp", "V")]
    assert (recording.fs, recording.gaps) == (250, ((1.2, 0),))
    assert "2 blocks" in recording.notes[0]
    np.testing.assert_array_equal(recording.read().T, [ECG, 7 * ECG])


def test_labchart_scales_each_block_by_itself(tmp_path):
    scales = {"scaleoffset": [[10, -3], [0, 0], [0, 0]], "scaleunits": [[0.5, 4], [1, 1], [1, 1]]}
    found = open_recording(labchart(tmp_path / "in.mat", **scales), channels=["ECG"]).read()[:, 0]
    np.testing.assert_allclose(found, np.r_[(ECG[:300] + 10) * 0.5, (ECG[300:] - 3) * 4])


@pytest.mark.parametrize(
    "change", [{"samplerate": [[250, 250], [0, 0], [250, 500]]}, {"unittextmap": [[2, 2], [-1, -1], [1, 2]]}]
)
def test_only_the_labchart_channel_whose_blocks_differ_is_refused(tmp_path, change):
    path = labchart(tmp_path / "in.mat", **change)
    with pytest.raises(EcgateError, match="blocks of Resp differ"):
        open_recording(path, channels=["Resp"])
    np.testing.assert_array_equal(open_recording(path, channels=["ECG"]).read()[:, 0], ECG)


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_columns_of_several_sheets_are_counted_in_turn(tmp_path):
    first = [["time_s", "I"], *([n / 250, value] for n, value in enumerate(ECG))]
    second = [["time_s", "II", "V1"], *([n / 250, 2 * value, -value] for n, value in enumerate(ECG))]
    recording = open_recording(workbook(tmp_path / "in.xlsx", first, second), channels=[2, 0, 1])
    assert (recording.fs, [each.name for each in recording.channels]) == (250, ["V1", "I", "II"])
    assert "2 sheets" in recording.notes[0]
    np.testing.assert_array_equal(recording.read().T, [-ECG, ECG, 2 * ECG])


def test_a_column_of_durations_gives_the_rate_across_a_minute(tmp_path):
    rows = [[datetime.timedelta(seconds=59 + n / 250), value] for n, value in enumerate(ECG)]
    recording = open_recording(workbook(tmp_path / "in.xlsx", [["time", "ecg"], *rows]))
    assert (recording.fs, recording.gaps) == (250, ())
    np.testing.assert_array_equal(recording.read()[:, 0], ECG)


def test_a_workbook_without_numbers_is_refused(tmp_path):
    with pytest.raises(EcgateError, match="numbers"):
        open_recording(workbook(tmp_path / "in.xlsx"))


def test_plain_hdf5(tmp_path):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["ecg"] = ECG
        file["fs"] = 250
    recording = open_recording(tmp_path / "in.h5")
    assert recording.fs == 250
    np.testing.assert_array_equal(recording.read()[:, 0], ECG)
