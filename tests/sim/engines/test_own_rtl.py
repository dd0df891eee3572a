"""`compare` and `conform` on a user's own Verilog."""

import json
from pathlib import Path

import numpy as np
import pytest

from ecgate.hdl import to_verilog
from ecgate.model import Median
from ecgate.sim.engines import own_rtl
from support import ROOT, need

MEDIAN = (ROOT / "examples/median3.v").read_text()
UNSIGNED = MEDIAN.replace("wire signed", "wire")
CODES = np.random.default_rng(0).integers(-900, 900, 1500)
FILTER = ("-f", "median:window=3")


@pytest.fixture
def compare(cli):
    def run(text, *more):
        np.savetxt("in.txt", CODES, fmt="%d")
        Path("mine.v").write_text(text)
        return cli("compare", "in.txt", "--fs", 500, "--raw", *FILTER, "--verilog", "mine.v", *more)

    return run


def changed(old, new):
    assert old in MEDIAN
    return MEDIAN.replace(old, new, 1)


@pytest.mark.slow
def test_a_median_of_three_passes_and_fails_with_an_unsigned_comparison(compare):
    figures = compare(MEDIAN, "--json").json
    assert (figures["samples"], figures["mismatches"]) == (len(CODES), 0)

    outcome = compare(UNSIGNED, "--json")
    first = json.loads(outcome.out)["first_mismatch"]
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(CODES, 1, "edge"), 3)
    unsigned = np.sort(windows.astype(np.uint16))[:, 1].astype(np.int16)
    right = Median(window=3).model().apply(CODES)
    at = np.flatnonzero(unsigned != right)[0]
    assert (outcome.status, first) == (1, {"index": at, "hardware": unsigned[at], "model": right[at]})
    assert f"sample {at}: {unsigned[at]} against {right[at]}" in compare(UNSIGNED).out


@pytest.mark.slow
def test_several_files_with_an_include_and_a_core_that_prints(compare):
    Path("parts").mkdir()
    Path("parts/bits.vh").write_text("`define MSB 15\n")
    Path("parts/outer.v").write_text(
        """`include "bits.vh"
        module outer(input clk, rst, s_axis_tvalid, m_axis_tready, input [`MSB:0] s_axis_tdata,
                     output s_axis_tready, m_axis_tvalid, output [`MSB:0] m_axis_tdata);
            median3 inner(.*);
            initial $display("hello");
        endmodule"""
    )
    assert compare(MEDIAN, "parts/outer.v", "--json").json["mismatches"] == 0
    assert "RTL of outer" in compare(MEDIAN, "--verilog", "parts/outer.v").out


@pytest.mark.full
def test_an_edited_export_with_its_waveform(compare):
    assert compare(to_verilog("median:window=3", registers=True), "--vcd", "waves.vcd").status == 0
    assert "m_axis_tdata" in Path("waves.vcd").read_text()


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (MEDIAN.replace("m_axis_tready", "ready"), [], ["median3 has no port m_axis_tready"]),
        (changed("[15:0] m_axis_tdata", "[11:0] m_axis_tdata"), [], ["m_axis_tdata", "12 bits", "of 16"]),
        (changed("clk,", "clk, enable,"), [], ["nothing would drive enable"]),
        (changed("started;", "started"), [], ["does not compile", "mine.v:15"]),
        (changed("endmodule", "absent part();\nendmodule"), [], ["does not compile", "absent"]),
        (MEDIAN + "module bench; endmodule", [], ["median3 or bench", "--top"]),
        (MEDIAN, ["--top", "mean3"], ["no module mean3", "median3"]),
        (MEDIAN, ["absent.v"], ["no Verilog file absent.v"]),
        (MEDIAN, ["--engine", "cocotb"], ["leave --engine out"]),
        ("", [], ["no module"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) and value else "",
)
def test_what_cannot_run_is_refused(compare, text, options, words):
    compare(text, *options).refused(*words)


def test_options_without_verilog_are_refused(cli):
    cli("conform", *FILTER, "--top", "median3").refused("--top goes with --verilog")
    cli("compare", "in.txt", "stray").refused("unexpected argument stray")


SPINS = """begin : spin
    reg [15:0] n, steps;
    steps = 0;
    for (n = a; n != 0; n = n * 3) steps = steps + 1;
    last <= steps;
end"""
HANDSHAKE = "m_axis_tvalid <= s_axis_tready && s_axis_tvalid;"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        pytest.param(
            "<= s_axis_tvalid;", "<= 0;", ["hangs: m_axis_tvalid stayed low"], marks=pytest.mark.slow
        ),
        pytest.param("last         <= a;", SPINS, ["hangs within one clock"], marks=pytest.mark.slow),
        *(
            pytest.param(*case, marks=pytest.mark.full)
            for case in [
                ("= !m_axis_tvalid || m_axis_tready", "= !started", ["hangs", "s_axis_tready"]),
                ("last         <= a;", 'last <= a; if (a == 5) $fatal(1, "five");', ["stopped", "five"]),
                ("last         <= a;", "last <= a; if (a == 5) $finish;", ["stopped", "$finish"]),
            ]
        ),
    ],
    ids=["no output", "endless loop", "never ready", "fatal", "finish"],
)
def test_a_core_that_hangs_or_stops(compare, monkeypatch, old, new, words):
    monkeypatch.setattr(own_rtl, "_SPIN_SECONDS", 1 if new == SPINS else 20)
    text = changed(old, new).replace("if (s_axis_tready) m_axis_tvalid <= s_axis_tvalid;", HANDSHAKE)
    compare(text.replace("a == 5", f"a == {CODES[99]}")).refused(*words, status=1)


@pytest.mark.parametrize(
    "simulator",
    [pytest.param("icarus", marks=pytest.mark.slow), pytest.param("verilator", marks=pytest.mark.full)],
)
def test_the_bench_holds_it_to_the_bits_and_not_to_our_timing(cli, simulator):
    if simulator == "icarus":
        need("iverilog")

    def failed(text):
        Path("mine.v").write_text(text)
        outcome = cli("conform", *FILTER, "--verilog", "mine.v", "--simulator", simulator, "--json")
        checks = json.loads(outcome.out)["checks"]
        assert len(checks) == 9 and outcome.status == any(checks.values())
        return [why for why in checks.values() if why]

    assert failed(MEDIAN) == []
    assert any("but the model gives" in why for why in failed(UNSIGNED))
