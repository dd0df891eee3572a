"""Runs cocotb test modules on Verilog, under Verilator or Icarus."""

import importlib
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType
from xml.etree import ElementTree

from ecgate.model import EcgateError
from ecgate.model.host.cache import cached

from . import tools, verilator

SIMULATORS = ("verilator", "icarus")
_LOG = "simulation.log"


def _cocotb_config() -> ModuleType:
    try:
        return importlib.import_module("cocotb_tools.config")
    except ImportError:
        raise EcgateError("cocotb is not installed; pip install cocotb, which needs a C++ compiler") from None


def _command(verilog: str, top: str, simulator: str) -> list[str]:
    config = _cocotb_config()
    if simulator == "verilator":
        libraries = config.libs_dir
        flags = [f"-L{libraries}", "-Xlinker", "-rpath", "-Xlinker", str(libraries), "-lcocotbvpi_verilator"]
        harness = config.share_dir / "lib/verilator/verilator.cpp"
        flags += ["-rdynamic"]
        return [str(verilator.build(verilog, top, harness, output="bench", flags=flags, vpi=True))]
    if simulator != "icarus":
        raise EcgateError(f"unknown simulator {simulator!r}; choose from {', '.join(SIMULATORS)}")
    compiler, runner = (
        tools.require(name, "install Icarus (apt install iverilog)") for name in ("iverilog", "vvp")
    )

    def build(folder: Path) -> None:
        (folder / "design.v").write_text(verilog)
        tools.run([compiler, "-g2005", "-s", top, "-o", "design.vvp", "design.v"], folder)

    program = cached("icarus", [verilog, top, compiler, Path(compiler).stat().st_mtime], build) / "design.vvp"
    return [runner, "-m", str(config.lib_name_path("vpi", "icarus")), str(program)]


def start(
    verilog: str,
    top: str,
    module: str,
    folder: Path,
    simulator: str = "verilator",
    env: Mapping[str, str] | None = None,
    pass_fds: Sequence[int] = (),
) -> subprocess.Popen[bytes]:
    """Start the cocotb tests of the importable `module`, working in `folder`."""
    command = _command(verilog, top, simulator)
    import find_libpython  # It comes with cocotb, which some platforms lack.

    libpython = find_libpython.find_libpython()
    if libpython is None:
        raise EcgateError("cocotb needs Python's shared library; install it (apt install libpython3-dev)")
    environment = {
        **os.environ,
        "GPI_USERS": f"{libpython};{_cocotb_config().pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "COCOTB_TOPLEVEL": top,
        "COCOTB_TEST_MODULES": module,
        "COCOTB_TRUST_INERTIAL_WRITES": str(int(simulator == "verilator")),
        # Rewriting assertions in every imported module takes seconds.
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "TOPLEVEL_LANG": "verilog",
        **(env or {}),
    }
    with (folder / _LOG).open("w") as log:
        return subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=pass_fds,
        )


def results(process: subprocess.Popen[bytes], folder: Path) -> dict[str, str | None]:
    """Wait for the simulator. Returns each test's name with None if it passed, else what went wrong."""
    try:
        process.wait()
    finally:
        process.kill()
    report = folder / "results.xml"
    cases = ElementTree.parse(report).findall(".//testcase") if report.is_file() else []
    if not cases:
        last = (folder / _LOG).read_text(errors="replace").strip().splitlines()[-3:]
        raise EcgateError(f"the simulator ran no test ({' | '.join(last)}); check the cocotb installation")
    outcome: dict[str, str | None] = {}
    for case in cases:
        problems = [child for child in case if child.tag in ("failure", "error", "skipped")]
        outcome[case.attrib["name"]] = (problems[0].get("message") or problems[0].tag) if problems else None
    return outcome
