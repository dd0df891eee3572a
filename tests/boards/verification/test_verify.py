"""`verify` passes what `build` wrote, and nothing else."""

import gzip
import hashlib
import json
import re
import shutil
from pathlib import Path

import pytest

from ecgate.boards import Ads1292, Ads1298, Design, build, verify
from ecgate.boards.flow.bitstream import ROUTED
from ecgate.model import Ecg, Mean, Mem, Monitor, parse_filter
from ecgate.sim.engines import tools
from support import ROOT

# The designs that other tests build too, so that they share the cache.
SMALL = {"icebreaker": Design(Mem()), "ulx3s": Design(Mem(), Ads1292()), "tangnano9k": Design(Mem())}


def edit_manifest(folder="build", **changes):
    """None leaves a key out. The checksum is made right."""
    path = Path(folder, "manifest.json")
    manifest = json.loads(path.read_text()) | changes
    manifest["sha256"] = hashlib.sha256(Path(folder, manifest["bitstream"]).read_bytes()).hexdigest()
    path.write_text(json.dumps({key: value for key, value in manifest.items() if value is not None}))


def failed(cli, *options):
    outcome = cli("verify", "--json", *options)
    figures = json.loads(outcome.out)
    assert (outcome.status, figures["passed"]) == (1, False)
    return figures


def rewrite_ice40(change):
    tools.run([tools.yowasp("iceunpack"), "build/ecgate.bin", "chip.asc"], Path())
    Path("chip.asc").write_text(change(Path("chip.asc").read_text()))
    tools.run([tools.yowasp("icepack"), "chip.asc", "build/ecgate.bin"], Path())
    edit_manifest()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "simulated", "checked"),
    [("icebreaker", "bitstream", 1), ("ulx3s", "routed netlist", 2), ("tangnano9k", "routed netlist", 1)],
)
def test_each_family(cli, board, simulated, checked):
    build(SMALL[board], board, "build")
    figures = cli("verify", "--json", "--samples", 60).json
    assert (figures["simulated"], figures["mismatches"], figures["passed"]) == (simulated, 0, True)
    assert figures["checked"] == 60 * checked + Mem().delay


@pytest.mark.slow
def test_another_filters_bitstream_with_a_correct_checksum(cli):
    build(Design(Mem()), "icebreaker", "build")
    shutil.copy(build(Design(Mean(window=1), Ads1292()), "icebreaker", "other").bitstream, "build")
    cli("verify").refused("not the file that its manifest describes")
    edit_manifest()
    figures = failed(cli)
    assert figures["mismatches"] > 100 and "mean:window=1" in figures["failure"]
    assert figures["first_mismatch"]["hardware"] != figures["first_mismatch"]["model"]


@pytest.mark.slow
def test_a_bitstream_that_does_not_answer_or_is_none(cli):
    build(Design(Mem()), "icebreaker", "build")
    rewrite_ice40(lambda text: re.sub(r"(?m)^[01]{54}$", "0" * 54, text))
    figures = failed(cli)
    assert (figures["checked"], figures["mismatches"]) == (0, None) and "does not answer" in figures[
        "failure"
    ]
    Path("build/ecgate.bin").write_bytes(b"other")
    edit_manifest()
    assert "no iCE40 bitstream" in failed(cli)["failure"]


@pytest.mark.slow
def test_the_routed_netlist_must_pack_to_the_bitstream(cli):
    made = build(SMALL["ulx3s"], "ulx3s", "build")
    bits = bytearray(made.bitstream.read_bytes())
    bits[len(bits) // 2] ^= 1
    made.bitstream.write_bytes(bits)
    edit_manifest()
    assert "not what the routed netlist" in failed(cli)["failure"]
    edit_manifest(packer_options=["--svf /somewhere"])
    cli("verify").refused("options that no build gives")
    edit_manifest(packer_options=[])
    Path("build", ROUTED).write_bytes(gzip.compress(b"{}"))
    cli("verify").refused("is damaged")


@pytest.mark.slow
def test_an_ice40_build_of_an_earlier_release_is_verified(cli):
    build(Design(Mem()), "icebreaker", "build")
    edit_manifest(pinout=None, packer_options=None)
    assert "0 of 2" in cli("verify").out
    edit_manifest(board="mine")
    cli("verify").refused("lacks the pins of the mine")


def test_other_builds_of_earlier_releases_are_told_what_they_lack(cli):
    cli("verify").refused("manifest")
    shutil.copytree(ROOT / "tests/released/0.2.0/build", "build")
    Path("build/ecgate.bit").write_bytes(b"bits")
    edit_manifest(board="ulx3s-25f", bitstream="ecgate.bit")
    cli("verify").refused(f"lacks the routed netlist {ROUTED}", "build again")


WIDE_LMS = parse_filter("lms:mode=cancel,width=24")


@pytest.mark.parametrize(
    ("board", "filter"),
    [
        # No other build has Gowin's multiplier of 36 bits.
        pytest.param("tangnano9k", WIDE_LMS, id="lms-tangnano9k"),
        pytest.param("icebreaker", WIDE_LMS, id="lms-icebreaker", marks=pytest.mark.full),
        pytest.param("ulx3s", WIDE_LMS, id="lms-ulx3s", marks=pytest.mark.full),
        *(
            pytest.param(board, Monitor(), id=f"monitor-{board}", marks=pytest.mark.full)
            for board in ("icebreaker", "ulx3s", "tangnano9k")
        ),
    ],
)
def test_filters_with_multipliers_and_large_rams(tmp_path, board, filter):
    build(Design(filter), board, tmp_path)
    found = verify(tmp_path)
    assert (found.passed, found.mismatches) == (True, 0) and found.checked >= 200


@pytest.mark.full
def test_twelve_leads_and_their_beats(tmp_path):
    build(Design(Ecg(), Ads1298(), beats=True), "icebreaker", tmp_path)
    found = verify(tmp_path)
    assert (found.passed, found.mismatches) == (True, 0) and found.beats and found.checked > 8 * Ecg().delay
