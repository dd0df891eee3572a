import dataclasses
import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from amaranth_boards.icebreaker import ICEBreakerPlatform

from board_support import Rig, cell_models, values
from ecgate.boards import Ads1292, Ads1298, Board, Design, build, synthesise
from ecgate.boards.design import parse_frontend
from ecgate.boards.flow.devices import DEVICES
from ecgate.boards.flow.synthesis import netlist
from ecgate.boards.link.protocol import Frame, Kind, to_groups
from ecgate.boards.platforms import BOARDS
from ecgate.hdl import parse_filter, to_verilog
from ecgate.model import DesignError, Ecg, Mean, Mem
from ecgate.scripts.cli.commands.hardware import wiring_tables
from ecgate.sim.engines import tools
from ecgate.sim.engines.rtl import RtlProcessor
from support import ROOT, need, rough_input

pytestmark = pytest.mark.slow

QUICK = [("icesugar", "ad8232", ["mem"]), ("ulx3s", "ads1292r", ["mem"]), ("tangnano9k", "none", ["mem"])]
EVERY = [
    (board, frontend, specs)
    for board in ("icebreaker", "icesugar", "ulx3s", "tangnano9k")
    for frontend in ("ads1292r", "ad8232", "none")
    for specs in (["mem"], ["mains", "median"])
]


@pytest.mark.parametrize(
    ("board", "frontend", "specs"),
    [pytest.param(*case, marks=[] if case in QUICK else pytest.mark.full) for case in EVERY],
    ids=str,
)
def test_builds_and_meets_timing(cli, board, frontend, specs):
    filters = [word for spec in specs for word in ("-f", spec)]
    figures = cli("build", "--board", board, "--frontend", frontend, *filters, "-o", "out", "--json").json
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert figures["timing_met"] and Path(figures["bitstream"]).stat().st_size > 90_000
    assert (manifest["version"], manifest["filters"], manifest["fs"], manifest["lsb"]) == (
        1,
        specs,
        500,
        0.0005,
    )
    assert parse_frontend(manifest["frontend"]) == parse_frontend(frontend)


@pytest.mark.parametrize(
    "options",
    [
        pytest.param(o, marks=pytest.mark.full)
        for o in ["-f myriad:window=45,weights=chebyshev --fs 2000", "-f wwd", "-f mvt"]
    ],
)
def test_large_filters_build_for_the_icebreaker(cli, options):
    assert cli("build", *options.split(), "--json").json["timing_met"]


def test_the_default_design_fits_the_icebreaker_as_the_docs_say(tmp_path):
    made = build(Design(Ecg(), Ads1292()), "icebreaker", tmp_path)
    assert f"{made.area}; {made.fmax_mhz:.0f} MHz" in (ROOT / "docs/resources.md").read_text()
    cells = json.loads((made.work / "top.json").read_text())["modules"]["top"]["cells"].values()
    contents = [
        bits for cell in cells for name, bits in cell["parameters"].items() if name.startswith("INIT_")
    ]
    assert set("".join(contents)) == {"0", "1"}, "undefined bits in a block RAM spoil its tables"


@pytest.mark.parametrize(
    ("board", "preset", "seed"),
    [
        pytest.param("icebreaker", "ecg", 1, marks=pytest.mark.slow),
        *(
            pytest.param(*case, marks=pytest.mark.full)
            for case in [
                *(
                    ("icebreaker", preset, seed)
                    for preset in ("ecg", "monitor", "diagnostic")
                    for seed in (1, 2, 3)
                ),
                *((board, "ecg", 1) for board in ("icesugar", "ulx3s", "tangnano9k")),
                *((board, "ambulatory", 1) for board in ("icebreaker", "ulx3s")),
            ][1:]
        ),
    ],
)
def test_twelve_leads_and_beats_fit_as_the_docs_say(tmp_path, board, preset, seed):
    made = build(Design(parse_filter(preset), Ads1298(), beats=True), board, tmp_path, seed)
    (row,) = re.findall(rf"(?m)^\| {board} \| `{preset}` \| (.*)", (ROOT / "docs/resources.md").read_text())
    cells, *blocks = (int(cell.replace(",", "")) for cell in row.split("|")[:4])
    assert (made.logic_cells, [made.dsp, made.bram, made.spram]) == (pytest.approx(cells, rel=0.03), blocks)
    assert json.loads(made.manifest.read_text())["leads"][:3] == ["I", "II", "V1"]


def test_link_controller_and_dc_removal_leave_room(tmp_path):
    whole = build(Design(Mean(window=1), Ads1292()), "icebreaker", tmp_path)
    assert whole.logic_cells - synthesise(Mean(window=1)).logic_cells <= 1200


