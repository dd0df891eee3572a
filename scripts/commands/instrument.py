"""Commands for using a board: selftest and live."""

import dataclasses

import typer

from ecgate import boards
from ecgate.boards.link.protocol import DEFAULT_BAUD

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
