import subprocess
from pathlib import Path

import pytest

from ecgate.hdl import CATALOGUE, parse_filter, to_verilog
from ecgate.scripts import write_bundle
from ecgate.sim import tools
from support import benched, need


def icarus(folder, name="ecgate_filter"):
    need("iverilog")
    subprocess.run(["iverilog", "-g2005", "-o", "tb", f"{name}_tb.v", f"{name}.v"], cwd=folder, check=True)
    return subprocess.run(["vvp", "tb"], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.parametrize("size", ["small", pytest.param("default", marks=pytest.mark.full)])
def test_every_testbench_passes(name, size, tmp_path):
    small = size == "small"
    write_bundle(
        benched(name) if small else parse_filter(name), tmp_path, device=None, vectors=32 if small else None
    )
    result = icarus(tmp_path)
    assert result.returncode == 0 and "PASS" in result.stdout


def test_the_testbench_fails_a_wrong_or_absent_vector(tmp_path):
    write_bundle(parse_filter("lms:taps=2,control=on,width=12"), tmp_path, device=None, vectors=20)
    assert icarus(tmp_path).returncode == 0
    expected = tmp_path / "ecgate_filter_expected.hex"
    expected.write_text("0123" + expected.read_text()[4:])
    assert "FAIL: 1 wrong" in icarus(tmp_path).stdout
    expected.unlink()
    assert icarus(tmp_path).returncode != 0


def test_the_command_prints_no_warning(tmp_path):
    command = [tools.require("ecgate", ""), "verilog", "-f", "mean", "--bundle", tmp_path, "--device", "none"]
    assert "Elaboratable" not in subprocess.run(command, capture_output=True, text=True, check=True).stderr


def test_a_bundle_runs_through_fusesoc(cli, tmp_path):
    need("iverilog")
    need("make")
    assert cli("verilog", "-f", "mem", "--bundle", "my cöre", "--name", "mem21").status == 0
    sheet = Path("my cöre/mem21.md").read_text()
    assert "| delay | 10 samples" in sheet and "logic cells" in sheet and "s_axis_tdata" in sheet
    command = [
        tools.require("fusesoc", ""),
        "--cores-root",
        "my cöre",
        "run",
        "--target",
        "sim",
        "ecgate:filters:mem21",
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0 and "PASS" in result.stdout, result.stderr


@pytest.mark.parametrize(
    ("name", "family"),
    [
        pytest.param(
            name, family, marks=[] if name == "wwd" and family in ("gowin", "xilinx") else pytest.mark.full
        )
        for name in CATALOGUE
        for family in ("ice40", "ecp5", "gowin", "xilinx")
    ],
)
def test_the_verilog_goes_through_yosys(name, family, tmp_path):
    (tmp_path / "core.v").write_text(to_verilog(benched(name)))
    tools.run(
        [
            tools.yowasp("yosys"),
            "-p",
            f"read_verilog core.v; synth_{family} -top ecgate_filter; check -assert; stat",
        ],
        tmp_path,
    )
    assert "LUT" in (tmp_path / "build.log").read_text().rpartition("Printing statistics")[2]
