import functools
import http.server
import shutil
import threading
import tracemalloc

import edfio
import numpy as np
import pytest
import scipy
import wfdb
from wfdb.io import download

from ecgate.model import EcgateError, Recording, open_recording, synthetic_ecg, write_recording
from ecgate.model.recordings import Channel
from ecgate.sim import filter_recording
from support import data

ECG = np.round(synthetic_ecg(4, 360)[:1333], 3)
TWO = np.column_stack([ECG, 1000 * ECG + 61_000])


def two_channels(values=TWO, fs=360):
    channels = Channel("MLII", "mV"), Channel("Lead é", "uV")
    return Recording("two", fs, len(values), channels, lambda first, stop: values[first:stop])


def test_every_wfdb_sample_reads_as_wfdb_reads_it():
    headers = sorted(data("wfdb-formats").rglob("*.hea"))
    assert len(headers) > 15
    for header in headers:
        theirs = wfdb.rdrecord(header.with_suffix(""))
        for path in (header, header.with_suffix("")):
            ours = open_recording(path, channels=range(theirs.n_sig))
            assert ours.fs == theirs.fs, header
        for size in (ours.length, ours.length // 3 + 1):
            np.testing.assert_array_equal(
                np.concatenate(list(ours.chunks(size))), theirs.p_signal, str(header)
            )


def test_a_multi_rate_channel_in_full():
    path = data("wfdb-formats/mixedsignals")
    assert "--fs 249.89" in open_recording(path).notes[0]
    ours = open_recording(path, fs=249.89)
    np.testing.assert_array_equal(
        np.concatenate(list(ours.chunks(10_001)))[:, 0],
        wfdb.rdrecord(path, smooth_frames=False).e_p_signal[0],
    )


@pytest.mark.parametrize("suffix", [".csv", ".hea", ".edf", ".npy"])
@pytest.mark.parametrize("fs", [360, 512.5, 4])
def test_what_is_written_reads_back(tmp_path, suffix, fs):
    values = TWO.copy()
    values[100:110, 0] = np.nan
    write_recording(tmp_path / f"out{suffix}", two_channels(values, fs))
    back = open_recording(tmp_path / f"out{suffix}", channels=[0, 1])
    assert (back.fs, back.length, back.channels[0].name) == (fs, 1333, "MLII")
    assert suffix == ".csv" or [channel.unit for channel in back.channels] == ["mV", "uV"]
    np.testing.assert_allclose(back.read() / [1, 1000], values / [1, 1000], atol=3e-5)


def test_wfdb_and_edfio_read_our_files(tmp_path):
    for suffix in (".hea", ".edf"):
        write_recording(tmp_path / f"out{suffix}", two_channels(TWO[:1080]))
    record, edf = wfdb.rdrecord(tmp_path / "out"), edfio.read_edf(tmp_path / "out.edf")
    assert (record.fs, record.units, record.sig_name) == (360, ["mV", "uV"], ["MLII", "Lead e"])
    assert [(s.label, s.physical_dimension, s.sampling_frequency) for s in edf.signals] == [
        ("MLII", "mV", 360),
        ("Lead e", "uV", 360),
    ]
    np.testing.assert_allclose(record.p_signal, TWO[:1080], atol=1e-4)
    np.testing.assert_allclose(edf.signals[0].data, ECG[:1080], atol=3e-5)


@pytest.mark.parametrize(
    ("kind", "signal", "suffix"), [(edfio.Edf, edfio.EdfSignal, "edf"), (edfio.Bdf, edfio.BdfSignal, "bdf")]
)
def test_edf_and_bdf_with_two_rates(tmp_path, kind, signal, suffix):
    signals = [
        signal(ECG[:1080], 360, label="ECG", physical_dimension="mV"),
        signal(ECG[:30], 10, label="Resp"),
    ]
    kind(signals, patient=edfio.Patient(name="Jane_Doe")).write(path := tmp_path / f"in.{suffix}")
    recording = open_recording(path, start=1)
    assert recording.describe() == f"in.{suffix}: ECG (mV) at 360 Hz, 720 samples (2.0 s)"
    np.testing.assert_allclose(recording.read()[:, 0], ECG[360:1080], atol=3e-5)
    with pytest.raises(EcgateError, match="differ in rate"):
        open_recording(path, channels=["ecg", "Resp"])


@pytest.mark.parametrize(
    "variables",
    [
        {"ecg": ECG, "Fs": 360},
        {"rec": {"data": TWO.T, "sample_rate": 360.0}},
        {"t": np.arange(1333) / 360, "x": ECG[:, None]},
    ],
)
def test_matlab(tmp_path, variables):
    scipy.io.savemat(tmp_path / "in.mat", variables | {"units": "mV"})
    recording = open_recording(tmp_path / "in.mat")
    assert (recording.fs, recording.channels[0].unit) == (360, "mV")
    np.testing.assert_array_equal(recording.read()[:, 0], ECG)


def test_npy_and_wav(tmp_path):
    arrays = {
        "lying": TWO.T,
        "timed": np.column_stack([np.arange(1333) / 360, ECG]),
        "named": np.rec.fromarrays([ECG], names="ecg"),
    }
    for name, array in arrays.items():
        np.save(tmp_path / name, array)
        recording = open_recording(tmp_path / f"{name}.npy", fs=None if name == "timed" else 360)
        assert recording.fs == 360 and np.array_equal(recording.read()[:, 0], ECG)
    np.save(tmp_path / "objects", np.array([{}]))
    with pytest.raises(EcgateError, match="array of numbers"):
        open_recording(tmp_path / "objects.npy", fs=1)
    codes = np.rint(1000 * ECG).astype(np.int16)
    scipy.io.wavfile.write(tmp_path / "in.wav", 360, codes)
    assert np.array_equal(open_recording(tmp_path / "in.wav").read()[:, 0], codes)


@pytest.mark.parametrize("suffix", [".dat", ".edf", ".npy", ".wav", ".mat"])
def test_a_header_that_promises_too_much_is_refused_at_once(tmp_path, suffix):
    path = tmp_path / f"cut{suffix}"
    writers = {
        ".wav": lambda: scipy.io.wavfile.write(path, 360, ECG),
        ".mat": lambda: scipy.io.savemat(path, {"x": ECG}),
    }
    writers.get(suffix, lambda: write_recording(path, two_channels()))()
    # Of an EDF file, any whole data record would be read.
    path.write_bytes(path.read_bytes()[: 1100 if suffix == ".edf" else -3000])
    with pytest.raises(EcgateError, match=r"promises|not a whole"):
        open_recording(path, fs=360)


def test_no_input_is_overwritten_and_a_failure_leaves_nothing(tmp_path):
    write_recording(tmp_path / "rec.hea", two_channels())
    before, recording = (
        {path: path.read_bytes() for path in tmp_path.iterdir()},
        open_recording(tmp_path / "rec"),
    )
    with pytest.raises(EcgateError, match="is an input"):
        write_recording(tmp_path / "rec.dat", recording)
    for name in ("out.csv", "out.edf"):
        with pytest.raises(ZeroDivisionError):
            write_recording(tmp_path / name, recording, (TWO[:, :1] * (1 / n) for n in (1, 0)))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_memory_does_not_grow_with_length(tmp_path):
    peaks = []
    for copies in (700, 2800):
        write_recording(tmp_path / "long.hea", two_channels(), [TWO] * copies)
        tracemalloc.start()
        filter_recording(
            open_recording(tmp_path / "long", channels=[0, 1]), "mem", tmp_path / "out.npy", engine="model"
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_physionet_records_are_fetched_once(tmp_path, monkeypatch):
    files, page = tmp_path / "site/files/demo/1.0.0", tmp_path / "site/content/demo/index.html"
    shutil.copytree(data("wfdb-formats/multi-segment/041s"), files)
    shutil.copytree(data("wfdb-formats/multi-segment/041s"), files / "ward/patient")
    page.parent.mkdir(parents=True)
    page.write_text("<p>Version: 1.0.0</p>")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        monkeypatch.setattr(download, "PN_CONTENT_URL", f"http://127.0.0.1:{server.server_port}/content/")
        monkeypatch.setattr(download.config, "db_index_url", f"http://127.0.0.1:{server.server_port}/files/")
        monkeypatch.setenv("ECGATE_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            fetched = open_recording("physionet:demo/041s").read()
            for address in ("demo/ward/patient/041s", "demo/1.0.0/ward/patient/041s"):
                np.testing.assert_array_equal(open_recording(f"physionet:{address}").read(), fetched)
            with pytest.raises(EcgateError, match="cannot download demo/absent"):
                open_recording("physionet:demo/absent")
        finally:
            server.shutdown()
    np.testing.assert_array_equal(fetched, open_recording(files / "041s").read())
    np.testing.assert_array_equal(fetched, open_recording("physionet:demo/041s").read())
    with pytest.raises(EcgateError, match="DATABASE/RECORD"):
        open_recording("physionet:demo/../x")
