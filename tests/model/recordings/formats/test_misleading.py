"""Files whose bytes would pass for signal where they are none, or for signal of another time."""

import copy
import struct

import edfio
import h5py
import numpy as np
import pydicom
import pytest
import scipy
from pydicom.data import get_testdata_file

from ecgate.model import EcgateError, open_recording, synthetic_ecg

ECG = np.round(synthetic_ecg(4, 250), 3)


@pytest.mark.parametrize("annotations", [None, [edfio.EdfAnnotation(1, None, "note")]])
@pytest.mark.parametrize(("kind", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)])
@pytest.mark.parametrize(
    ("count", "change", "length", "note"),
    [
        (4, 0, 1000, None),
        (4, 7, 1000, "7 bytes after its 4 data records"),
        (4, 5000, 1000, "5,000 bytes after"),
        (2, 0, 500, "after its 2 data records"),
        (-1, 0, 1000, None),
        (-1, -9, 750, "after its 3 data records"),
        (4, -9, 750, "cut short"),
    ],
)
def test_edf_gives_the_records_that_are_declared_and_there(
    tmp_path, kind, signal, annotations, count, change, length, note
):
    kind([signal(ECG, 250)], annotations=annotations).write(path := tmp_path / "in.edf")
    whole = path.read_bytes()
    path.write_bytes((whole[:236] + b"%-8d" % count + whole[244:] + b"\x7f" * 5000)[: len(whole) + change])
    recording = open_recording(path)
    np.testing.assert_allclose(recording.read()[:, 0], ECG[:length], atol=3e-5)
    assert [note in found for found in recording.notes] == [True] * bool(note)


def test_discontinuous_edf_has_its_gaps(tmp_path):
    edfio.Edf([edfio.EdfSignal(ECG, 250)], annotations=[]).write(path := tmp_path / "in.edf")
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+8\x14\x14"))
    assert open_recording(path).gaps == ((3, 5),)


def test_dicom_groups_stand_at_their_own_times(tmp_path):
    dataset = pydicom.dcmread(get_testdata_file("waveform_ecg.dcm", download=False))
    leads = dataset.waveform_array(0)
    groups = [copy.deepcopy(dataset.WaveformSequence[0]) for _ in range(3)]
    for group, offset in zip(groups, (12_000, 1000, 22_000), strict=True):
        group.MultiplexGroupTimeOffset = offset
    for at, channel in enumerate(groups[0].ChannelDefinitionSequence):
        channel.ChannelSourceSequence[0].CodeMeaning = f"X{at}"
    dataset.WaveformSequence = groups
    dataset.save_as(tmp_path / "in.dcm")
    expected = np.full((31_000, 24), np.nan)
    expected[11_000:21_000, :12] = expected[:10_000, 12:] = expected[21_000:, 12:] = leads
    recording = open_recording(tmp_path / "in.dcm", channels=["all"])
    np.testing.assert_array_equal(recording.read(), expected)
    assert "different times" in recording.notes[0]
    groups[0].MultiplexGroupTimeOffset = 1e12
    dataset.save_as(tmp_path / "in.dcm")
    with pytest.raises(EcgateError, match="limit"):
        open_recording(tmp_path / "in.dcm")


TWO_SETS = [[1, 2, np.nan, np.nan], [np.nan, np.nan, 1, 2]]
THREE_SETS = [
    [1, 2, np.nan, np.nan, np.nan, np.nan],
    [np.nan, np.nan, 1, 2, np.nan, np.nan],
    [np.nan, np.nan, np.nan, np.nan, 1, 2],
]


@pytest.mark.parametrize(
    ("heads", "expected"),
    [
        ({"I": '"20020101235959.996"', "V1": '"20020102000000"'}, TWO_SETS),
        ({"I": '"0" unit="s"', "V1": '"4" unit="ms"'}, TWO_SETS),
        ({"I": '"1" unit="s"', "V1": '"1004" unit="ms"', "V4": '"1.008" unit="s"'}, THREE_SETS),
    ],
)
def test_aecg_sets_stand_at_their_own_times(tmp_path, heads, expected):
    sets = "".join(
        f'<component><sequenceSet><component><sequence><code code="TIME_ABSOLUTE"/><value>'
        f'<head value={head}/><increment value="2" unit="ms"/></value></sequence></component>'
        f'<component><sequence><code code="{lead}"/>'
        "<value><digits>1 2</digits></value></sequence></component></sequenceSet></component>"
        for lead, head in heads.items()
    )
    (tmp_path / "in.xml").write_text(
        f"<AnnotatedECG><component><series>{sets}</series></component></AnnotatedECG>"
    )
    found = open_recording(tmp_path / "in.xml", channels=["all"]).read()
    np.testing.assert_array_equal(found.T, expected)


POINTER = np.array([[0xDD000000, 2, 1, 1, 1, 1]], np.uint32)


def mat73(path, kind, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({name: np.atleast_2d(value) for name, value in variables.items()})
        file["rec/T"], file["#refs#/a"] = POINTER, ECG[None]
        file["rec/T"].attrs.update(MATLAB_class=np.bytes_(kind), MATLAB_object_decode=3)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def mat7(path, kind, variables):
    """An object is a matrix of class 17. Its contents are in a last matrix, of bytes, that has no name."""

    def element(type, contents):
        return struct.pack("<II", type, len(contents)) + contents + bytes(-len(contents) % 8)

    def matrix(matlab_class, *parts):
        return element(14, element(6, struct.pack("<II", matlab_class, 0)) + b"".join(parts))

    def unnamed(matlab_class, type, array):
        shape = element(5, struct.pack("<ii", array.size, 1))
        return matrix(matlab_class, shape, element(1, b""), element(type, array.tobytes()))

    scipy.io.savemat(path, variables)
    names = [element(1, text.encode()) for text in ("T", "MCOS", kind)]
    with path.open("ab") as file:
        file.write(matrix(17, *names, unnamed(13, 6, POINTER)) + unnamed(9, 2, ECG.view(np.uint8)))


@pytest.mark.parametrize("write", [mat73, mat7])
def test_matlab_objects_are_never_read_as_numbers(tmp_path, write):
    path = tmp_path / "in.mat"
    for kind, beside in [("table", {}), ("string", {"gains": [1, 2.5]}), ("timetable", {"x": ECG[:300]})]:
        write(path, kind, {"fs": 250.0} | beside)
        with pytest.raises(EcgateError, match=rf"MATLAB object \({kind}\).*save plain arrays"):
            open_recording(path)
    for kind, name in [("string", "x"), ("table", "ecg")]:
        write(path, kind, {"fs": 250.0, name: ECG[:300]})
        recording = open_recording(path, channels=["all"])
        np.testing.assert_array_equal(recording.read(), ECG[:300, None])
        assert f"({kind}) are left out" in recording.notes[0]