def test_the_same_inputs_give_the_same_bytes(tmp_path, monkeypatch):
    design = Design(Mem())
    first = build(design, "icebreaker", tmp_path / "a")
    monkeypatch.setenv("ECGATE_CACHE", str(tmp_path / "caché with spaces"))
    second = build(design, "icebreaker", tmp_path / "é b")
    assert first.work != second.work
    assert first.bitstream.read_bytes() == second.bitstream.read_bytes()
    assert first.manifest.read_bytes() == second.manifest.read_bytes()


def test_a_board_of_ones_own_that_misses_timing(tmp_path):
    class Fast(ICEBreakerPlatform):
        default_clk_frequency = 200e6

    with pytest.raises(DesignError, match=r"reaches \d+\.\d MHz, but the mine runs at 200"):
        build(Design(Mean(window=1)), Board("mine", Fast), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_build_that_does_not_fit(cli):
    outcome = cli("build", *["-f", "median:window=2047"] * 4, "--frontend", "none", "--json")
    outcome.refused("block RAMs of 30", status=1)
    assert json.loads(outcome.out)["timing_met"] is False


def test_flash(cli, tmp_path, monkeypatch):
    cli("flash").refused("manifest")
    made = build(Design(Mem()), "icebreaker", "build")
    board = dataclasses.replace(BOARDS["icebreaker"], programmer=("pretend-prog", "-x"))
    monkeypatch.setitem(BOARDS, "icebreaker", board)
    cli("flash").refused("pretend-prog is not installed")
    (tmp_path / "pretend-prog").write_text('#!/bin/sh\necho "$@" > arguments\n')
    (tmp_path / "pretend-prog").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert cli("flash", "build").status == 0
    assert Path("arguments").read_text() == f"-x {made.bitstream.absolute()}\n"
    made.bitstream.write_bytes(b"other")
    cli("flash").refused("build again")


@pytest.mark.parametrize(
    ("spec", "cells"),
    [
        ("mem", ["SB_RAM40_4K"]),
        ("lms", ["SB_RAM40_4K", "SB_MAC16"]),
        ("wwd", ["SB_SPRAM256KA"]),
        *(
            pytest.param(spec, ["SB_RAM40_4K"], marks=pytest.mark.full)
            for spec in ("mains", "myriad", "mvt", "ecg")
        ),
    ],
)
def test_gate_level_netlists(spec, cells):
    filter = parse_filter(spec)
    gates = (netlist(to_verilog(filter), "ecgate_filter", DEVICES["up5k"]) / "netlist.v").read_text()
    assert all(cell in gates for cell in cells)
    codes = rough_input(filter, 1000 if spec in ("mem", "lms") else max(100, filter.delay // 2))
    with RtlProcessor(filter, verilog=gates + cell_models()) as processor:
        np.testing.assert_array_equal(processor.process(codes), filter.model().process(codes))


def test_a_bitstream_turned_back_into_verilog(tmp_path):
    need("icebox_vlog")
    design = Design(Mem())
    made = build(design, "icebreaker", tmp_path)
    tools.run([tools.yowasp("iceunpack"), made.bitstream.name, "chip.asc"], tmp_path)
    (tmp_path / "pins.pcf").write_text("set_io clk 35\nset_io rx 6\nset_io tx 9\n")
    command = ["icebox_vlog", "-s", "-d", "sg48", "-p", "pins.pcf", "chip.asc"]
    chip = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    # It declares its ports a second time, which Verilator refuses.
    chip = re.sub(r"(?m)^wire .*", lambda line: re.sub(r"\b(clk|rx|tx|io_\w+)\b", r"again_\1", line[0]), chip)
    shell = """module board(input clk, rst, rx, adc_in, output tx, adc_out, running, lead_off, fault);
        chip chip(.clk(clk), .rx(rx), .tx(tx));
        assign {adc_out, running, lead_off, fault} = 0;
    endmodule
    """
    rig, codes = Rig(design, clock_hz=12e6, verilog=shell + chip + cell_models()), rough_input(Mem(), 60)
    rig.run(1e-3)
    readings = []
    for number, code in enumerate(codes.tolist()):
        rig.board.write(Frame(Kind.SAMPLE, to_groups([code], 3) + bytes([number % 128])).encode())
        readings += rig.run(2.5e-4)
    np.testing.assert_array_equal(values(readings)[:, 1], Mem().model().process(codes))


def test_the_docs_hold_todays_wiring():
    assert wiring_tables() in (ROOT / "docs/boards.md").read_text(), (
        "run ecgate wiring --write docs/boards.md"
    )
