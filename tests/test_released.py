"""What each release offered and wrote still works. `released/` holds their own output."""

import functools
import hashlib
import importlib
import inspect
import json
import shutil

import numpy as np
import pytest
from hard_records import digest

from ecgate.boards.flow.bitstream import read_manifest
from ecgate.hdl import make_core, parse_filter, to_verilog
from ecgate.model import open_recording
from ecgate.scripts.tuning.sweep import read_points
from support import ROOT

RELEASES = {version: ROOT / "tests/released" / version for version in ("0.1.0", "0.2.0")}
FIRST = RELEASES["0.1.0"]


def pinned(version, part):
    return json.loads((RELEASES[version] / "interface.json").read_text())[part]


def each_pinned(part):
    return [(version, name) for version in RELEASES for name in pinned(version, part)]


@pytest.mark.parametrize("version", RELEASES)
def test_every_python_name_takes_what_it_took(version):
    for path, offered in pinned(version, "python").items():
        package, *names = path.split(".")
        module = importlib.import_module("ecgate" if package == "ecgate" else f"ecgate.{package}")
        assert names[0] in module.__all__, path
        target = functools.reduce(getattr, names, module)
        if not callable(target) or (inspect.isclass(target) and issubclass(target, Exception)):
            continue
        parameters = {name: p for name, p in inspect.signature(target).parameters.items() if name != "self"}
        assert set(offered) <= set(parameters), path
        by_position = [name for name, p in parameters.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
        kept = [name for name in offered if name in by_position]
        assert by_position[: len(kept)] == kept, path
        added = [p for name, p in parameters.items() if name not in offered]
        assert all(p.default is not p.empty or p.kind == p.VAR_KEYWORD for p in added), path


@pytest.mark.parametrize(("version", "command"), each_pinned("commands"))
def test_every_command_keeps_its_options(version, command, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    shown = cli(command, "--help")
    assert shown.status == 0
    assert set(pinned(version, "commands")[command]) <= set(shown.out.replace(",", " ").split())


@pytest.mark.parametrize(("version", "spec"), each_pinned("bits"))
def test_every_filter_keeps_its_bits(version, spec):
    released = parse_filter(spec).as_released(version)
    output = released.model().process(np.loadtxt(RELEASES[version] / "codes.txt"))
    assert hashlib.sha256(output.astype("<i4").tobytes()).hexdigest()[:16] == pinned(version, "bits")[spec]
    may_improve = spec.startswith(("ecg", "qrs"))
    assert may_improve or released == parse_filter(spec)


@pytest.mark.parametrize(
    ("version", "spec", "digests"),
    [
        pytest.param(path.parent.name, spec, digests, id=f"{path.parent.name}-{spec}")
        for path in sorted(ROOT.glob("tests/released/*/hard_records.json"))
        for spec, digests in json.loads(path.read_text()).items()
    ],
)
def test_every_filter_keeps_its_bits_on_hard_records_at_other_rates(version, spec, digests):
    filters = {fs: parse_filter(spec, fs=int(fs)).as_released(version) for fs in digests}
    assert {fs: digest(filter) for fs, filter in filters.items()} == digests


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
        shutil.copy(FIRST / name, tmp_path)
    steps = np.rint(open_recording(FIRST / "with_gap.edf").read()[:, 0] / 0.0005)
    stored = np.where(np.isnan(steps), -(2**31), steps * 500_000).astype("<i4").tobytes()
    assert hashlib.sha256(stored).hexdigest()[:16] == "53939eef047b695d"
    (tmp_path / "with_gap.dat").write_bytes(stored)
    return tmp_path


@pytest.mark.parametrize("name", ["with_gap.edf", "with_gap.hea"])
def test_a_written_gap_is_still_a_gap(name, with_gap):
    values = open_recording(with_gap / name).read()[:, 0]
    assert len(values) == 1000 and np.flatnonzero(np.isnan(values)).tolist() == list(range(400, 420))


def test_a_capture_and_an_array_open_whole():
    array, capture = (open_recording(FIRST / name) for name in ("filtered.npy", "capture.csv"))
    assert [(each.fs, each.length, each.channels[0].unit) for each in (array, capture)] == [
        (500, 6000, "mV"),
        (500, 2000, "mV"),
    ]
    np.testing.assert_array_equal(array.read().ravel(), np.load(FIRST / "filtered.npy").ravel())


@pytest.mark.parametrize("name", ["lms", "tune"])
def test_a_sweep_store_opens_whole(name):
    store = FIRST / f"results/{name}.points.jsonl"
    assert len(read_points(store)) == len(store.read_text().splitlines()) - 1 > 0


def test_a_capture_of_twelve_leads_opens_whole():
    path = RELEASES["0.2.0"] / "capture.csv"
    stored = np.genfromtxt(path, delimiter=",", names=True)
    for lead in ("I", "aVF", "V6", "raw_V3"):
        capture = open_recording(path, channels=[lead])
        assert (capture.fs, capture.length, capture.channels[0].unit) == (500, 1000, "mV")
        np.testing.assert_array_equal(capture.read()[:, 0], stored[f"{lead}_mV"])


@pytest.mark.parametrize("version", RELEASES)
def test_a_manifest_opens_whole(version):
    path = RELEASES[version] / "build/manifest.json"
    assert json.loads(path.read_text()).items() <= read_manifest(path).items()


def test_side_ports_keep_the_numbers_of_their_stages():
    controlled = "lms:mode=predict,control=on"
    core = make_core(parse_filter("ecg", "wwd", controlled, "mean", controlled))
    assert {name for name in core.side_ports if "freeze" in name} == {"stage2_freeze", "stage4_freeze"}
