"""The `ecgate` command."""

import signal
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import Annotated, NoReturn

import typer

from ecgate.model import DesignError, EcgateError
from ecgate.model.host import progress

from . import terminal
from .commands import cores, evidence, hardware, signals, upkeep

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for panel, commands in {
    "Recordings": (signals.demo, signals.filter_command, signals.compare),
    "Cores": (cores.list_command, cores.verilog, cores.synth, cores.conform),
    "Boards": (hardware.build, hardware.flash, hardware.capture, hardware.virtual_board, hardware.wiring),
    "Evidence": (evidence.tune, evidence.study, upkeep.budgets, upkeep.faults, upkeep.benchmark),
}.items():
    for command in commands:
        app.command(command.__name__.removesuffix("_command").replace("_", "-"), rich_help_panel=panel)(
            command
        )


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ecgate {metadata.version('ecgate')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Robust ECG filters as FPGA cores. Start with `ecgate demo`."""


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status. A failure is one line on standard error."""
    try:
        with progress.displayed_by(terminal.ProgressDisplay()):
            return app(list(arguments) or ["--help"], prog_name="ecgate", standalone_mode=False) or 0
    except EcgateError as error:
        message, status = str(error), 1 if isinstance(error, DesignError) else 2
    except OSError as error:
        message, status = (
            f"{error.filename or 'input or output'}: {error.strerror or error}; check the path and disk",
            2,
        )
    except typer.TyperException as error:
        message, status = f"{error.format_message().rstrip('.')}; see --help", 2
    except (KeyboardInterrupt, typer.Abort):
        message, status = "interrupted", 130
    print(f"error: {terminal.printable(message)}", file=sys.stderr)
    return status


def main() -> NoReturn:
    # A polite kill cleans up like Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.exit(run(sys.argv[1:]))
