"""A project for the vendor's tools, for the FPGAs that no open flow here builds."""

from pathlib import Path

from amaranth.vendor import AlteraPlatform, XilinxPlatform

from ecgate.model import EcgateError
from ecgate.model.host.files import staging

from ..design import Design
from ..gateware.top import prepared
from ..platforms import Board

SCRIPT = "build_top.sh"


def vendor_tool(board: Board) -> str | None:
    """Vivado, ISE or Quartus, if the board needs one."""
    platform = board.platform()
    return platform.toolchain if isinstance(platform, XilinxPlatform | AlteraPlatform) else None


def write_project(design: Design, board: Board, folder: Path) -> list[Path]:
    """Write the Verilog, the constraints and the scripts, and return their paths. Nothing is built."""
    if folder.is_file():
        raise EcgateError(f"{folder} is a file; name a folder for the project")
    board.check(design)
    plan = prepared(design, board)
    plan.files.pop("top.debug.v", None)
    folder.mkdir(parents=True, exist_ok=True)
    with staging(folder) as scratch:
        plan.extract(scratch)
    return [folder / name for name in sorted(plan.files)]
