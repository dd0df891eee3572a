import ast
import importlib
import subprocess
import sys
import tomllib

import pytest

from ecgate import model
from support import ROOT

LAYERS = ["model", "hdl", "sim", "boards", "scripts"]


def imported_modules(path):
    package = ["ecgate", *path.relative_to(ROOT).parent.parts]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            yield from (".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_only_go_downward(layer):
    forbidden = tuple(f"ecgate.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])
    forbidden += ("amaranth", "cocotb") if layer == "model" else ()
    imports = [(path, name) for path in (ROOT / layer).rglob("*.py") for name in imported_modules(path)]
    assert imports
    assert not [(path, name) for path, name in imports if name.startswith(forbidden)]


FAMILIES = ["rank", "adaptive", "mestimator", "wavelet", "baseline", "beats", "repair"]
# What each room may not import, in `model` and in `hdl`.
ABOVE_FAMILIES = ["presets", "catalogue"]
ROOMS = {family: [*(set(FAMILIES) - {family}), *ABOVE_FAMILIES] for family in FAMILIES}
ROOMS |= {"parts": FAMILIES + ABOVE_FAMILIES}
ROOMS |= {room: [*FAMILIES, *ABOVE_FAMILIES, "filter", "chain"] for room in ("signals", "recordings", "host")}
ROOMS = {room: [*others, "pipeline"] for room, others in ROOMS.items()}
# In the other folders: the rooms of the same folder that each may import.
MAY_IMPORT = {
    "sim/engines": [],
    "sim/bench": ["engines"],
    "sim/formal": ["engines"],
    "sim/gates": [],
    "boards/frontends": [],
    "boards/link": [],
    "boards/platforms": ["link"],
    "boards/gateware": ["frontends", "link", "platforms"],
    "boards/flow": ["gateware", "platforms"],
    "boards/virtual": ["frontends", "gateware"],
    "boards/host": ["frontends", "link"],
    "boards/verification": ["flow", "frontends", "host", "link", "platforms", "virtual"],
    "scripts/reports": [],
    "scripts/tuning": [],
    "scripts/bundle": [],
    "scripts/live": [],
    "scripts/studies": ["reports", "tuning"],
    "scripts/cli": ["bundle", "live", "reports", "studies", "tuning"],
}


def home(name):
    """A name that `ecgate.model` offers counts as an import of the module that defines it."""
    package, _, last = name.rpartition(".")
    offered = package == "ecgate.model" and last in model.__all__
    return getattr(model, last).__module__ if offered else name


@pytest.mark.parametrize("room", ROOMS)
def test_each_room_keeps_to_itself(room):
    paths = [path for layer in ("model", "hdl") for path in (ROOT / layer / room).rglob("*.py")]
    forbidden = tuple(f"ecgate.{layer}.{other}." for layer in ("model", "hdl") for other in ROOMS[room])
    imports = [(path, home(name) + ".") for path in paths for name in imported_modules(path)]
    assert imports and not [(path, name) for path, name in imports if name.startswith(forbidden)]


@pytest.mark.parametrize("layer", ["sim", "boards", "scripts"])
def test_the_other_folders_keep_their_rooms_apart(layer):
    rooms = {path.parent.name for path in (ROOT / layer).glob("*/__init__.py")} - {"api"}
    for room in rooms:
        others = rooms - {room, *MAY_IMPORT[f"{layer}/{room}"]}
        forbidden = tuple(f"ecgate.{layer}.{other}." for other in others)
        imports = [name for path in (ROOT / layer / room).rglob("*.py") for name in imported_modules(path)]
        assert not [name for name in imports if name.startswith(forbidden)], room


def test_clean_and_beats_load_no_hardware_package():
    program = (
        "import sys, ecgate\n"
        "signal = ecgate.model.synthetic_ecg(10)\n"
        "assert len(ecgate.beats(ecgate.clean(signal, 500), 500)) > 5\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "ecgate.model.pipeline.cleaning" in loaded
    hardware = ("ecgate.hdl", "ecgate.sim", "ecgate.boards", "amaranth", "cocotb")
    assert not [name for name in loaded if name.startswith(hardware)]


@pytest.mark.parametrize("layer", LAYERS)
def test_public_names_exist(layer):
    package = importlib.import_module(f"ecgate.{layer}")
    assert package.__all__ and all(hasattr(package, name) for name in package.__all__)


def test_every_folder_is_packaged():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent.relative_to(ROOT) for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
    packages = {".".join(["ecgate", *folder.parts]).removesuffix(".scripts.api") for folder in folders}
    assert packages == set(listed)


@pytest.mark.slow
def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    def run(*arguments, **options):
        result = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True, **options
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    run("-m", "build", "--outdir", "dist", ROOT)
    run("-m", "pip", "install", "--no-deps", "--target", "site", *(tmp_path / "dist").glob("*.whl"))
    # Without `site` the checkout's editable install is out of sight, and only the dependencies are borrowed.
    borrowed = [entry for entry in sys.path if entry.endswith("-packages")]
    program = (
        f"import sys; sys.path[:0] = {[str(tmp_path / 'site'), *borrowed]}\n"
        "import ecgate; assert ecgate.clean([1.0, 1.0], 500, 'median').shape == (2,)\n"
        "from ecgate.scripts import cli; print(cli.__file__); sys.exit(cli.run(['demo', '--duration', '5']))"
    )
    printed = run("-S", "-c", program)
    assert printed.startswith(str(tmp_path / "site")) and "0 of 2,500 samples" in printed
    assert (tmp_path / "ecgate-demo.html").is_file()
    assert (tmp_path / "site/bin/ecgate").is_file()


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("before_and_after", "wrote before-after.svg"),
        ("in_your_design", "..........###..\n"),
        ("from_numpy", "same bits: True"),
    ],
)
def test_examples(name, printed, tmp_path):
    assert printed in subprocess.check_output(
        [sys.executable, ROOT / f"examples/{name}.py"], cwd=tmp_path, text=True
    )
