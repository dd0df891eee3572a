"""The circuit of a routed netlist, for the families whose bitstreams no tool here decodes."""

import gzip
import json
import re
import tempfile
import zlib
from pathlib import Path
from typing import Any

from ecgate.model import DesignError, EcgateError
from ecgate.model.host import progress
from ecgate.sim.engines import tools
from ecgate.sim.gates import ecp5, gowin
from ecgate.sim.gates.cells import read_nextpnr
from ecgate.sim.gates.circuit import Circuit

from ..flow.bitstream import PACKER_OPTION

_Command = list[str]
_ECP5_FAMILIES = {"lfe5u": "", "lfe5um": "um-", "lfe5um5g": "um5g-"}


def read_routed(netlist: Path, bitstream: Path, options: list[str]) -> tuple[Circuit, dict[str, int]]:
    """The circuit and the net on each port, once the netlist has packed to the very bytes of `bitstream`."""
    if not all(PACKER_OPTION.fullmatch(option) for option in options):
        raise EcgateError("the manifest has options that no build gives the packer; build again")
    try:
        design = json.loads(gzip.decompress(netlist.read_bytes()))
        (module,) = design["modules"].values()
        is_ecp5 = module["settings"]["arch.name"] == "ecp5"
        circuit = read_nextpnr(module, ecp5.MODELS if is_ecp5 else gowin.MODELS)
        commands = _ecp5_packing(module) if is_ecp5 else _gowin_packing(module)
    except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError, AttributeError):
        raise EcgateError(f"{netlist} is damaged, or no routed netlist; build again") from None
    commands[-1] += " ".join(options).split()
    with tempfile.TemporaryDirectory() as name, progress.task("Packing the routed netlist"):
        folder = Path(name)
        (folder / "routed.json").write_text(json.dumps(design))
        for command in commands:
            if tools.run(command, folder, check=False):
                reason = str(tools.failure(Path(command[0]).name, folder / "build.log")).partition("; see ")[
                    0
                ]
                raise DesignError(f"{netlist} cannot be packed: {reason}")
        if (folder / "packed").read_bytes() != bitstream.read_bytes():
            raise DesignError(f"{bitstream} is not what the routed netlist beside it packs to")
    return circuit


def _setting(module: dict[str, Any], name: str) -> str:
    """It goes on a command line."""
    if not re.fullmatch(r"\w[\w-]*", value := module["settings"][name].strip()):
        raise ValueError
    return value


def _ecp5_packing(module: dict[str, Any]) -> list[_Command]:
    # On reading, nextpnr drops a pin without a bit, and would then not tie it off.
    for cell in module["cells"].values():
        cell["connections"] = {name: bits or ["x"] for name, bits in cell["connections"].items()}
    family, size = _setting(module, "arch.type").split("_")
    device = [f"--{_ECP5_FAMILIES[family]}{int(size.removesuffix('f'))}k"]
    device += ["--package", _setting(module, "arch.package"), "--speed", _setting(module, "arch.speed")]
    as_it_is = ["--json", "routed.json", "--no-pack", "--no-place", "--no-route"]
    return [
        [tools.yowasp("nextpnr-ecp5"), *device, *as_it_is, "--textcfg", "routed.config"],
        [tools.yowasp("ecppack"), "--input", "routed.config", "--bit", "packed"],
    ]


def _gowin_packing(module: dict[str, Any]) -> list[_Command]:
    packer = tools.require("gowin_pack", "pip install apycula")
    return [[packer, "-d", _setting(module, "packer.chipdb"), "-o", "packed", "routed.json"]]
