"""The options with which `compare` and `conform` take a user's own Verilog."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgate.model import EcgateError

if TYPE_CHECKING:
    from ecgate.sim.engines.own_rtl import OwnRtl

Files = Annotated[
    list[Path] | None,
    typer.Option("--verilog", metavar="FILE...", help="Your own RTL, in place of the filter's core."),
]
Top = Annotated[str | None, typer.Option(help="Its top module. Default: the one that no other uses.")]
# An option takes one value, so the files after the first arrive as arguments.
MoreFiles = Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")]


def read(files: list[Path] | None, more: list[Path] | None, top: str | None) -> "OwnRtl | None":
    if not files:
        if more:
            raise EcgateError(f"unexpected argument {more[0]}; see --help")
        if top:
            raise EcgateError("--top goes with --verilog; give both")
        return None
    # Filtering shares a module with `compare`, and needs no Amaranth.
    from ecgate.sim.engines.own_rtl import OwnRtl

    return OwnRtl.read([*files, *(more or [])], top)
