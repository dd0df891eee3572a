"""Any Amaranth platform as a board."""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
from collections import Counter
from pathlib import Path

import amaranth_boards
import pytest
from amaranth.build import Platform

from ecgate.boards import Ad8232, Ads1298, Board, Design
from ecgate.boards.flow.bitstream import build_plan
from ecgate.boards.flow.pinout import pinout
from ecgate.boards.flow.project import vendor_tool
from ecgate.boards.gateware.top import prepared
from ecgate.boards.platforms import BOARDS, find_board
from ecgate.model import EcgateError, Mean, parse_filter
from support import ROOT

ICESTICK = "amaranth_boards.icestick:ICEStickPlatform"
ECPIX5 = "amaranth_boards.ecpix5:ECPIX585Platform"
ARTY = "amaranth_boards.arty_a7:ArtyA7_35Platform"
REFUSALS = ("no `uart`", "is no iCE40", "oscillator", "cannot set up")
# An iCEBreaker with another crystal, a reset button and no LEDs.
OWN = """
from amaranth.build import Clock, Pins, PinsN, Resource
from amaranth_boards.icebreaker import ICEBreakerPlatform as Base

class OwnPlatform(Base):
    default_clk, default_rst = "crystal", "reset"
    resources = [
        Resource("crystal", 0, Pins("35", dir="i"), Clock(48e6)),
        Resource("reset", 0, PinsN("10", dir="i")),
        *(resource for resource in Base.resources if resource.name == "uart"),
    ]
"""


def test_wiring_takes_the_first_pmod_or_the_named_connector(cli):
    def pins(*options):
        outcome = cli("wiring", "--board", ICESTICK, "--frontend", "ad8232", *options)
        assert "bank is at 3.3 V" in outcome.out
        return re.findall(r"\| (\w+) \((\w+)\) \|", outcome.out)

    assert pins() == [("1", "78"), ("2", "79"), ("3", "80"), ("4", "81"), ("7", "87"), ("8", "88")]
    assert pins("--connector", "j_1")[:2] == pins("--connector", "j1")[:2] == [("3", "112"), ("4", "113")]
    assert [pin for pin, _ in pins("--connector", "j_1=10,9,8,7,6,5")] == ["10", "9", "8", "7", "6", "5"]


def test_wiring_has_what_tis_board_needs(cli):
    printed = cli("wiring", "--frontend", "ads1298").out
    assert all(
        fact in printed for fact in ("not for a direct patient", "+5 V on J4", "PWDN J5.5", "JP23", "JP16")
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--board no_such_module:Platform", "cannot import"),
        ("--board amaranth_boards.icestick:IceStickPlatform", "did you mean 'ICEStickPlatform'"),
        ("--board amaranth_boards.tinyfpga_bx:TinyFPGABXPlatform", "no `uart`"),
        ("--board amaranth_boards.tang_nano:TangNanoPlatform", "own oscillator"),
        ("--board amaranth_boards.stepmxo2:StepMXO2Platform --frontend none", "is no iCE40"),
        ("--board amaranth_boards.versa_ecp5:VersaECP5Platform", "choose --connector from expcon_1"),
        (f"--board {ICESTICK} --connector pmod_1", "choose from pmod_0"),
        (f"--board {ICESTICK} --connector j_1=3,4", "too few pins"),
        (f"--board {ICESTICK} --connector j_1=3,3", "at most once"),
        ("--board icesugar --connector pmod_0", "is also its uart"),
    ],
)
def test_what_cannot_be_built_is_refused(cli, options, words):
    cli("build", "-f", "mean", *options.split()).refused(words)
    assert not Path("build").exists()


def test_a_known_boards_platform_is_that_board():
    assert find_board("amaranth_boards.ulx3s:ULX3S_85F_Platform") is BOARDS["ulx3s-85f"]
    assert find_board("amaranth_boards.tang_nano_9k:TangNano9kPlatform") is BOARDS["tangnano9k"]


def test_a_fast_clock_is_slowed_as_far_as_the_design_allows():
    board = find_board(ECPIX5)
    light = Design(Mean(), Ad8232())
    assert board.clocked_for(light).clock_hz == 25e6
    assert board.clocked_for(light, below_hz=24e6).clock_hz == 20e6
    # 25 MHz is 4% off for this rate, and 20 MHz is right.
    assert board.clocked_for(dataclasses.replace(light, baud=2_000_000)).clock_hz == 20e6
    heavy = Design(parse_filter("median:window=2047,arch=memory", fs=8000), Ad8232(), baud=2_000_000)
    chosen = board.clocked_for(heavy)
    assert chosen.clock_hz >= heavy.clocks_needed(None)[0] * 8000 and chosen.check(heavy) == []


