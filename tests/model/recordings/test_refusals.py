"""Files and arrays that cannot be read or written: each error names its cause."""

import json
import zipfile

import numpy as np
import pydicom
import pytest
from pydicom.data import get_testdata_file

import ecgate
from ecgate.model import EcgateError, open_recording, synthetic_ecg

ECG = np.round(synthetic_ecg(2, 250), 3)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("in.xml", b"<?xml version='1.0'?><RestingECG/>", "not HL7 aECG"),
        ("in.wav", b"RIFF\x10\0\0\0WAVEjunk", "not a valid WAV"),
        ("in.hea", b"in two\n", "not a valid WFDB header"),
        ("in.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(range(256)), "save it as CSV"),
        ("sub-1_physio.json", b"{}", r"give sub-1_physio\.tsv\.gz"),
    ],
    ids=["xml", "wav", "wfdb", "xls", "bids"],
)
def test_a_file_that_is_not_what_its_name_says(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(EcgateError, match=words):
        open_recording(tmp_path / name)


@pytest.mark.parametrize("array", [np.zeros((9, 3, 2)), ECG + 1j], ids=["three dimensions", "complex"])
def test_an_array_that_is_no_table_of_real_numbers(tmp_path, array):
    np.save(tmp_path / "in.npy", array)
    with pytest.raises(EcgateError, match="real numbers in one or two dimensions"):
        open_recording(tmp_path / "in.npy", fs=250)


def test_pickled_objects_are_never_loaded(tmp_path):
    np.savez(tmp_path / "in.npz", ecg=ECG, patient=np.array([{}], object))
    with pytest.raises(EcgateError, match="'patient' holds Python objects"):
        open_recording(tmp_path / "in.npz", fs=250)


def test_notes_of_a_later_release_or_of_another_program(tmp_path):
    ecgate.write(tmp_path / "in.npy", ECG, 250)
    (path,) = tmp_path.glob("*.json")
    notes = json.loads(path.read_text())
    path.write_text(json.dumps(notes | {"version": notes["version"] + 1}))
    with pytest.raises(EcgateError, match="upgrade ecgate"):
        open_recording(tmp_path / "in.npy")
    path.write_text(json.dumps(notes | {"format": "other"}))
    with pytest.raises(EcgateError, match="--fs"):
        open_recording(tmp_path / "in.npy")


def test_an_office_document_is_no_archive_of_recordings(tmp_path):
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    with pytest.raises(EcgateError, match="office document"):
        open_recording(tmp_path / "in.zip")


@pytest.fixture
def dicom():
    dataset = pydicom.dcmread(get_testdata_file("waveform_ecg.dcm", download=False))
    del dataset.WaveformSequence[1:]
    return dataset


def test_dicom_that_holds_audio_or_no_waveform(tmp_path, dicom):
    dicom.WaveformSequence[0].WaveformSampleInterpretation = "MB"
    dicom.save_as(tmp_path / "audio.dcm")
    del dicom.WaveformSequence
    dicom.save_as(tmp_path / "picture.dcm")
    for name, words in (("audio.dcm", "companded audio"), ("picture.dcm", "no waveform")):
        with pytest.raises(EcgateError, match=words):
            open_recording(tmp_path / name)


def test_dicom_padding_is_missing_and_no_signal(tmp_path, dicom):
    group = dicom.WaveformSequence[0]
    expected = dicom.waveform_array(0)
    codes = np.frombuffer(group.WaveformData, "<i2").reshape(expected.shape).copy()
    codes[9000:, 3] = -32768
    expected[9000:, 3] = np.nan
    group.WaveformData = codes.tobytes()
    group.add_new("WaveformPaddingValue", "OW", codes[-1, 3].tobytes())
    dicom.save_as(tmp_path / "in.dcm")
    np.testing.assert_array_equal(open_recording(tmp_path / "in.dcm", channels=["all"]).read(), expected)


def test_read_gives_voltages_in_the_first_channels_unit(tmp_path):
    np.savetxt(tmp_path / "in.csv", np.c_[ECG, 2000 * ECG], delimiter=",", header="I_mV,II_uV", comments="")
    found = ecgate.read(tmp_path / "in.csv", "all", fs=250)
    assert found.unit == "mV"
    np.testing.assert_allclose(found.signal.T, [ECG, 2 * ECG])


@pytest.mark.parametrize(
    ("name", "signal", "options", "words"),
    [
        ("out.csv", [], {}, "empty"),
        ("out.csv", np.c_[ECG, ECG], {"names": ["I", "II", "III"]}, "3 names for 2 channels"),
        ("out.csv", np.zeros((9, 3, 2)), {}, "shape"),
        ("my record.hea", ECG, {}, "cannot name a WFDB record"),
        ("out.edf", 1e12 * ECG, {}, "cannot hold values"),
    ],
    ids=["empty", "names", "shape", "wfdb name", "edf range"],
)
def test_a_refused_write_leaves_nothing(tmp_path, name, signal, options, words):
    (folder := tmp_path / "out").mkdir()
    with pytest.raises(EcgateError, match=words):
        ecgate.write(folder / name, signal, 250, **options)
    assert not list(folder.iterdir())
