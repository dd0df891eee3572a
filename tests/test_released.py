"""What release 0.1.0 offered and wrote still works. `released/0.1.0` holds its own output."""

import functools
import hashlib
import importlib
import inspect
import json
import shutil

import numpy as np
import pytest

from ecgate.boards.bitstream import read_manifest
from ecgate.hdl import make_core, parse_filter, to_verilog
from ecgate.model import open_recording
from ecgate.scripts.sweep import read_points
from support import ROOT

RELEASED = ROOT / "tests/released/0.1.0"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())


def test_every_python_name_takes_what_it_took():
    for path, offered in INTERFACE["python"].items():
        package, *names = path.split(".")
        target = functools.reduce(getattr, names, importlib.import_module(f"ecgate.{package}"))
        if not callable(target) or (inspect.isclass(target) and issubclass(target, Exception)):
            continue
        parameters = {name: p for name, p in inspect.signature(target).parameters.items() if name != "self"}
        assert set(offered) <= set(parameters), path
        by_position = [name for name, p in parameters.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
        kept = [name for name in offered if name in by_position]
        assert by_position[: len(kept)] == kept, path
        added = [p for name, p in parameters.items() if name not in offered]
        assert all(p.default is not p.empty or p.kind == p.VAR_KEYWORD for p in added), path


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_every_command_keeps_its_options(command, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    shown = cli(command, "--help")
    assert shown.status == 0 and set(INTERFACE["commands"][command]) <= set(
        shown.out.replace(",", " ").split()
    )


@pytest.mark.parametrize("spec", INTERFACE["bits"])
def test_every_filter_keeps_its_bits(spec):
    output = parse_filter(spec).as_released("0.1.0").model().process(np.loadtxt(RELEASED / "codes.txt"))
    assert hashlib.sha256(output.astype("<i4").tobytes()).hexdigest()[:16] == INTERFACE["bits"][spec]
    assert spec.startswith("ecg") or parse_filter(spec).as_released("0.1.0") == parse_filter(spec)


def test_the_first_revision_keeps_its_delay_and_the_verilog_its_ports():
    assert parse_filter("ecg:revision=1").delay == 990
    ports = (
        to_verilog("mean").partition("module ecgate_filter(")[2].partition(")")[0].replace(",", " ").split()
    )
    streams = {f"{side}_axis_t{name}" for side in "sm" for name in ("data", "valid", "ready")}
    assert set(ports) == {"clk", "rst"} | streams


@pytest.fixture
def with_gap(tmp_path):
    """The folder of both outputs. The WFDB samples are the EDF's, and the digest is of the release's file."""
    for name in ("with_gap.edf", "with_gap.hea"):
        shutil.copy(RELEASED / name, tmp_path)
    steps = np.rint(open_recording(RELEASED / "with_gap.edf").read()[:, 0] / 0.0005)
    stored = np.where(np.isnan(steps), -(2**31), steps * 500_000).astype("<i4").tobytes()
    assert hashlib.sha256(stored).hexdigest()[:16] == "53939eef047b695d"
    (tmp_path / "with_gap.dat").write_bytes(stored)
    return tmp_path


@pytest.mark.parametrize("name", ["with_gap.edf", "with_gap.hea"])
def test_a_written_gap_is_still_a_gap(name, with_gap):
    values = open_recording(with_gap / name).read()[:, 0]
    assert len(values) == 1000 and np.flatnonzero(np.isnan(values)).tolist() == list(range(400, 420))


def test_a_capture_and_an_array_open_whole():
    array, capture = (open_recording(RELEASED / name) for name in ("filtered.npy", "capture.csv"))
    assert [(each.fs, each.length, each.channels[0].unit) for each in (array, capture)] == [
        (500, 6000, "mV"),
        (500, 2000, "mV"),
    ]
    np.testing.assert_array_equal(array.read().ravel(), np.load(RELEASED / "filtered.npy").ravel())


@pytest.mark.parametrize("name", ["lms", "tune"])
def test_a_sweep_store_opens_whole(name):
    store = RELEASED / f"results/{name}.points.jsonl"
    assert len(read_points(store)) == len(store.read_text().splitlines()) - 1 > 0


def test_a_manifest_opens_whole():
    path = RELEASED / "build/manifest.json"
    assert json.loads(path.read_text()).items() <= read_manifest(path).items()


def test_side_ports_keep_the_numbers_of_their_stages():
    controlled = "lms:mode=predict,control=on"
    core = make_core(parse_filter("ecg", "wwd", controlled, "mean", controlled))
    assert {name for name in core.side_ports if "freeze" in name} == {"stage2_freeze", "stage4_freeze"}
