"""The formats of hospitals, laboratories and spreadsheets, and what other tools make of our output."""

import datetime
import struct
import zipfile
from pathlib import Path

import edfio
import h5py
import numpy as np
import openpyxl
import pydicom
import pytest
import wfdb
from pydicom.data import get_testdata_file
from wfdb import processing

import ecgate
from ecgate.model import EcgateError, add_noise, open_recording, synthetic_ecg
from ecgate.model.recordings.formats import loading

ECG = np.round(synthetic_ecg(2, 500), 3)
CODES, BREATH = np.rint(1000 * ECG).astype(int), np.round(np.sin(np.arange(1000) / 100), 3)
DICOM = get_testdata_file("waveform_ecg.dcm", download=False)


def write_aecg(path, head="", name="Doe"):
    def sequence(code, value):
        return f'<component><sequence><code code="{code}"/><value>{value}</value></sequence></component>'

    def series(kind, codes):
        time = sequence("TIME_ABSOLUTE", '<head value="19990203"/><increment value="2" unit="ms"/>')
        scale = '<origin value="1" unit="mV"/><scale value="2.5" unit="uV"/>'
        leads = "".join(
            sequence(f"MDC_ECG_LEAD_{lead}", f"{scale}<digits>{' '.join(map(str, sign * codes))}</digits>")
            for lead, sign in (("I", 1), ("AVR", -1))
        )
        inner = f'<code code="{kind}"/><component><sequenceSet>{time}{leads}</sequenceSet></component>'
        return f"<component><series>{inner}</series></component>"

    body = f"<name>{name}</name>{series('REPRESENTATIVE_BEAT', CODES[:50])}{series('RHYTHM', CODES)}"
    Path(path).write_text(
        f'<?xml version="1.0"?>{head}<AnnotatedECG xmlns="urn:hl7-org:v3">{body}</AnnotatedECG>'
    )


def write_xlsx(path):
    book = openpyxl.Workbook()
    book.active.append(["Patient", "Doe"])
    sheet = book.create_sheet("Doe")
    sheet.append(["Patient", "Doe", datetime.date(1999, 2, 3)])
    sheet.append(["Time (s)", "Breath", "ECG (mV)"])
    for at, values in enumerate(zip(BREATH, ECG, strict=True)):
        sheet.append([at / 500, *values])
    book.save(path)


def write_acq(path):
    """Version 2.0 of the format: a graph header, one for each channel, their types, the samples in turn."""
    parts = [struct.pack("<hIihhhd", 0, 30, 200, 2, 0, 0, 2.0).ljust(200, b"\0")]
    for at, (name, unit) in enumerate([(b"Breath", b"Volts"), (b"ECG100C", b"mV")]):
        parts.append(struct.pack("<ih40s22x20siddhh", 112, at, name, unit, 1000, 0.001, 0, at, 0))
    parts += [
        struct.pack("<6h", 4, 0, 2, 2, 2, 2),
        np.c_[np.rint(1000 * BREATH), CODES].astype("<i2").tobytes(),
    ]
    Path(path).write_bytes(b"".join(parts) + bytes(8))


def write_mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["rec/breath"], file["rec/ecg"], file["rec/Fs"] = BREATH[None], ECG[None], [[500.0]]
        for name, text in (("units", "mV"), ("patient", "Doe")):
            file[name] = np.array([[ord(letter)] for letter in text], np.uint16)
            file[name].attrs["MATLAB_class"] = np.bytes_("char")
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_npz(path):
    np.savez_compressed(path, t=np.arange(1000) / 500, breath=BREATH, ecg=ECG, units="mV", patient="Doe")


def write_dicom(path):
    dataset = pydicom.dcmread(DICOM)
    dataset.PatientName, dataset.PatientBirthDate = "Doe", "19990203"
    dataset.save_as(path)


WRITERS = {"xlsx": write_xlsx, "acq": write_acq, "mat": write_mat73, "npz": write_npz}


@pytest.mark.parametrize("suffix", WRITERS)
def test_the_ecg_is_found_behind_another_signal(tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"in.{suffix}")
    signal, fs, unit, _ = ecgate.read(path)
    assert (fs, unit) == (500, "mV")
    np.testing.assert_allclose(signal, ECG)
    np.testing.assert_allclose(open_recording(path, channels=["all"]).read(), np.c_[BREATH, ECG])


def test_dicom_gives_the_rhythm_of_twelve_leads():
    signal, fs, unit, names = ecgate.read(DICOM, "all")
    assert (fs, unit, len(names), names[1]) == (1000, "uV", 12, "Lead II")
    np.testing.assert_array_equal(signal, pydicom.dcmread(DICOM).waveform_array(0))
    np.testing.assert_array_equal(ecgate.read(DICOM, "ii").signal, signal[:, 1])


def test_aecg_gives_the_rhythm_with_its_scale_and_origin(tmp_path):
    write_aecg(tmp_path / "in.xml")
    signal, *facts = ecgate.read(tmp_path / "in.xml", "all")
    assert facts == [500, "uV", ["I", "aVR"]]
    np.testing.assert_array_equal(signal, 1000 + 2.5 * np.c_[CODES, -CODES])


