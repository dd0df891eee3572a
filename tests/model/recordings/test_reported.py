"""Layouts and situations from devices and bug reports. `reported/expected.tsv` says what each must give."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy

from ecgate.model import EcgateError, open_recording

HERE = Path(__file__).parent


def expected(folder):
    return list(csv.DictReader((HERE / folder / "expected.tsv").read_text().splitlines(), delimiter="\t"))


ROWS = {row["file"]: row for row in expected("reported")}
TEXTS = [
    (HERE / folder / row["file"], row["options"])
    for folder in ("layouts", "reported")
    for row in expected(folder)
    if row["file"].endswith((".csv", ".txt")) and not row["file"].startswith(("clip_", "edge_", "narrow_"))
]


def stated_rate(options):
    return float(options.split()[1]) if options else None


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The text files, and beside them the binary ones."""
    folder = shutil.copytree(HERE / "reported", tmp_path_factory.mktemp("files") / "reported")
    ecg = np.loadtxt(folder / "narrow_newborn_250hz.csv", delimiter=",", skiprows=1)[:, 1]
    codes = np.r_[1, 1, 1, np.rint(200 * ecg[3:])].astype("<i2")
    codes.tofile(folder / "frames.dat")
    scipy.io.savemat(folder / "atm_m.mat", {"val": codes[None, :1500] + 1024}, format="4")
    np.savez(folder / "numpy.npz", ecg=np.r_[0.003, 0.007, ecg[2:1500]], fs=500)
    return folder


@pytest.fixture
def run(cli, folder):
    def filtered(name, *more):
        options = ROWS[name]["options"]
        outcome = cli("filter", folder / name, *options.split(), *more, "-o", "o.npy", "--json")
        given = open_recording(folder / name, fs=stated_rate(options), ecg=True).read()[:, 0]
        return outcome, given, np.load("o.npy")

    return filtered


def qrs_kept(given, output, reach):
    """The least share of a QRS's height that is left."""
    beats, _ = scipy.signal.find_peaks(given, prominence=0.4 * np.ptp(given))
    spans = [slice(at - reach, at + reach) for at in beats if at >= reach]
    assert len(spans) > 5
    return min(np.ptp(output[span]) / np.ptp(given[span]) for span in spans)


@pytest.mark.parametrize("name", ROWS)
def test_what_is_read(run, name):
    (outcome, given, output), row = run(name), ROWS[name]
    figures = outcome.json
    assert (figures["channel"], figures["fs"]) == (row["channel"], float(row["fs_hz"]))
    assert row["unit"] in ("any", figures["unit"])
    assert figures["samples"] == np.isfinite(output).sum() == int(row["samples"])
    assert given[:3] == pytest.approx([float(value) for value in row["first_three"].split()])
    assert figures["clipped"] == 0


def test_a_cut_first_line_leaves_no_trace(run, cli, folder):
    _, given, output = run("edge_first_line_cut.txt")
    np.savetxt("whole.txt", np.r_[512, given[1:]], "%d")
    assert cli("filter", "whole.txt", "--fs", 500, "-o", "whole.npy").status == 0
    assert np.abs(output - np.load("whole.npy"))[1:].max() < 1


def test_the_first_st_segment_is_level_with_the_others(run):
    _, given, output = run("edge_starts_on_r.csv")
    beats, _ = scipy.signal.find_peaks(given[:-60], prominence=0.8)
    first, *later = (output[at + 35 : at + 55].mean() for at in (0, *beats))
    assert len(later) > 4 and np.abs(first - np.array(later)).max() < 0.1


@pytest.mark.parametrize(
    ("name", "reach"), [("narrow_newborn_250hz.csv", 8), ("clip_amplified_volts.csv", 25)]
)
def test_the_qrs_is_kept(run, name, reach):
    outcome, given, output = run(name)
    assert qrs_kept(given, output, reach) > 0.9 and not outcome.err


def test_a_mouse_is_warned_of_with_a_setting_that_keeps_it(run):
    setting = re.search(r"-f (\S+) keeps them", run("narrow_mouse_1000hz.csv")[0].err)[1]
    _, given, output = run("narrow_mouse_1000hz.csv", "-f", setting)
    assert qrs_kept(given, output, 10) > 0.9


def test_a_wrong_rate_is_warned_of(run):
    warning = run("narrow_wrong_rate.txt")[0].err
    assert "removed much of what looks like beats" in warning and "sample rate is wrong" in warning


def test_an_electrode_drift_is_gone(run):
    _, given, output = run("clip_electrode_drift.csv")
    assert np.ptp(given) > 32 and np.ptp(np.median(output.reshape(-1, 500), axis=1)) < 0.1


def test_an_info_without_its_mat_names_it():
    with pytest.raises(EcgateError, match=r"atm_m\.mat"):
        open_recording(HERE / "reported/atm_m.info")


def test_a_rate_never_relabels_averaged_samples(folder):
    full = open_recording(folder / "frames.hea", fs=249.89).read()
    np.testing.assert_array_equal(open_recording(folder / "frames.hea", fs=250).read(), full)
    with pytest.raises(EcgateError, match=r"--fs 249\.89 for all"):
        open_recording(folder / "frames.hea", fs=125)


def with_separator(text, new):
    old = "\t" if "\t" in text else ";" if ";" in text else ","
    # Leave alone what is no table in that separator, and the commas of a head in JSON or of a quoted cell.
    if "Abtastrate" in text or (new == "," and old == ";"):
        return text
    cells = re.compile(rf'("[^"]*"|{{.*}})|{old}')
    return "\n".join(cells.sub(lambda found: found[1] or new, line) for line in text.split("\n"))


RESAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "cp1252": lambda text: text.encode("cp1252"),
    "semicolons": lambda text: with_separator(text, ";").encode(),
    "tabs": lambda text: with_separator(text, "\t").encode(),
    "commas": lambda text: with_separator(text, ",").encode(),
    "upper": lambda text: text.replace("µ", "u").upper().encode(),
    "lower": lambda text: text.lower().encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "title": lambda text: f"Export of ward 7\n\n{text}".encode(),
}


@pytest.mark.parametrize(("path", "options"), TEXTS, ids=[path.name for path, _ in TEXTS])
def test_a_resaved_file_reads_the_same(tmp_path, path, options):
    def found(path):
        recording = open_recording(path, fs=stated_rate(options), ecg=True)
        (channel,) = recording.channels
        return (
            channel.name.lower().replace("µ", "u"),
            channel.unit,
            recording.fs,
            np.nan_to_num(recording.read()).tolist(),
        )

    original, different = found(path), []
    text = path.read_text("cp1252" if path.name.startswith("excel") else "utf-8-sig")
    for name, resave in RESAVINGS.items():
        (copy := tmp_path / f"{name}{path.suffix}").write_bytes(resave(text))
        different += [name] * (found(copy) != original)
    assert not different
