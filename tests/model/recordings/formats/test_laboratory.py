"""BrainVision and BIDS, whose recordings come as several files."""

import gzip
import json

import numpy as np
import pytest

import ecgate
from ecgate.model import EcgateError, open_recording, synthetic_ecg

CODES = np.c_[np.arange(1000) ** 2 % 37, np.rint(2000 * synthetic_ecg(4, 250)), np.arange(1000) % 11]
HEADER = """Brain Vision Data Exchange Header File Version 1.0
; Data created by a recorder

[Common Infos]
DataFile=rec.eeg
MarkerFile=rec.vmrk
DataFormat=BINARY
DataOrientation={orientation}
NumberOfChannels=3
SamplingInterval=1953.125
{more}
[Binary Infos]
BinaryFormat={format}
UseBigEndianOrder={big}

[Channel Infos]
; Each entry: Ch<Channel number>=<Name>,<Reference>,<Resolution>,<Unit>
Ch1=Fp1\\1Fp2,,
Ch2=EKG,Cz,0.5,\u00b5V
Ch3=GSR,,1e-2,\u00b5S

[Coordinates]
Ch1=1,-90,-72

[Comment]
SamplingInterval=1
"""
TYPES = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}


def brainvision(folder, format="INT_16", orientation="MULTIPLEXED", big="NO", more="", encoding="utf-8"):
    text = HEADER.format(format=format, orientation=orientation, big=big, more=more)
    (folder / "rec.vhdr").write_text(text, encoding, newline="\r\n")
    kind = np.dtype(TYPES.get(format, "<i2")).newbyteorder(">" if big == "YES" else "<")
    (CODES if orientation == "MULTIPLEXED" else CODES.T).astype(kind).tofile(folder / "rec.eeg")
    return folder / "rec.vhdr"


@pytest.mark.parametrize("big", ["NO", "YES"])
@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("format", TYPES)
def test_brainvision_samples(tmp_path, format, orientation, big):
    recording = open_recording(brainvision(tmp_path, format, orientation, big), channels=[2, 0, 1])
    assert (recording.fs, recording.notes) == (512, ())
    expected = (CODES * [1, 0.5, 0.01])[:, [2, 0, 1]]
    np.testing.assert_array_equal(np.concatenate(list(recording.chunks(333))), expected)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_brainvision_names_and_units(tmp_path, encoding):
    brainvision(tmp_path, encoding=encoding)
    for name in ("rec.vhdr", "rec.eeg"):
        channels = open_recording(tmp_path / name, channels=["all"]).channels
        assert [(c.name, c.unit) for c in channels] == [("Fp1,Fp2", "uV"), ("EKG", "uV"), ("GSR", "\u00b5S")]
    assert ecgate.read(tmp_path / "rec.vhdr").names == ["EKG"]


def test_brainvision_renamed_paused_and_longer_than_stated(tmp_path):
    brainvision(tmp_path, more="DataPoints=900").rename(tmp_path / "new.vhdr")
    (tmp_path / "rec.eeg").rename(tmp_path / "new.eeg")
    (tmp_path / "new.vmrk").write_text("[Marker Infos]\nMk1=New Segment,,1,1,0\nMk2=New Segment,,513,1,0\n")
    recording = open_recording(tmp_path / "new.vhdr")
    assert (recording.length, recording.gaps, len(recording.notes)) == (900, ((1, 0),), 3)


def test_brainvision_refusals(tmp_path):
    def refused(path, message):
        with pytest.raises(EcgateError, match=message):
            open_recording(path)

    refused(brainvision(tmp_path, format="INT_12"), "BinaryFormat=INT_12")
    refused(brainvision(tmp_path, more="DataType=FREQUENCYDOMAIN"), "time domain")
    refused(brainvision(tmp_path, more="DataPoints=9999999999"), "promises")
    header, data = brainvision(tmp_path, orientation="VECTORIZED"), tmp_path / "rec.eeg"
    data.write_bytes(data.read_bytes()[:-2])
    refused(header, "does not divide")
    header = header.rename(tmp_path / "header.txt")
    refused(data, r"rec\.vhdr, which is absent")
    data.unlink()
    refused(header, r"rec\.eeg, which is absent")


@pytest.mark.parametrize(
    ("line", "written", "words"),
    [
        ("Ch2=EKG,Cz,0.5,\u00b5V", "", "does not describe channel 2 under"),
        ("Cz,0.5", "Cz,0,5", "resolution of channel 2 has a decimal comma"),
        ("NumberOfChannels=3", "", "without NumberOfChannels"),
        ("NumberOfChannels=3", "NumberOfChannels=0", "has 0 channels"),
    ],
)
def test_a_flawed_brainvision_header(tmp_path, line, written, words):
    header = brainvision(tmp_path)
    header.write_text(header.read_text("utf-8").replace(line, written), "utf-8")
    with pytest.raises(EcgateError, match=words):
        open_recording(header)


def bids(folder, **described):
    rows = [
        f"{a / 10}\t{'n/a' if n == 0 else b / 2000}\t{c > 9:d}\n"
        for n, (a, b, c) in enumerate(CODES.tolist())
    ]
    path = folder / "sub-01_task-rest_physio.tsv.gz"
    path.write_bytes(gzip.compress("".join(rows).encode()))
    if described:
        (folder / "sub-01_task-rest_physio.json").write_text(json.dumps(described))
    return path


def test_bids_with_an_inherited_description(tmp_path):
    (folder := tmp_path / "sub-01/func").mkdir(parents=True)
    general = {"SamplingFrequency": 100, "Columns": ["respiratory", "cardiac", "trigger"]}
    (tmp_path / "task-rest_physio.json").write_text(json.dumps(general))
    (tmp_path / "task-walk_physio.json").write_text("{")
    path = bids(folder, SamplingFrequency=250, StartTime=-1.5, cardiac={"Units": "millivolts"})
    recording = open_recording(path, ecg=True)
    assert recording.describe().endswith("cardiac (mV) at 250 Hz, 1,000 samples (4.0 s)")
    assert (recording.start, recording.notes) == (-1.5, ())
    np.testing.assert_array_equal(recording.read()[:, 0], np.r_[np.nan, CODES[1:, 1] / 2000])


def test_bids_with_something_lacking(tmp_path):
    with pytest.raises(EcgateError, match=r"physio\.json, which is absent; give the rate"):
        open_recording(bids(tmp_path))
    assert open_recording(bids(tmp_path), fs=250).length == 1000
    with pytest.raises(EcgateError, match="no SamplingFrequency"):
        open_recording(bids(tmp_path, Columns=["a", "b", "c"]))
    with pytest.raises(EcgateError, match=r"has 3 columns, but .* names 2"):
        open_recording(bids(tmp_path, SamplingFrequency=250, Columns=["cardiac", "b"]))
    with pytest.warns(UserWarning, match="no `cardiac` column"):
        ecgate.read(bids(tmp_path, SamplingFrequency=250, Columns=["respiratory", "marker", "trigger"]))
    assert ecgate.read(bids(tmp_path, SamplingFrequency=250, Columns=["cardiac", "ecg", "c"])).names == [
        "ecg"
    ]
