"""Text with one row per channel, or with all of a recording's samples in one cell."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from ...errors import EcgateError
from ...parts.fixed import Array
from .. import labels
from ..columns import Column, table_source
from ..formats.loading import Signal, array_source
from ..recording import Channel, Source
from .cells import NUMBER, TEXT, Dialect, count_numbers, kind_of, split
from .header import read_header
from .lines import Line

# With at most this many lines, each with many more values, a line is a channel.
_MOST_CHANNELS = 16
_LONG_ROW_CELLS = 4 * _MOST_CHANNELS
# A shorter row is a channel if it is the file's last, and its only one with so many numbers near its start.
_FEWEST_NUMBERS = 3
_LEADING_CELLS = 8
# A long list of numbers in one cell: in quotes, in brackets, or with commas in a table that has none.
_PACKED = re.compile(
    r'"\[?([-+\d.eE,; ]{200,})\]?"|(?<=[,;\t])\[([-+\d.eE, ]{200,})\]|(?<=[;\t])([-+\d.eE,]{200,})'
)
_SAMPLE_SEPARATOR = re.compile(r"\s*[,; ]\s*")
_PLACEHOLDER = "<samples>"


def find_channel_rows(rows: list[list[str]]) -> list[int]:
    """Which of a whole file's rows are channels; none if the file is an ordinary table."""
    long = [at for at, row in enumerate(rows) if len(row) > _LONG_ROW_CELLS and kind_of(row[1]) == NUMBER]
    if 0 < len(long) <= _MOST_CHANNELS:
        return long
    numeric = [at for at, row in enumerate(rows) if count_numbers(row[:_LEADING_CELLS]) >= _FEWEST_NUMBERS]
    return numeric if numeric == [len(rows) - 1] else []


def _values(path: Path, number: int, cells: list[str], dialect: Dialect) -> Array:
    try:
        return np.fromiter((dialect.value(cell, NUMBER) for cell in cells), float)
    except ValueError as error:
        raise EcgateError(f"{path}, line {number}: {str(error)[:60]!r} is not a number; mend it") from None


def read_channel_rows(
    path: Path, rows: list[tuple[int, list[str]]], above: list[str], dialect: Dialect
) -> Source:
    """Each row is a channel, perhaps with its name first."""
    header = read_header(above, Dialect(None, dialect.decimal), 1)
    columns = []
    values = []
    for number, cells in rows:
        name = header.names[0] if len(rows) == 1 else ""
        if not cells[-1]:
            cells = cells[:-1]
        if kind_of(cells[0]) == TEXT:
            name, *cells = cells
        columns.append(Column(name))
        values.append(_values(path, number, cells, dialect))
    if len({len(row) for row in values}) > 1:
        raise EcgateError(
            f"{path}: its lines hold different numbers of values; give one line, or one per channel"
        )
    table = np.column_stack(values)
    unit = header.units[0] or header.unit
    return table_source(
        columns, lambda at, start, stop: table[start:stop, at], len(table), path, header.rate, unit
    )


def packed_channels(path: Path, lines: list[Line]) -> Source | None:
    """A table with a recording in each row and all its samples in one cell, as Withings exports it."""
    rows = [(number, text, found) for number, text in lines if (found := _PACKED.search(text))]
    titles = [text for number, text in lines if rows and number < rows[0][0]]
    separator = max("\t;,", key=titles[-1].count) if titles else ""
    if not separator or separator not in titles[-1]:
        return None
    names = split(titles[-1], separator)
    signals: list[Signal] = []
    for number, text, found in rows:
        cells = split(text[: found.start()] + _PLACEHOLDER + text[found.end() :], separator)
        if _PLACEHOLDER not in cells[: len(names)] or len(cells) < 2:
            return None
        facts = {labels.without_unit(name).lower(): cell for name, cell in zip(names, cells, strict=False)}
        rates = [
            cell
            for name, cell in facts.items()
            if labels.RATE_NAME.fullmatch(name) and kind_of(cell) == NUMBER
        ]
        rate = float(rates[0].replace(",", ".")) if rates else None
        samples = _SAMPLE_SEPARATOR.split(found[found.lastindex or 0].strip(" ,;"))
        values = _values(path, number, samples, Dialect(",", "."))
        name = names[cells.index(_PLACEHOLDER)]
        has_fractions = (values % 1).any()
        unit = labels.unit_in(name) or facts.get("unit") or ("" if has_fractions else "codes")
        channel = Channel(f"{name} {len(signals) + 1}" if signals else name, unit)
        signals.append((channel, rate, values))
    note = f"{path.name} holds {len(rows)} recordings, one to a row; --channel 0 is the first, 1 the second"
    return dataclasses.replace(array_source(path, signals), notes=(note,) if len(rows) > 1 else ())
