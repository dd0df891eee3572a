"""Text in which a whole signal lies along one line, or within one cell."""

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
from .cells import NUMBER, TEXT, Dialect, kind_of, split
from .header import read_header
from .lines import Line

# With at most this many lines, each with many more values, a line is a channel.
_MOST_CHANNELS = 16
_PACKED = re.compile(
    r'"\[?([-+\d.eE,; ]{200,})\]?"|(?<=[,;\t])\[([-+\d.eE, ]{200,})\]|(?<=[;\t])([-+\d.eE,]{200,})'
)
_PLACE = "<samples>"


def lying_rows(rows: list[list[str]]) -> list[int]:
    """Which of a whole file's rows are channels; none if the file is an ordinary table."""
    long = [at for at, row in enumerate(rows) if len(row) > 4 * _MOST_CHANNELS and kind_of(row[1]) == NUMBER]
    valued = [at for at, row in enumerate(rows) if sum(kind_of(cell) == NUMBER for cell in row[:8]) > 2]
    if 0 < len(long) <= _MOST_CHANNELS:
        return long
    return valued if len(valued) == 1 == len(rows) - valued[0] else []


def _values(path: Path, number: int, cells: list[str], dialect: Dialect) -> Array:
    try:
        return np.fromiter((dialect.value(cell, NUMBER) for cell in cells), float)
    except ValueError as error:
        raise EcgateError(f"{path}, line {number}: {str(error)[:60]!r} is not a number; mend it") from None


def lying_channels(
    path: Path, rows: list[tuple[int, list[str]]], above: list[str], dialect: Dialect
) -> Source:
    """Each row is a channel, perhaps with its name first."""
    header, columns, values = read_header(above, Dialect(None, dialect.decimal), 1), [], []
    for number, cells in rows:
        named = kind_of(cells[0]) == TEXT
        cells = cells if cells[-1] else cells[:-1]
        columns.append(Column(cells[0] if named else header.names[0] * (len(rows) == 1)))
        values.append(_values(path, number, cells[named:], dialect))
    if len({len(row) for row in values}) > 1:
        raise EcgateError(
            f"{path}: its lines hold different numbers of values; give one line, or one per channel"
        )
    table, unit = np.column_stack(values), header.units[0] or header.unit
    return table_source(columns, lambda at, a, b: table[a:b, at], len(table), path, header.rate, unit)


def packed_channels(path: Path, lines: list[Line]) -> Source | None:
    """A table with a recording in each row and all its samples in one cell, as Withings exports it."""
    rows = [(number, text, found) for number, text in lines if (found := _PACKED.search(text))]
    titles = [text for number, text in lines if rows and number < rows[0][0]]
    separator = max("\t;,", key=titles[-1].count) if titles else ""
    if not separator or separator not in titles[-1]:
        return None
    names, signals = split(titles[-1], separator), list[Signal]()
    for number, text, found in rows:
        cells = split(text[: found.start()] + _PLACE + text[found.end() :], separator)
        if _PLACE not in cells[: len(names)] or len(cells) < 2:
            return None
        facts = {labels.without_unit(name).lower(): cell for name, cell in zip(names, cells, strict=False)}
        rates = [
            cell
            for name, cell in facts.items()
            if labels.RATE_NAME.fullmatch(name) and kind_of(cell) == NUMBER
        ]
        samples = re.split(r"\s*[,; ]\s*", found[found.lastindex or 0].strip(" ,;"))
        values, name = _values(path, number, samples, Dialect(",", ".")), names[cells.index(_PLACE)]
        unit = labels.unit_in(name) or facts.get("unit") or "codes" * (not (values % 1).any())
        channel = Channel(f"{name} {len(signals) + 1}" if signals else name, unit)
        signals.append((channel, float(rates[0].replace(",", ".")) if rates else None, values))
    note = f"{path.name} holds {len(rows)} recordings, one to a row; --channel 0 is the first, 1 the second"
    return dataclasses.replace(array_source(path, signals), notes=(note,) * (len(rows) > 1))
