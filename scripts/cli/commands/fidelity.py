"""The command that shows what a filter does to test signals: response."""

import math
from pathlib import Path
from typing import Annotated

import typer

from ecgate import sim
from ecgate.model import EcgateError
from ecgate.model.host.files import check_target
from ecgate.model.signals.fidelity import USES, Figure

from ...reports.page import Section, Table, write_page
from .. import options as opt
from .. import terminal

_STANDING = "Modelled on IEC 60601-2-25 and 60601-2-27. Passing does not show compliance."


def response(
    specs: opt.Filters = None,
    fs: Annotated[
        list[float] | None, typer.Option("--fs", help="Sample rate in Hz; repeatable. Default: 500 and 1000.")
    ] = None,
    limits: Annotated[
        str | None,
        typer.Option(help="The limits that decide: monitor, or for the diagnostic preset, diagnostic."),
    ] = None,
    engine: Annotated[str, typer.Option(help="model, rtl or float.")] = "model",
    lsb: opt.Step = None,
    report: Annotated[Path, typer.Option("--report", "-o", help="The page with the plots.")] = Path(
        "ecgate-response.html"
    ),
    as_json: opt.Json = False,
) -> None:
    """Run the fidelity tests on a filter. Exits with 1 if a figure is outside its limit."""
    filters = [
        opt.design_filter(specs or [opt.DEFAULT_FILTER], rate, "mV", lsb) for rate in fs or (500, 1000)
    ]
    use = limits or ("diagnostic" if filters[0].name == "diagnostic" else "monitor")
    if use not in USES:
        raise EcgateError(f"there are no limits for {use!r}; give --limits {' or '.join(USES)}")
    check_target(report)

    results, sections = [sim.response(filter, engine) for filter in filters], []
    for result in results:
        rows = [
            (f.test, f"{f.value:.3f} {f.unit}", *(_judged(f, each, each == use) for each in USES))
            for f in result.figures
        ]
        verdict = f"{'Within' if result.passes(use) else 'Outside'} the {use} limits"
        table = Table(f"{result.filter.label} at {result.filter.fs:g} Hz", ["test", "figure", *USES], rows)
        facts = [("assumes", line) for line in result.filter.assumptions]
        sections.append(
            Section(table.title, (verdict, result.passes(use)), facts, [table], plots=result.plots)
        )
        if not as_json:
            terminal.table(table.head, table.rows, f"{table.title}: {verdict.lower()}")
    write_page(report, f"ecgate response: {filters[0].label}", _STANDING, sections)

    passed = all(result.passes(use) for result in results)
    figures = [
        {"fs": result.filter.fs, **vars(figure), "passed": figure.passes(use)}
        for result in results
        for figure in result.figures
    ]
    terminal.show(
        [*sections[0].facts, ("standing", _STANDING), ("report", str(report))],
        {"filter": filters[0].specs, "limits": use, "passed": passed, "figures": figures, "report": report},
        as_json,
    )
    raise typer.Exit(0 if passed else 1)


def _judged(figure: Figure, use: str, decides: bool) -> str:
    if use not in figure.limits:
        return ""
    low, high = figure.limits[use]
    limit = f"{low:g} or more" if high == math.inf else f"{low:g} to {high:g}"
    return f"{limit}: {'ok' if figure.passes(use) else 'FAILS' if decides else 'outside'}"