@pytest.mark.parametrize(("suffix", "write"), [*WRITERS.items(), ("xml", write_aecg), ("dcm", write_dicom)])
def test_no_patient_reaches_an_output_and_a_cut_file_is_refused(cli, suffix, write):
    write(path := Path(f"in.{suffix}"))
    for output in ("o.csv", "o.hea", "o.edf", "o.npy"):
        outcome = cli("filter", path, "--channel", "all", "-f", "median", "-o", output)
        assert outcome.status == 0 and "Doe" not in outcome.out + outcome.err
    written = b"".join(file.read_bytes() for file in Path().glob("o.*"))
    assert b"Doe" not in written and b"19990203" not in written
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    cli("filter", path, "-o", "cut.csv").refused("not a whole")


def test_entities_are_never_expanded(tmp_path):
    doctype = '<!DOCTYPE a [<!ENTITY e "Doe">]>'
    write_aecg(tmp_path / "in.xml", doctype, "&e;")
    with pytest.raises(EcgateError, match="entities"):
        open_recording(tmp_path / "in.xml")
    write_xlsx(tmp_path / "good.xlsx")
    with zipfile.ZipFile(tmp_path / "good.xlsx") as good, zipfile.ZipFile(tmp_path / "in.xlsx", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, doctype.encode() * name.endswith("sheet2.xml") + good.read(name))
    with pytest.raises(EcgateError, match="entities"):
        open_recording(tmp_path / "in.xlsx")


@pytest.mark.parametrize(("suffix", "write"), [*WRITERS.items(), ("xml", write_aecg)])
def test_size_limits(tmp_path, monkeypatch, suffix, write):
    write(path := tmp_path / f"in.{suffix}")
    monkeypatch.setattr(loading, "MAX_UNPACKED_BYTES", 1000)
    monkeypatch.setattr(loading, "MAX_XML_BYTES", 1000)
    with pytest.raises(EcgateError, match=r"limit.* is 1,000"):
        open_recording(path)


def test_all_channels_are_the_signals_and_the_default_follows_the_filter(cli):
    table = np.c_[np.arange(1000), np.arange(1000) / 500, np.arange(1000) % 2, BREATH, ECG, -ECG]
    np.savetxt("in.csv", table, "%g", ",", header="index,time_s,status,resp,II,V5", comments="")

    def taken(*options):
        return [
            each["channel"]
            for each in cli("filter", "in.csv", *options, "-o", "o.csv", "--json").json["channels"]
        ]

    assert taken("--channel", "all") == ["resp", "II", "V5"]
    assert (taken(), taken("-f", "monitor"), taken("-f", "median")) == (["II"], ["II"], ["resp"])
    assert taken("--channel", "all", "--reference", "resp", "-f", "lms") == ["II", "V5"]


@pytest.mark.parametrize(("unit", "factor"), [("mV", 1), ("uV", 1000)])
def test_gqrs_finds_the_same_beats_as_in_a_record_that_wfdb_wrote(tmp_path, unit, factor):
    clean = ecgate.clean(factor * add_noise(synthetic_ecg(20, 360), 360, ["emg"]), 360, unit=unit)
    ecgate.write(tmp_path / "ours.hea", clean, 360, unit, ["II"])
    wfdb.wrsamp("theirs", 360, ["mV"], ["II"], clean[:, None] / factor, fmt=["16"], write_dir=str(tmp_path))
    records = [wfdb.rdrecord(tmp_path / name, physical=False) for name in ("ours", "theirs")]
    ours, theirs = (
        processing.gqrs_detect(
            d_sig=r.d_signal[:, 0], fs=360, adc_gain=r.adc_gain[0] * scale, adc_zero=r.baseline[0]
        )
        for r, scale in zip(records, (factor, 1), strict=True)
    )
    assert records[0].fmt == ["16"] and 18 < len(ours) == len(theirs)
    # From codes, the detector's own rounding depends on the gain.
    assert np.abs(ours - theirs).max() <= 1
    ours, theirs = (
        processing.gqrs_detect(r.dac()[:, 0] / scale, 360)
        for r, scale in zip(records, (factor, 1), strict=True)
    )
    np.testing.assert_array_equal(ours, theirs)
    np.testing.assert_allclose(wfdb.rdrecord(tmp_path / "ours").p_signal[:, 0], clean, atol=1e-9)


def test_other_readers_see_a_gap_in_edf_as_a_straight_line_with_an_annotation(tmp_path):
    ecgate.write(tmp_path / "o.edf", np.where((np.arange(1000) // 20) == 20, np.nan, ECG), 500)
    edf = edfio.read_edf(tmp_path / "o.edf")
    np.testing.assert_allclose(edf.signals[0].data[399:421], np.linspace(ECG[399], ECG[420], 22), atol=1e-4)
    assert [tuple(note) for note in edf.annotations] == [(0.8, 0.04, "missing samples in signal 1")]


def test_a_gap_in_an_edf_of_the_first_release_is_still_missing(tmp_path):
    values = np.where((np.arange(1000) // 20) == 20, -4, ECG)
    signal = edfio.EdfSignal(values, 500, physical_range=(-4, 4), prefiltering="lowest value is missing")
    edfio.Edf([signal]).write(tmp_path / "old.edf")
    assert np.flatnonzero(np.isnan(ecgate.read(tmp_path / "old.edf").signal)).tolist() == [*range(400, 420)]


@pytest.mark.parametrize("name", ["=A1", "+A1", "-A1", "@A1", " =A1", "x;=A1"])
def test_a_name_like_a_formula_stays_text_in_csv(tmp_path, name):
    ecgate.write(tmp_path / "o.csv", ECG, 500, names=[name])
    assert (tmp_path / "o.csv").read_text().splitlines()[0].replace(";", ",").split(",")[-1].startswith("'")
