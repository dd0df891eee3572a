"""Text as people and devices save it. It is parsed once, into a temporary file."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import EcgateError
from ..host import progress
from ..parts.fixed import Array
from .columns import Column, table_source
from .recording import Source
from .spool import Spool
from .text_cells import CLOCK, MISSING, NUMBER, TEXT, Dialect, find_dialect, kind_of, split
from .text_header import COMMENT, is_setting, read_header
from .text_lines import numbered_lines

Line = tuple[int, str]
_OPENING_LINES, _OPENING_CHARACTERS, _BATCH_CELLS = 600, 1 << 26, 1 << 17
_LONGEST_FOOTER = 20
# With at most this many lines, each with many more values, a line is a channel.
_MOST_LYING_CHANNELS = 16


def read_text(path: Path, decimal: str | None = None) -> Source:
    lines, opening, size = numbered_lines(path), [], 0
    for line in lines:
        opening.append(line)
        size += len(line[1])
        if len(opening) >= _OPENING_LINES or size > _OPENING_CHARACTERS:
            break
    content = [(number, _unwrapped(text)) for number, text in opening if not COMMENT.match(text)]
    try:
        dialect = find_dialect([text for _, text in content], decimal)
    except EcgateError as error:
        raise EcgateError(f"{path}: {error}") from None
    rows = [split(text, dialect.separator) for _, text in content]
    long_rows = [
        at for at, row in enumerate(rows) if len(row) > 4 * _MOST_LYING_CHANNELS and kind_of(row[1]) == NUMBER
    ]
    valued = [at for at, row in enumerate(rows) if sum(kind_of(cell) == NUMBER for cell in row[:8]) > 2]
    if len(opening) < _OPENING_LINES and (
        0 < len(long_rows) <= _MOST_LYING_CHANNELS or len(valued) == 1 == len(rows) - valued[0]
    ):
        lying = long_rows or valued
        above = [text for number, text in opening if number < content[lying[0]][0]]
        return _lying_channels(path, [(content[at][0], rows[at]) for at in lying], above, dialect)

    kinds = _usual_kinds(rows)
    first = _first_data_row(rows, kinds)
    if first is None:
        raise EcgateError(f"{path} holds no rows of numbers; check that it is the right file")
    start = content[first][0]
    above = [text for number, text in opening if number < start]
    header = read_header(above, dialect.separator, len(kinds))
    used = [
        at
        for at, kind in enumerate(kinds)
        if kind in (NUMBER, CLOCK) or (kind == MISSING and header.names[at])
    ]
    if header.wanted:
        used = [at for at in used if header.names[at] in header.wanted]
    parser, spool = _Parser(path, dialect, kinds, used, set(above)), Spool(len(used))
    with progress.task(f"Reading {path.name}"):
        for block in parser.blocks(itertools.chain((line for line in opening if line[0] >= start), lines)):
            spool.append(block)
    columns = [Column(header.names[at], header.units[at], kinds[at] == CLOCK) for at in used]
    source = table_source(columns, spool.read, spool.length, path, header.rate)
    if parser.footer:
        note = f"{path.name}: from line {parser.footer[0][0]} to the end there are no whole samples"
        return dataclasses.replace(source, notes=(*source.notes, note))
    return source


def _unwrapped(text: str) -> str:
    """A list as Python or JSON writes it."""
    return text.strip()[1:-1] if re.fullmatch(r"\s*\[[^\[\]:]*\]", text) and "," in text else text


def _usual_kinds(rows: list[list[str]]) -> list[str]:
    """What each column holds, judged on the later rows, which are past any preamble."""
    rows = [row for row in rows if any(kind_of(cell) == NUMBER for cell in row)]
    rows = rows[len(rows) // 3 :]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    counts = [Counter(kind_of(row[at]) for row in rows if len(row) == width) for at in range(width)]
    kinds = [
        max((NUMBER, CLOCK, TEXT), key=count.__getitem__) if set(count) != {MISSING} else MISSING
        for count in counts
    ]
    while kinds and kinds[-1] == MISSING:
        kinds.pop()
    return kinds


def _first_data_row(rows: list[list[str]], kinds: list[str]) -> int | None:
    def fits(row: list[str]) -> bool:
        found = [kind_of(cell) for cell in row[: len(kinds)]]
        if len(found) < max((at + 1 for at, kind in enumerate(kinds) if kind != TEXT), default=0):
            return False
        agrees = all(
            kind == TEXT or cell in (kind, MISSING) or kind == MISSING != cell != TEXT
            for cell, kind in zip(found, kinds, strict=False)
        )
        return agrees and (NUMBER in found or len(kinds) == 1) and (len(kinds) > 1 or not any(row[1:]))

    for at, row in enumerate(rows if kinds else []):
        # pandas numbers the columns that have no names; a lone number above the header is a title.
        numbered = row == ["", *map(str, range(len(row) - 1))]
        title = len(kinds) == 1 and at == 0 and len(rows) > 1 and not fits(rows[1])
        if fits(row) and not numbered and not title:
            # A row of mostly numbers just above is flawed data, not a header: let the parser object.
            above = rows[at - 1] if at else []
            flawed = len(above) >= len(kinds) > 1 and 2 * sum(
                kind_of(cell) == NUMBER for cell in above
            ) >= len(kinds)
            titled = (at > 1 and len(rows[at - 2]) == len(above)) or len(kinds) > 2
            return at - 1 if flawed and titled and above[0] and not is_setting(" ".join(above)) else at
    return None


class _Parser:
    """Turns lines into rows. A line that is no row is an error, unless only such lines follow it."""

    def __init__(
        self, path: Path, dialect: Dialect, kinds: list[str], used: list[int], header: set[str]
    ) -> None:
        self._path, self._dialect, self._kinds, self._used, self._header = path, dialect, kinds, used, header
        self._plain = dialect.decimal == "." and set(kinds) == {NUMBER}
        self.footer: list[Line] = []

    def blocks(self, lines: Iterator[Line]) -> Iterator[Array]:
        while batch := list(itertools.islice(lines, max(_BATCH_CELLS // len(self._kinds), 1))):
            block = self._quickly(batch) if self._plain and not self.footer else None
            yield (
                np.array(list(self._carefully(batch))).reshape(-1, len(self._used))
                if block is None
                else block
            )

    def _quickly(self, batch: list[Line]) -> Array | None:
        separator = None if self._dialect.separator == " " else self._dialect.separator
        try:
            block = np.loadtxt([text for _, text in batch], delimiter=separator, comments=None, ndmin=2)
        except ValueError:
            return None
        return (
            np.where(np.isfinite(block), block, np.nan)[:, self._used]
            if block.shape[1] == len(self._kinds)
            else None
        )

    def _carefully(self, batch: list[Line]) -> Iterator[list[float]]:
        for number, text in batch:
            if COMMENT.match(text) or text in self._header:
                continue
            row = self._row(text)
            if row is None:
                self.footer.append((number, text))
            if self.footer and (row is not None or len(self.footer) > _LONGEST_FOOTER):
                number, text = self.footer[0]
                expected = f"{len(self._kinds)} cell(s) with {self._dialect.decimal!r} as the decimal mark"
                raise EcgateError(
                    f"{self._path}, line {number}: cannot read {text[:60]!r} as {expected}; mend the line"
                )
            if row is not None:
                yield row

    def _row(self, text: str) -> list[float] | None:
        cells = split(_unwrapped(text), self._dialect.separator)
        if cells == ["!"]:
            return [np.nan] * len(self._used)
        # Extra numbers mean that the cells have slipped; extra words are a remark.
        if any(kind_of(cell) == NUMBER for cell in cells[len(self._kinds) :]):
            return None
        try:
            return [
                self._dialect.value(cells[at], CLOCK if self._kinds[at] == CLOCK else NUMBER)
                for at in self._used
            ]
        except (ValueError, IndexError):
            return None


def _lying_channels(
    path: Path, rows: list[tuple[int, list[str]]], above: list[str], dialect: Dialect
) -> Source:
    """Each row is a channel, perhaps with its name first."""
    header, columns, values = read_header(above, None, 1), [], []
    for number, cells in rows:
        named = kind_of(cells[0]) == TEXT
        cells = cells if cells[-1] else cells[:-1]
        columns.append(Column(cells[0] if named else header.names[0] * (len(rows) == 1), header.units[0]))
        try:
            values.append(np.fromiter((dialect.value(cell, NUMBER) for cell in cells[named:]), float))
        except ValueError as error:
            raise EcgateError(
                f"{path}, line {number}: {str(error)[:60]!r} is not a number; mend it"
            ) from None
    if len({len(row) for row in values}) > 1:
        raise EcgateError(
            f"{path}: its lines hold different numbers of values; give one line, or one per channel"
        )
    table = np.column_stack(values)
    return table_source(columns, lambda at, first, stop: table[first:stop, at], len(table), path, header.rate)