def test_a_platforms_own_options_are_kept():
    class Own(BOARDS["icebreaker"].platform):
        def toolchain_prepare(self, fragment, name, **options):
            return super().toolchain_prepare(fragment, name, nextpnr_opts="--placer sa", **options)

    files = build_plan(Design(Mean(window=1)), Board("own", Own), seed=7).files
    assert "--placer sa --seed 7" in files["build_top.sh"]


def test_the_arty_gets_its_project(cli):
    outcome = cli("build", "--board", ARTY, "-f", "mean", "--frontend", "ad8232", "--json")
    assert (outcome.json["built"], outcome.json["tool"], outcome.json["clock_mhz"]) == (False, "Vivado", 25)
    constraints = Path("build/top.xdc").read_text()
    assert re.search(r"LOC G13 .*frontend_0__cs", constraints)
    assert re.search(r"PULLUP \"?TRUE.*frontend_0__miso", constraints)
    assert re.findall(r"create_clock .*-period (\d+)", constraints) in (["10", "40"], ["40", "10"])
    assert "module top(" in Path("build/top.v").read_text() and "xc7a35t" in Path("build/top.tcl").read_text()
    assert not Path("build/manifest.json").exists()


def platforms():
    for found in pkgutil.iter_modules(amaranth_boards.__path__):
        module = importlib.import_module(f"amaranth_boards.{found.name}")
        for name, kind in vars(module).items():
            is_own = inspect.isclass(kind) and kind.__module__ == module.__name__ and not name.startswith("_")
            if is_own and issubclass(kind, Platform) and not inspect.isabstract(kind):
                yield f"{module.__name__}:{name}"


def outcome_for(text):
    """With TI's eight wires where the board has a whole Pmod, and else without a front end."""
    try:
        board = find_board(text)
        has_pins = board.pins and set(board.pins) <= set(board.platform().connectors[board.connector].mapping)
        design = Design(Mean(window=1), Ads1298(), (2,)) if has_pins else Design(Mean(window=1))
        board = board.clocked_for(design)
        board.check(design)
        if vendor_tool(board):
            assert "top.v" in prepared(design, board).files
            return "project"
        netlist = build_plan(design, board).files["top.il"]
        assert all(signal["port"] in netlist for signal in pinout(design, board)["signals"].values())
        return "bitstream"
    except EcgateError as error:
        (reason,) = (reason for reason in REFUSALS if reason in str(error))
        return reason


@pytest.mark.full
def test_every_platform_elaborates_or_is_refused_as_the_docs_count():
    counts = Counter(outcome_for(text) for text in platforms())
    table = (ROOT / "docs/boards.md").read_text().partition("| platforms |")[2].partition("\n\n")[0]
    rows = ("bitstream", "project", *REFUSALS)
    assert [counts[row] for row in rows] == [int(count) for count in re.findall(r"(?m)^\| (\d+) ", table)]


@pytest.mark.slow
def test_a_board_of_ones_own_with_a_fast_clock_builds_and_verifies(cli):
    Path("own_board.py").write_text(OWN)
    options = "--board own_board:OwnPlatform -f median --frontend ad8232 --fs 4000 --json"
    assert cli("build", *options.split()).json["clock_mhz"] == 24
    Path("own_board.py").unlink()
    assert cli("verify", "--samples", 30, "--json").json["checked"] == 62
    cli("flash").refused("no programmer is known for Own")


@pytest.mark.full
@pytest.mark.parametrize(
    ("board", "options", "clock_mhz"),
    [
        (ICESTICK, "-f median --frontend ad8232", 12),
        (ECPIX5, "-f ecg --frontend ads1298", 25),
        ("amaranth_boards.tang_primer_20k:TangPrimer20kDockPlatform", "-f median --frontend ad8232", 27),
    ],
)
def test_other_boards_build_and_meet_timing(cli, board, options, clock_mhz):
    assert cli("build", "--board", board, *options.split(), "--json").json["timing_met"]
    assert json.loads(Path("build/manifest.json").read_text())["clock_mhz"] == clock_mhz
    if "median" in options:
        assert cli("verify", "--json").json["mismatches"] == 0
