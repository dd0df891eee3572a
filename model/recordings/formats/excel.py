"""Excel workbooks, through openpyxl. A sheet is read as the text that Excel would save of it."""

import contextlib
import dataclasses
import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openpyxl

from ..recording import Source
from ..text.lines import Line, tidied
from ..text.reader import NoNumbersError, read_lines
from .loading import array_source, check_zip, parsing

# Beside a longer sheet, one with fewer rows than this holds settings or results.
_FEWEST_ROWS = 32


def read_xlsx(path: Path, decimal: str | None = None) -> Source:
    with parsing(path, "Excel workbook"):
        check_zip(path)
        # With defusedxml installed, openpyxl refuses XML entities.
        with contextlib.closing(
            openpyxl.load_workbook(path, read_only=True, data_only=True, keep_links=False)
        ) as book:
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()
            long = [
                sheet for sheet in sheets if any(at >= _FEWEST_ROWS for at, _ in enumerate(_lines(sheet)))
            ]
            sources = []
            for sheet in long or sheets:
                with contextlib.suppress(NoNumbersError):
                    sources.append(read_lines(path, _lines(sheet), decimal))
    if not sources:
        raise NoNumbersError(path)
    return sources[0] if len(sources) == 1 else _side_by_side(path, sources)


def _lines(sheet: Any) -> Iterator[Line]:
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if line := tidied("\t".join(map(_text, row))):
            yield number, line


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes:.0f}:{seconds:09.6f}"
    return "" if cell is None else " ".join(str(cell).split())


def _side_by_side(path: Path, sheets: list[Source]) -> Source:
    """The signals of several sheets. A sheet's title may be someone's name, so they go by their order."""
    places = [(sheet, at) for sheet in sheets for at in range(len(sheet.channels))]
    signals = [(s.channels[at], s.rates[at], s.read([at], 0, s.lengths[at])[:, 0]) for s, at in places]
    note = f"{path.name} has {len(sheets)} sheets of samples; --channel counts their columns in turn, from 0"
    return dataclasses.replace(
        array_source(path, signals),
        notes=(note, *(line for sheet in sheets for line in sheet.notes)),
        gaps=tuple(sorted({gap for sheet in sheets for gap in sheet.gaps})),
        auxiliary=frozenset(n for n, (sheet, at) in enumerate(places) if at in sheet.auxiliary),
        refusals={n: sheet.refusals[at] for n, (sheet, at) in enumerate(places) if at in sheet.refusals},
    )
