"""What the command line prints: results on standard output; progress and warnings on standard error."""

import contextlib
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    SpinnerColumn,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table

from ecgate.model.host.progress import Advance
from ecgate.model.host.strict_json import to_json

_LOG_SECONDS = 5


def printable(text: str) -> str:
    """One line, without the control characters that a file could use to steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def show(facts: Iterable[tuple[str, str]], figures: Mapping[str, Any], as_json: bool) -> None:
    """A command's result: labelled lines, or with --json one object."""
    if as_json:
        print(to_json(figures))
    else:
        for label, text in facts:
            print(f"{label:<15} {printable(text)}")


def show_leads(
    before: Sequence[tuple[str, str]],
    leads: Sequence[tuple[str, Mapping[str, str]]],
    after: Sequence[tuple[str, str]],
) -> None:
    """The result for several leads, each a name and its texts by heading, as one table between two lists.

    What is the same for every lead is said once, above the table.
    """
    headings = dict.fromkeys(heading for _, texts in leads for heading in texts)
    columns = {heading: [texts.get(heading, "") for _, texts in leads] for heading in headings}
    shared = {heading: texts[0] for heading, texts in columns.items() if len(set(texts)) == 1}
    differing = [heading for heading in columns if heading not in shared]
    show([*before, *shared.items()], {}, as_json=False)
    rows = [[name, *(texts.get(heading, "") for heading in differing)] for name, texts in leads]
    if differing:
        table(["lead", *differing], [list(map(printable, row)) for row in rows])
    show(after, {}, as_json=False)


def table(head: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    if title:
        print(title)
    grid = Table(*head, box=box.SIMPLE_HEAD, pad_edge=False)
    for column in grid.columns:
        column.overflow = "fold"
    for row in rows:
        grid.add_row(*map(str, row))
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 150).print(grid)


class ProgressDisplay:
    """Bars on a terminal; in a log, a line every few seconds."""

    def __init__(self) -> None:
        columns = SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TaskProgressColumn()
        self._bars = Progress(*columns, TimeElapsedColumn(), console=Console(stderr=True), transient=True)

    @contextlib.contextmanager
    def __call__(self, title: str, total: int | None) -> Iterator[Advance]:
        bars, done = self._bars, threading.Event()
        task = bars.add_task(title, total=total)

        def log() -> None:
            while not done.wait(_LOG_SECONDS):
                for latest in bars.tasks[-1:]:
                    share = f" {latest.percentage:.0f}%" if latest.total else ""
                    print(f"{latest.description}...{share}", file=sys.stderr)

        if bars.console.is_terminal:
            bars.start()
        elif len(bars.tasks) == 1:
            threading.Thread(target=log, daemon=True).start()
        try:
            yield lambda amount: bars.advance(task, amount)
        finally:
            done.set()
            bars.remove_task(task)
            if bars.console.is_terminal and not bars.tasks:
                bars.stop()
