"""The `ecgate` command."""

import _thread
import ast
import functools
import gc
import importlib
import signal
import sys
import threading
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from ecgate.model import DesignError, EcgateError
from ecgate.model.host import progress

from . import terminal

_OBJECTS_PER_COLLECTION = 20_000
_swallowed = threading.Event()
# For each panel of the help, its commands: a module of `commands` and a function in it.
_PANELS = {
    "Recordings": (
        "signals.demo",
        "signals.filter_command",
        "beats.beats",
        "signals.compare",
        "fidelity.response",
    ),
    "Cores": ("cores.list_command", "cores.verilog", "cores.synth", "cores.conform"),
    "Boards": (
        "hardware.build",
        "hardware.verify",
        "hardware.flash",
        "instrument.selftest",
        "hardware.capture",
        "instrument.live",
        "hardware.virtual_board",
        "hardware.wiring",
    ),
    "Evidence": ("evidence.tune", "evidence.study", "upkeep.budgets", "upkeep.faults", "upkeep.benchmark"),
}


def make_app(wanted: Collection[str] | None = None) -> typer.Typer:
    """The command line. Commands that are not `wanted` are only listed, and so import nothing."""
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for panel, commands in _PANELS.items():
        for module, function in (command.split(".") for command in commands):
            name = function.removesuffix("_command").replace("_", "-")
            if wanted is None or name in wanted:
                command = getattr(importlib.import_module(f".commands.{module}", __package__), function)
                app.command(name, rich_help_panel=panel)(command)
            else:
                app.command(name, help=_docstrings(module)[function], rich_help_panel=panel)(lambda: None)
    return app


@functools.cache
def _docstrings(module: str) -> dict[str, str | None]:
    source = ast.parse((Path(__file__).with_name("commands") / f"{module}.py").read_bytes())
    return {node.name: ast.get_docstring(node) for node in source.body if isinstance(node, ast.FunctionDef)}


def _print_version(wanted: bool) -> None:
    if wanted:
        from ecgate.model.host.version import __version__

        print(f"ecgate {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Robust ECG filters as FPGA cores. Start with `ecgate demo`."""


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status. A failure is one line on standard error."""
    try:
        app = make_app([word for word in arguments if not word.startswith("-")][:1])
        with progress.displayed_by(terminal.ProgressDisplay()):
            return app(list(arguments) or ["--help"], prog_name="ecgate", standalone_mode=False) or 0
    except EcgateError as error:
        message, status = str(error), 1 if isinstance(error, DesignError) else 2
    except OSError as error:
        message, status = (
            f"{error.filename or 'input or output'}: {error.strerror or error}; check the path and disk",
            2,
        )
    except ModuleNotFoundError as error:
        from ecgate.model.host.dependencies import how_to_install

        remedy = how_to_install(error.name or "")
        if remedy is None:
            raise
        message, status = remedy, 2
    except typer.TyperException as error:
        message, status = f"{error.format_message().rstrip('.')}; see --help", 2
    except (KeyboardInterrupt, typer.Abort):
        message, status = "interrupted", 130
    except Exception:
        # The library whose callback was cut short may fail before the second Ctrl-C arrives.
        if not _swallowed.is_set():
            raise
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        message, status = "interrupted", 130
    print(f"error: {terminal.printable(message)}", file=sys.stderr)
    return status


def _interrupt_again(swallowed: "sys.UnraisableHookArgs") -> None:
    """A Ctrl-C that lands in a callback, as LLVM makes many while it compiles, would be lost."""
    if swallowed.exc_type is KeyboardInterrupt:
        _swallowed.set()
        again = threading.Timer(0.02, _thread.interrupt_main)
        again.daemon = True
        again.start()
    else:
        sys.__unraisablehook__(swallowed)


def main() -> NoReturn:
    sys.unraisablehook = _interrupt_again
    # A polite kill cleans up like Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Looking for cycles among the libraries' objects, while they load and at exit, slows a short run.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
