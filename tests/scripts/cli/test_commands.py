import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import wfdb
from scipy import ndimage

import ecgate
from ecgate.hdl import CATALOGUE
from ecgate.model import Mean, synthetic_ecg
from ecgate.sim.engines import registry
from support import data, need


@pytest.fixture
def csv(tmp_path):
    rows = "".join(f"{at / 250},{300 + at % 7 / 100},{at % 5}\n" for at in range(100))
    (tmp_path / "in.csv").write_text(f"time_s,ecg_mV,other\n{rows}")
    return "in.csv"


def test_version_and_list(cli):
    assert re.fullmatch(r"ecgate \d+\.\d+\.\d+\n", cli("--version").out)
    assert list(cli("list", "--json").json["filters"]) == list(CATALOGUE)
    for name in CATALOGUE:
        assert "clocks per sample" in cli("list", name).out
    assert cli("list", "mem", "--json").json["parameters"]["lambda"]["default"] == "laplacian"


@pytest.mark.parametrize("engine", ["rtl", "model", "float", "cocotb"])
def test_filter_equals_scipy_in_the_input_units(cli, engine):
    span = ["--start", 2, "--duration", 1, "--channel", "V2", "--channel", 0]
    assert (
        cli(
            "filter", data("mitdb/103"), "-f", "median:window=7", "-o", "o.csv", "--engine", engine, *span
        ).status
        == 0
    )
    source = wfdb.rdrecord(data("mitdb/103"), 720, 1080).p_signal[:, ::-1]
    assert Path("o.csv").read_text().startswith("time_s,V2,MLII\n2.000000,")
    expected = ndimage.median_filter(source, (7, 1), mode="nearest")
    np.testing.assert_allclose(np.loadtxt("o.csv", delimiter=",", skiprows=1)[:, 1:], expected, atol=1e-9)


def test_compare_a_whole_record(cli):
    figures = cli("compare", data("mitdb/103"), "-f", "mem", "--noise", "mixture:snr=0", "--json").json
    assert (figures["samples"], figures["mismatches"]) == (650_000, 0)
    assert figures["float_error_max"] < 1 and figures["snr_out_db"] > figures["snr_in_db"]


def test_a_mismatch_gives_status_1(cli, csv, monkeypatch):
    monkeypatch.setitem(registry.ENGINES, "rtl", lambda filter: Mean().model())
    outcome = cli("compare", csv, "-f", "median")
    assert outcome.status == 1 and "the first is sample 0" in outcome.out


def test_waveforms(cli, csv):
    assert cli("compare", csv, "-f", "mean:window=4", "--vcd", "w.vcd").status == 0
    assert "m_axis_tvalid" in Path("w.vcd").read_text() and "#1000000" in Path("w.vcd").read_text()


def test_clipping_comes_with_a_step_that_cures_it(cli, csv):
    command = ["filter", csv, "-f", "median:width=8", "-o", "o.csv", "--engine", "model", "--json"]
    step = re.search(r"--lsb (\S+)", cli(*command, "--lsb", 1e-5).err)[1]
    assert cli(*command, "--lsb", step).json["clipped"] == 0


def test_the_demo_report_draws_in_a_browser(cli, tmp_path):
    need("chromium")
    outcome = cli("demo", "--duration", 10)
    assert outcome.status == 0 and "synthetic" in outcome.out
    quiet = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-sync",
    ]
    quiet += ["--disable-component-update", "--disable-quic", *["--no-sandbox"] * (os.geteuid() == 0)]
    command = [
        "chromium",
        *quiet,
        "--user-data-dir=profile",
        "--dump-dom",
        (tmp_path / "ecgate-demo.html").as_uri(),
    ]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert len(re.findall(r'<path class="js-line" d="M', page.partition('class="legend"')[0])) == 5


def test_two_exported_modules_share_one_project(cli):
    need("iverilog")
    for name, spec in (("first", "mean:window=4"), ("second", "mem")):
        assert cli("verilog", "-f", spec, "-o", f"{name}.v", "--name", name).status == 0
    subprocess.run(["iverilog", "-g2005", "-s", "first", "-s", "second", "first.v", "second.v"], check=True)


def test_synth(cli):
    figures = cli("synth", "-f", "median:window=401", "--device", "hx8k", "--json").json
    assert (figures["dsp"], figures["bram"], figures["cycles_per_sample"]) == (0, 2, 408)
    assert figures["logic_cells"] > 100 and figures["fmax_mhz"] > 60


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("filter in.csv -f nothing -o o.csv", "unknown filter"),
        ("filter absent -f mem -o o.csv", "no file"),
        ("filter in.csv -f mem -o in.csv", "is an input"),
        ("filter in.csv -f mem -o nowhere/o.csv", "does not exist"),
        ("filter in.csv -f mem -o o.xyz", "extension"),
        ("filter in.csv -f mem -o o.csv --engine fpga", "unknown engine"),
        ("filter in.csv -f mem -o o.csv --channel 7", "no channel"),
        ("filter in.csv -f mem -o o.csv --start 9", "--start"),
        ("filter in.csv -f mem -o o.csv --duration 0", "--duration"),
        ("filter in.csv -f mem -o o.csv --fs -1", "--fs"),
        ("filter in.csv -f mem -o o.csv --fs 1e9", "--fs"),
        ("demo --fs 1e9", "1e+09"),
        pytest.param("filter in.csv -o o.csv" + " -f mem" * 300, "at most 32", id="300 filters"),
        ("filter in.csv -f mem -o o.csv --raw", "whole codes"),
        ("filter in.csv -f mem -o o.csv --lsb 0", "--lsb"),
        ("filter in.csv -f mem -o o.csv --reference 1", "one input"),
        ("filter in.csv -f mem", "--output"),
        ("compare in.csv -f mem --noise pink --report r.html", "unknown noise"),
        ("compare in.csv -f mem --report in.csv", "is an input"),
        ("verilog -f mean:window=4 -o o.v --name 9x", "module name"),
        ("verilog -f mean:window=4 -o o.v --name wire", "keyword"),
        ("synth -f mem --device xc7", "unknown device"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(cli, csv, tmp_path, arguments, word):
    before = Path(csv).read_text()
    cli(*arguments.split()).refused(word)
    assert [path.name for path in tmp_path.iterdir()] == [csv] and Path(csv).read_text() == before


def test_a_missing_compiler(cli, csv, tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    cli("filter", csv, "-f", "mem", "-o", "o.csv", "--engine", "rtl").refused(
        "no-such-compiler", "apt install g++"
    )
    assert [path.name for path in tmp_path.iterdir()] == [csv]


def test_several_leads_print_one_table(cli):
    leads = synthetic_ecg(4)[:, None] + np.arange(12)
    ecgate.write("in.csv", leads, 500, names=[f"lead{at}" for at in range(12)])
    lines = cli("filter", "in.csv", "--channel", "all", "-o", "out.csv").out.splitlines()
    rows = [line.split() for line in lines if "per step" in line]
    assert [row[0] for row in rows] == [f"lead{at}" for at in range(12)]
    assert [round(float(row[-1])) for row in rows] == list(range(12))
    assert [line.split()[1:] for line in lines if line.startswith("detected")] == [["mains=off"]]
    assert len(lines) <= 12 + 8
