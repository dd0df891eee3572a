import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from ecgate.hdl import CATALOGUE, parse_filter, to_verilog
from ecgate.hdl.verilog.names import NAMELESS
from ecgate.model.parameters import format_value
from ecgate.sim.engines.verilator import lint
from support import rough_input, slow_after

OTHER_CORES = ["median:window=15,arch=network", "mem:window=5,arch=systolic", "mem:lambda=auto"]
OTHER_CORES += ["lms:taps=2,arch=parallel,mode=predict,control=on", "ecg:revision=1"]


def assert_clean(verilog):
    assert lint(verilog) == ""
    code = verilog.partition("`timescale")[2]
    assert re.findall(rf"lint_off|{NAMELESS}\w*|\b_\d+_\b|\\|\[-1:", code) == []


@pytest.mark.parametrize("channels", slow_after(1, [1, 8]))
@pytest.mark.parametrize("spec", [*CATALOGUE, *OTHER_CORES])
def test_every_export_passes_verilators_lint_and_names_its_wires(spec, channels):
    assert_clean(to_verilog(parse_filter(spec, channels=channels)))


@pytest.mark.parametrize(
    "spec",
    slow_after(2, ["lms:channels=8", "mem:arch=systolic", "myriad", "hampel", "wwd", "ecg:channels=8"]),
)
def test_so_do_the_registers_and_the_skid_buffers(spec):
    assert_clean(to_verilog(spec, registers=True, skid=True))


def test_the_lint_can_fail():
    assert "WIDTH" in lint(to_verilog("mem").replace("5'h1)", "9'h1)"))


def test_modules_and_registers_have_the_names_of_the_source():
    verilog = to_verilog("mem", "smoother")
    modules = re.findall(r"(?m)^module (\w+)", verilog)
    assert modules[0] == "smoother" and {"smoother_MemorySorter", "smoother_SerialBlend"} < set(modules)
    assert {"answer", "nearest", "ring", "idle"} < set(re.findall(r"reg (?:\[.*?\] )?(\w+)", verilog))


@pytest.mark.parametrize(
    "arguments",
    [
        "-f ecg:mains=60,channels=2 --fs 360 --unit uV",
        "-f lms:mu=0.0123456789 -f fir:weights=1/2/1,width=12 --raw --skid --registers --name both",
        "-f fhr:window=5 --fs 4",
    ],
)
def test_the_headers_command_makes_the_file_again(arguments, cli):
    assert cli("verilog", *arguments.split(), "-o", "first.v").status == 0
    first = Path("first.v").read_text()
    words = shlex.split(first.splitlines()[1].removeprefix("//"))
    assert cli(*words[1:]).status == 0 and Path(words[-1]).read_text() == first


@pytest.mark.parametrize("name", CATALOGUE)
def test_the_header_gives_every_setting_with_the_value_in_use(name):
    filter = parse_filter(name)
    header = to_verilog(filter).partition("`timescale")[0]
    own = dict(reversed(re.findall(r"(\w+) = ([^\s:]+)", header)))
    written = parse_filter(f"{name}:{','.join(f'{key}={own[key]}' for key in filter.parameters())}")
    codes = rough_input(filter, 100)
    np.testing.assert_array_equal(written.model().process(codes), filter.model().process(codes))
    assert f"One step is {format_value(filter.lsb)} {filter.unit}." in header


def test_a_unit_stays_inside_the_comment():
    assert_clean(to_verilog(parse_filter("mean", unit="x\nmodule m;\r*/ `y")))


def test_vivado_is_told_of_every_port():
    top = to_verilog("mean:channels=2").partition("endmodule")[0]
    marked = re.findall(r'X_INTERFACE_INFO = "(.*)" \*\)\n(?:.*PARAMETER.*\n)? *\w+put .*?(\w+);', top)
    assert len(marked) == len(re.findall(r"(?m)^  (in|out)put ", top)) == 10
    assert ("xilinx.com:interface:axis:1.0 m_axis TLAST", "m_axis_tlast") in marked
    assert '"ASSOCIATED_BUSIF s_axis:m_axis, ASSOCIATED_RESET rst"' in top and "POLARITY ACTIVE_HIGH" in top
