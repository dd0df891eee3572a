"""Commands that measure ecgate itself: budgets, faults and benchmark."""

import functools
from typing import Annotated

import typer

from ecgate.boards.flow.budgets import TABLE_HEAD, load_budgets
from ecgate.model.host import progress
from ecgate.model.host.strict_json import to_json
from ecgate.model.parameters import split_spec
from ecgate.sim.bench.faults import FAULTS, bench_fault

from ...reports.generated import markdown_table, replace_section
from ...studies.benchmarks import BENCHMARKS
from ...tuning.sweep import Sweep
from .. import options as opt
from .. import terminal


def budgets(write: opt.Page = None) -> None:
    """Measure every core in the budget file. Exits with 1 if one is over its budget."""
    measured = [(budget, budget.measure()) for budget in load_budgets()]
    table = "\n".join([TABLE_HEAD, *(budget.row(result) for budget, result in measured)])
    print(table)
    if write:
        replace_section(write, "budgets", table)
    breaches = [line for budget, result in measured for line in budget.breaches(result)]
    for line in breaches:
        terminal.warn(line)
    raise typer.Exit(int(bool(breaches)))


def faults(jobs: opt.Jobs = None, as_json: opt.Json = False) -> None:
    """Break each core on purpose, and show that the bench notices. Exits with 1 if it does not."""
    results = Sweep(jobs=jobs).run(
        "Benching broken cores", [functools.partial(bench_fault, fault) for fault in FAULTS]
    )
    rows = [
        (fault.what, fault.spec, len(result["failed"]) or "NOT CAUGHT")
        for fault, result in zip(FAULTS, results, strict=True)
    ]
    missed = sum(not result["failed"] for result in results)
    if as_json:
        print(to_json({"faults": len(rows), "missed": missed, "rows": rows}))
    else:
        terminal.table(["fault", "filter", "checks that failed"], rows)
    raise typer.Exit(int(missed > 0))


def benchmark(
    names: Annotated[
        list[str] | None, typer.Argument(help=f"Of {', '.join(BENCHMARKS)}. Default: all.")
    ] = None,
    write: opt.Page = None,
    as_json: opt.Json = False,
) -> None:
    """Time the engines and the golden models."""
    chosen = [split_spec(name, BENCHMARKS, "benchmark")[0] for name in names or BENCHMARKS]
    with progress.task("Timing"):
        rows = [row for measure in chosen for row in measure()]
    head, cells = (
        ["what", "figure", "unit"],
        [(what, f"{x:,.{0 if x > 99 else 2}f}", unit) for what, x, unit in rows],
    )
    if write:
        replace_section(write, "benchmark", markdown_table(head, cells))
    if as_json:
        print(to_json({"rows": rows}))
    else:
        terminal.table(head, cells)
