"""Commands for using a board: selftest and live."""

import dataclasses
import functools
import sys
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ecgate import boards, scripts
from ecgate.boards.link.protocol import DEFAULT_BAUD
from ecgate.boards.link.source import Source
from ecgate.model import EcgateError

from .. import options as opt
from .. import terminal

_VERDICTS = {True: "ok", False: "FAILED", None: "skipped"}


def selftest(port: opt.BoardPort = None, baud: opt.Baud = DEFAULT_BAUD, as_json: opt.Json = False) -> None:
    """Check a board's link, ADC and filter, and say what to look at. Exits with 1 if a check fails."""
    checks = boards.selftest(port, baud)
    facts = []
    for check in checks:
        facts.append((check.name, f"{_VERDICTS[check.passed]}: {check.found}"))
        facts += [("", check.advice)] * bool(check.advice)
    passed = all(check.passed is not False for check in checks)
    terminal.show(facts, {"passed": passed, "checks": [*map(dataclasses.asdict, checks)]}, as_json)
    raise typer.Exit(int(not passed))


def live(
    path: Annotated[
        str | None, typer.Argument(metavar="[RECORDING]", help="Default: a made-up 12-lead ECG.")
    ] = None,
    specs: opt.Filters = None,
    channel: Annotated[
        list[str] | None, typer.Option(help="Of the recording, by name or index. Default: its leads.")
    ] = None,
    fs: opt.Rate = None,
    port: Annotated[
        str | None, typer.Option(help="Show the board on this serial port; auto is the one known board's.")
    ] = None,
    baud: opt.Baud = DEFAULT_BAUD,
    http: Annotated[int, typer.Option(min=0, max=65535, help="The page's port. Default: a free one.")] = 0,
    no_open: Annotated[bool, typer.Option("--no-open", help="Do not open a browser.")] = False,
    folder: Annotated[Path, typer.Option(help="Where the Record button writes.")] = Path(),
    as_json: opt.Json = False,
    noise: opt.Noises = None,
) -> None:
    """Show a board, or a recording through the golden model, on ECG paper in a browser, until Ctrl-C."""
    connect: Callable[[], Source]
    if port is None:
        playback = boards.Playback(path, specs or [opt.DEFAULT_FILTER], channel or [], fs, noise or [])
        connect, showing = lambda: playback, f"no board; {playback.port} through the golden model"
    elif path or specs or channel or fs or noise:
        raise EcgateError(
            "a board has its own signal and filter; "
            "with --port leave RECORDING, -f, --channel, --fs and --noise out"
        )
    else:
        connect = functools.partial(boards.Connection, None if port == "auto" else port, baud)
        showing = f"the board on {port}"

    def ready(url: str) -> None:
        terminal.show(
            [("page", f"{url} (Ctrl-C ends)"), ("showing", showing)], {"url": url, "port": port}, as_json
        )
        sys.stdout.flush()
        if not no_open:
            # A browser in the terminal would not return until it is closed.
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    scripts.live(connect, http, folder, ready, lambda line: print(terminal.printable(line), file=sys.stderr))
