"""Recordings that are compressed, or inside a zip archive."""

import bz2
import gc
import gzip
import io
import json
import lzma
import shutil
import struct
import tarfile
import tempfile
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy
import wfdb
from pydicom.data import get_testdata_file

import ecgate
from ecgate.model import EcgateError, open_recording, synthetic_ecg, write_recording
from ecgate.model.recordings import unpacking

ECG = np.round(synthetic_ecg(4, 250), 3)
TABLE = ("time_s,ecg_mV\n" + "".join(f"{n / 250},{value}\n" for n, value in enumerate(ECG))).encode()
COMPRESSORS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress}
VHDR = """Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
DataFile=rec.eeg
NumberOfChannels=1
SamplingInterval=4000
[Channel Infos]
Ch1=ECG,,0.001,mV
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Each test runs in an empty folder, and has another for temporary files."""
    for name in ("work", "scratch"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def files_of(suffix):
    """The ECG in one format, as the contents of each of its files."""
    (folder := Path("made")).mkdir()
    if suffix == "vhdr":
        (folder / "rec.vhdr").write_text(VHDR)
        np.rint(1000 * ECG).astype("<i2").tofile(folder / "rec.eeg")
    elif suffix == "mat":
        scipy.io.savemat(folder / "rec.mat", {"ecg": ECG, "fs": 250, "units": "mV"})
    elif suffix == "npz":
        np.savez(folder / "rec.npz", ecg=ECG, fs=250, units="mV")
    else:
        ecgate.write(folder / f"rec.{suffix}", ECG, 250)
    files = {file.name: file.read_bytes() for file in folder.iterdir()}
    shutil.rmtree(folder)
    return files


def zipped(files, method=zipfile.ZIP_DEFLATED, name="in.zip"):
    with zipfile.ZipFile(name, "w", method) as archive:
        for member, contents in files.items():
            archive.writestr(member, contents)
    return Path(name)


def assert_is_the_ecg(path):
    signal, fs, unit, _ = ecgate.read(path)
    assert (fs, unit) == (250, "mV")
    np.testing.assert_allclose(signal, ECG, atol=3e-5)


FORMATS = ["csv", "edf", "hea", "npy", "npz", "mat", "vhdr"]


@pytest.mark.parametrize("kind", COMPRESSORS)
@pytest.mark.parametrize("suffix", FORMATS)
def test_each_format_compressed(suffix, kind):
    for name, contents in files_of(suffix).items():
        Path(f"{name}.{kind}").write_bytes(COMPRESSORS[kind](contents))
    assert_is_the_ecg(f"rec.{suffix}.{kind}")


@pytest.mark.parametrize("spelt", [str, str.upper])
@pytest.mark.parametrize("suffix", FORMATS)
def test_each_format_deep_in_an_archive_from_a_mac(suffix, spelt):
    files = {f"a/b c/{spelt(name)}": contents for name, contents in files_of(suffix).items()}
    litter = {f"__MACOSX/{name}": TABLE for name in files} | {"a/": "", "a/.DS_Store": TABLE}
    papers = {"README.txt": "1 2 3", "a/notes.txt": "Taken at rest. " * 30, "a/report.pdf": "%PDF"}
    assert_is_the_ecg(zipped(files | litter | papers, name=spelt("in.zip")))


@pytest.mark.parametrize(("suffix", "data"), [("hea", "rec.dat"), ("vhdr", "rec.eeg")])
def test_a_set_with_one_file_compressed_or_in_upper_case(suffix, data):
    files = files_of(suffix)
    Path(f"rec.{suffix}").write_bytes(files[f"rec.{suffix}"])
    Path(f"{data}.GZ").write_bytes(gzip.compress(files[data]))
    assert_is_the_ecg(f"rec.{suffix}")
    assert_is_the_ecg(f"{data}.GZ")
    Path(f"{data}.GZ").unlink()
    Path(data.upper()).write_bytes(files[data])
    assert_is_the_ecg(f"rec.{suffix}")


def test_contents_count_for_more_than_names():
    edf = files_of("edf")["rec.edf"]
    files = {
        "packed.csv": gzip.compress(TABLE),
        "unpacked_by_a_browser.csv.gz": TABLE,
        "twice.csv.gz.gz": gzip.compress(gzip.compress(TABLE)),
        "in_parts.csv.gz": gzip.compress(TABLE[:999]) + gzip.compress(TABLE[999:]),
        "nameless.gz": gzip.compress(edf),
        "download": zipped({"x.csv.xz": lzma.compress(TABLE)}).read_bytes(),
        "outer.zip": zipped({"inner.zip": zipped({"x.csv": TABLE}).read_bytes()}).read_bytes(),
    }
    for name, contents in files.items():
        Path(name).write_bytes(contents)
        assert_is_the_ecg(name)
    for method in (zipfile.ZIP_STORED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        assert_is_the_ecg(zipped({"x.csv": TABLE}, method))
    dicom = Path(get_testdata_file("waveform_ecg.dcm", download=False)).read_bytes()
    assert open_recording(zipped({"IM0001": dicom, "index.xml": "<?xml?><a/>"})).length == 10_000


def test_a_zipped_bids_data_set():
    table = gzip.compress("".join(f"{value}\n" for value in ECG).encode())
    described = {"SamplingFrequency": 250, "Columns": ["cardiac"], "cardiac": {"Units": "mV"}}
    files = {
        "set/dataset_description.json": "{}",
        "set/participants.tsv": TABLE,
        "set/task-rest_physio.json": json.dumps(described),
        "set/sub-01/func/sub-01_task-rest_physio.tsv.gz": table,
    }
    assert_is_the_ecg(zipped(files))


def test_a_record_of_segments_with_annotations_is_one_recording(cli):
    for name, part in (("a", ECG[:400]), ("b", ECG[400:])):
        wfdb.wrsamp(name, 250, ["mV"], ["II"], part[:, None], fmt=["16"], adc_gain=[1000], baseline=[0])
    Path("rec.hea").write_text("rec/2 1 250 1000\na 400\nb 600\n")
    peaks = ecgate.beats(ECG, 250)
    wfdb.wrann("rec", "atr", peaks, ["N"] * len(peaks))
    zipped(
        {name: Path(name).read_bytes() for name in ("a.hea", "a.dat", "b.hea", "b.dat", "rec.hea", "rec.atr")}
    )
    assert_is_the_ecg("in.zip")
    scores = [cli("beats", name, "--truth", "atr", "--json").json["score"] for name in ("in.zip", "rec")]
    assert scores[0] == scores[1]


def test_several_recordings_are_listed_and_one_can_be_named():
    zipped(files_of("hea") | {"day 2/ecg.csv": TABLE})
    with pytest.raises(
        EcgateError, match=r"2 recordings: day 2/ecg\.csv, rec\.hea; name one, as in in\.zip/"
    ):
        open_recording("in.zip")
    assert_is_the_ecg("in.zip/day 2/ecg.csv")
    assert_is_the_ecg("in.zip/rec")
    with pytest.raises(EcgateError, match=r"holds no other\.csv"):
        open_recording("in.zip/other.csv")
    with pytest.raises(EcgateError, match="holds no recording"):
        open_recording(zipped({"README": "none"}))


@pytest.mark.parametrize("name", ["../out.csv", "{}/out.csv", "..\\out.csv", "a/../../out.csv"])
def test_no_path_of_an_archive_is_written_and_nothing_is_left(tmp_path, scratch, name):
    recording = open_recording(zipped({name.format(tmp_path): TABLE}))
    assert [file.parent.parent for file in tmp_path.rglob("*out.csv")] == [scratch]
    del recording
    gc.collect()
    assert not list(scratch.iterdir())


def test_messages_name_the_original_which_is_never_overwritten(scratch):
    with pytest.raises(EcgateError, match=r"^in\.zip/a/x\.csv, line 1002"):
        open_recording(zipped({"a/x.csv": TABLE + b"4,oops\n4,1\n"}))
    assert not list(scratch.iterdir())
    with pytest.raises(EcgateError, match=r"cannot read in\.zip/rec\.dat"):
        open_recording(zipped({"rec.hea": files_of("hea")["rec.hea"]}))
    Path("x.csv").write_bytes(gzip.compress(TABLE))
    with pytest.raises(EcgateError, match="is an input"):
        write_recording("x.csv", open_recording("x.csv"))


def patched(path, offset, format, value):
    """Change a field of the first entry in a zip's directory."""
    contents = bytearray(path.read_bytes())
    struct.pack_into(format, contents, contents.index(b"PK\1\2") + offset, value)
    path.write_bytes(contents)
    return path


@pytest.mark.parametrize("kind", [*COMPRESSORS, "zip"])
def test_a_cut_or_damaged_archive_is_refused(kind):
    whole = COMPRESSORS[kind](TABLE) if kind != "zip" else zipped({"x.csv": TABLE}).read_bytes()
    for contents in (whole[:-5], whole[:900], whole[:900] + bytes(9) + whole[909:]):
        Path(f"x.csv.{kind}").write_bytes(contents)
        with pytest.raises(EcgateError, match="damaged or cut short"):
            open_recording(f"x.csv.{kind}")


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ((8, "<H", 1), "encrypted"),
        ((10, "<H", 9), "method"),
        ((24, "<I", 99), "damaged"),
        ((24, "<I", 2**32 - 2), "limit"),
    ],
)
def test_a_zip_that_cannot_be_trusted_is_refused(field, message):
    with pytest.raises(EcgateError, match=message):
        open_recording(patched(zipped({"x.csv": TABLE}), *field))


