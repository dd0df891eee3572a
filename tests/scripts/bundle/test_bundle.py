import re
import subprocess
import sys
from pathlib import Path

import pytest

from ecgate.hdl import CATALOGUE, RegisterMap, parse_filter, to_verilog
from ecgate.scripts import write_bundle
from ecgate.sim.engines import tools
from support import ROOT, benched, need, run_cocotb


def icarus(folder, name="ecgate_filter"):
    need("iverilog")
    subprocess.run(["iverilog", "-g2005", "-o", "tb", f"{name}_tb.v", f"{name}.v"], cwd=folder, check=True)
    return subprocess.run(["vvp", "tb"], cwd=folder, capture_output=True, text=True)


# Icarus is slow over the 12,000 clocks that a repair takes for a sample.
LONG_RUNS = {"repair": pytest.mark.slow, "ambulatory": pytest.mark.full}


@pytest.mark.parametrize("name", [pytest.param(name, marks=LONG_RUNS.get(name, ())) for name in CATALOGUE])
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


def test_the_c_header_and_the_table_agree_with_the_model(cli):
    need("gcc")
    specs, unit = ("mains", "lms:taps=3,channels=2", "mem", "myriad:window=3"), "u|V*/\n<b>\\"
    options = ["--registers", "--skid", "--name", "top", "--device", "none", "--vectors", 8, "--unit", unit]
    assert cli("verilog", *(f"-f{spec}" for spec in specs), "--bundle", ".", *options).status == 0
    assert "PASS" in icarus(Path(), "top").stdout
    registers = RegisterMap(parse_filter(*specs, unit=unit, lsb=1))
    values = {"bypass": 1, "mains_hz": 60, "lms_mu": 0.003, "mem_lambda": 0.25, "myriad_k": 77}
    expected = {"TOP_LMS_WEIGHTS(1, 2)": registers.weights["lms_weights"].address + 24, "TOP_SAMPLES": 0}
    sheet = Path("top.md").read_text()
    for name, value in values.items():
        each, macro = registers.registers[name], f"TOP_{name.upper()}"
        expected |= {
            macro: each.address,
            f"{macro}_RESET": each.setting.reset,
            f"{macro}_MIN": each.setting.low,
        }
        expected[f"{macro}_CODE({value / 2} + {value / 2})"] = each.setting.encode(value)
        assert f"| 0x{each.address:03x} | `{name}` | {each.setting.reset} |" in sheet
    prints = "".join(f'printf("%ld ", (long){macro});' for macro in expected)
    Path("main.c").write_text(f'#include <stdio.h>\n#include "top.h"\nint main(void) {{ {prints} }}\n')
    subprocess.run(["gcc", "-std=c99", "-Wall", "-Werror", "main.c", "-lm"], check=True)
    assert list(map(int, subprocess.check_output(["./a.out"]).split())) == list(expected.values())
    assert "<b>" not in sheet and "u|V" not in sheet


@pytest.mark.slow
def test_the_data_sheet_gives_the_cost_and_the_clock_of_the_channels(tmp_path):
    write_bundle(parse_filter("median:window=7,channels=4"), tmp_path, vectors=4)
    sheet = (tmp_path / "ecgate_filter.md").read_text()
    one, four, each = (int(cells) for cells in re.findall(r"(\d+) logic cells", sheet))
    assert each == round((four - one) / 3) > 0 and "at least 28,000 Hz for all 4" in sheet


@pytest.mark.slow
def test_the_litex_example_from_its_serial_pins(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples/litex_soc.py"], cwd=tmp_path, check=True)
    verilog = "".join((tmp_path / name).read_text() for name in ("soc.v", "smoother.v"))
    assert run_cocotb(verilog, "soc", "litex_bench", tmp_path, "verilator") == {}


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
@pytest.mark.slow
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