@pytest.mark.parametrize("kind", COMPRESSORS)
def test_a_file_that_has_shrunk_a_lot_is_forecast_and_read_whole(monkeypatch, kind):
    path = Path(f"x.{kind}")
    path.write_bytes(COMPRESSORS[kind](bytes(1 << 20)) * 30)
    entry = unpacking.Entry(path.name, path)
    monkeypatch.setattr(unpacking, "MAX_ARCHIVE_BYTES", 12 << 20)
    assert entry.outgrows_limit()
    monkeypatch.setattr(unpacking, "MAX_ARCHIVE_BYTES", 31 << 20)
    unpacking.unpack(entry, Path("x"))
    assert Path("x").stat().st_size == 30 << 20


@pytest.mark.parametrize("kind", COMPRESSORS)
def test_past_the_limit_little_is_written_or_held(monkeypatch, scratch, kind):
    Path(f"x.csv.{kind}").write_bytes(COMPRESSORS[kind](b"0\0" * 2**19) * 70)
    monkeypatch.setattr(unpacking, "MAX_ARCHIVE_BYTES", 64 << 20)
    written, remove = [], shutil.rmtree

    def measure_and_remove(folder, **options):
        written.extend(file.stat().st_size for file in folder.iterdir())
        remove(folder, **options)

    monkeypatch.setattr(shutil, "rmtree", measure_and_remove)
    tracemalloc.start()
    with pytest.raises(EcgateError, match="limit of 67,108,864 bytes"):
        open_recording(f"x.csv.{kind}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32 << 20 and 0 < sum(written) < 8 << 20 and not list(scratch.iterdir())


def tar():
    with tarfile.open(fileobj=(contents := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("x.csv"))
    return contents.getvalue()


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("x.parquet", b"PAR1\x15\x04" + bytes(99), "Parquet.*to_csv"),
        ("x.json", json.dumps({"fs": 250, "ecg": ECG.tolist()}).encode(), "JSON.*CSV"),
        ("x.txt", json.dumps({"fs": 250, "ecg": ECG.tolist()}, indent=1).encode(), "JSON.*CSV"),
        ("x.log", b'{"t": 0, "ecg": 1}\n' * 50, "JSON.*CSV"),
        ("x.xml", '<?xml version="1.0"?>\n<restingecgdata/>'.encode("utf-16"), "Philips.*sierraecg"),
        ("x.atc", b"ALIVE\0\0\0\4\0\0\0info", "Kardia.*ATCpy"),
        ("x.tar", tar(), "tar archive.*unpack"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unsupported_formats_are_named_with_a_way_out(name, contents, message):
    Path(name).write_bytes(contents)
    Path(f"{name}.gz").write_bytes(gzip.compress(contents))
    for path in (name, f"{name}.gz", zipped({name: contents})):
        with pytest.raises(EcgateError, match=message):
            open_recording(path, fs=250)
