"""Text as people and devices save it. It is parsed once, into a temporary file.

The layout is detected from the opening lines, in these steps:

1. `lines` decodes the file, and drops blank lines.
2. `devices` drops lines that only look like samples, and `serial_log` rewrites a log as a table.
3. `cells` finds the separator and the decimal mark.
4. `row_per_channel` takes over if a whole signal is on one line, or in one cell.
5. This module finds what each column holds, and the first row of data.
6. `header`, `rate` and `devices` read names, units and the sample rate from the lines above that row.
7. `rows` parses the whole file with that layout. A line that does not fit it is an error, except in a footer.
"""

import contextlib
import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ...errors import EcgateError
from ...host import progress
from .. import labels
from ..columns import Column, table_source
from ..recording import Source
from ..spool import Spool
from .cells import (
    CLOCK,
    MISSING,
    NUMBER,
    TEXT,
    Dialect,
    count_numbers,
    find_dialect,
    kind_of,
    most_common,
    split,
)
from .devices import add_device_facts, is_labchart, without_block_dates, without_false_rows
from .header import COMMENT, Header, is_setting, read_header
from .lines import Line, numbered_lines, past_preamble
from .row_per_channel import find_channel_rows, packed_channels, read_channel_rows
from .rows import RowParser, unwrapped
from .serial_log import plain_rows

# How much of a file the layout is detected from.
_OPENING_LINES = 600
_OPENING_CHARACTERS = 1 << 26
# A first column that counts this many rows, from 0 or 1, is an index.
_INDEX_ROWS = 9
# A column is a number split at its comma if over this share of rows look so, and over this share decrease.
_SPLIT_ROWS_SHARE = 0.9
_SPLIT_FALLS_SHARE = 0.2
# A text column with no more different near-numbers than this holds labels, such as `T1` and `T2`.
_MOST_NUMBERED_LABELS = 4

_NUMBER_WITH_UNIT = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)? ?([^\W\d]+)")
_NEARLY_A_NUMBER = re.compile(r"\D{0,8}\d[\d.,a-fA-Fx]*(?:[-+]\d+)?\D{0,8}")
_WHOLE_AND_FRACTION = re.compile(r"-?\d{1,9} \d+")


class NoNumbersError(EcgateError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} holds no rows of numbers; check that it is the right file")


def read_text(path: Path, decimal: str | None = None) -> Source:
    return read_lines(path, numbered_lines(path), decimal)


def read_lines(path: Path, lines: Iterator[Line], decimal: str | None) -> Source:
    """The signals in the `lines` of the file `path`."""
    opening = _opening(lines)
    if packed := packed_channels(path, opening):
        if next(lines, None):
            raise EcgateError(f"{path} holds too many recordings, one to a row; keep the rows that you need")
        return packed
    lines = plain_rows(without_false_rows(opening), lines)
    if is_labchart(opening):
        lines = without_block_dates(lines)
    opening = _opening(lines)

    content = [(number, unwrapped(text)) for number, text in opening if not COMMENT.match(text)]
    line_numbers = [number for number, _ in content]
    with _naming_the_file(path):
        dialect = find_dialect([text for _, text in content], decimal)
    rows = [split(text, dialect.separator) for _, text in content]
    if len(opening) < _OPENING_LINES and (channel_rows := find_channel_rows(rows)):
        titles = [text for number, text in opening if number < line_numbers[channel_rows[0]]]
        return read_channel_rows(path, [(line_numbers[at], rows[at]) for at in channel_rows], titles, dialect)

    suffixes = _strip_unit_suffixes(rows)
    kinds = _column_kinds(rows)
    first = _first_data_row(rows, kinds)
    if first is None:
        raise NoNumbersError(path)
    rows = rows[first:]
    above = [(number, text) for number, text in opening if number < line_numbers[first]]
    with _naming_the_file(path):
        header = read_header([text for _, text in above], dialect, len(kinds), _starts_with_an_index(rows))
    add_device_facts(header, above)
    if decimal != "." and _is_split_at_the_decimal_comma(header, rows):
        raise EcgateError(
            f"{path} has more columns of numbers than names, as if a spreadsheet had split its numbers at "
            "their decimal comma; use the file as the device wrote it, or say with --decimal . that they "
            "are whole"
        )
    header.units = [suffixes.get(at, unit) for at, unit in enumerate(header.units)]
    columns = _columns(path, header, kinds, rows)
    parser = _parser(path, dialect, header, kinds, columns, suffixes, {text for _, text in above})
    return parsed(parser, list(columns.values()), header, itertools.chain(opening[len(above) :], lines))


@contextlib.contextmanager
def _naming_the_file(path: Path) -> Iterator[None]:
    try:
        yield
    except EcgateError as error:
        raise EcgateError(f"{path}: {error}") from None


def _opening(lines: Iterator[Line]) -> list[Line]:
    """Take the lines that the layout is detected from."""
    opening = []
    characters = 0
    for number, text in lines:
        opening.append((number, text))
        characters += len(text)
        if len(opening) >= _OPENING_LINES or characters > _OPENING_CHARACTERS:
            break
    return opening


def _starts_with_an_index(rows: list[list[str]]) -> bool:
    first_cells = [row[0] for row in rows[:_INDEX_ROWS]]
    return any(first_cells == [str(base + n) for n in range(_INDEX_ROWS)] for base in (0, 1))


def _is_split_at_the_decimal_comma(header: Header, rows: list[list[str]]) -> bool:
    """Whether two columns side by side are the halves of one number, where one of them has no name."""
    if all(header.names):
        return False
    has_one_name = sum(map(bool, header.names)) == 1
    for at, names in enumerate(itertools.pairwise(header.names)):
        if not any(names):
            continue
        pairs = [row[at : at + 2] for row in rows]
        pairs = [pair for pair in pairs if _WHOLE_AND_FRACTION.fullmatch(" ".join(pair))]
        wholes = [int(whole) for whole, _ in pairs]
        fractions = {fraction for _, fraction in pairs}
        # A time or an index would seldom fall, and a column of only 0 and 1 is a flag.
        falls = sum(after < before for before, after in itertools.pairwise(wholes))
        if (
            len(pairs) > _SPLIT_ROWS_SHARE * len(rows)
            and falls > _SPLIT_FALLS_SHARE * len(rows)
            and not fractions <= {"0", "1"}
            # Among several names, it takes a sign in only the first half.
            and (has_one_name or min(wholes) < 0)
        ):
            return True
    return False


def _strip_unit_suffixes(rows: list[list[str]]) -> dict[int, str]:
    """Turn cells such as `0.5 mV` into numbers, and return the unit of each column that is written so."""
    body = past_preamble(rows)
    found = Counter(
        (at, match[1])
        for row in body
        for at, cell in enumerate(row)
        if (match := _NUMBER_WITH_UNIT.fullmatch(cell))
    )
    units = {}
    for (at, unit), count in found.items():
        if len(body) > 2 and count > len(body) / 2 and labels.is_unit(unit):
            units[at] = unit
    for row in rows:
        for at, unit in units.items():
            if at < len(row) and _NUMBER_WITH_UNIT.fullmatch(row[at]):
                row[at] = row[at].removesuffix(unit).rstrip()
    return units


def _columns(path: Path, header: Header, kinds: list[str], rows: list[list[str]]) -> dict[int, Column]:
    """The columns that hold numbers or times, or that are meant to, by their place."""
    columns = {}
    for at, (name, unit) in enumerate(zip(header.names, header.units, strict=True)):
        kind = kinds[at] if at < len(kinds) else MISSING
        flaw = ""
        if kind == TEXT:
            # Passing over a column of flawed numbers would take the next one for the signal.
            cells = {row[at] for row in rows if at < len(row)}
            near_numbers = sum(bool(_NEARLY_A_NUMBER.fullmatch(cell)) for cell in cells)
            if near_numbers <= max(_MOST_NUMBERED_LABELS, len(cells) / 2):
                continue
            example = next(row[at] for row in rows if at < len(row) and kind_of(row[at]) == TEXT)
            flaw = (
                f"{path}: column {name or at + 1} holds cells such as {example[:20]!r}; "
                "save them as plain numbers, or take another column with --channel"
            )
        if (kind != MISSING or name) and (header.wanted is None or at in header.wanted):
            columns[at] = Column(name, unit, kind == CLOCK, at in header.ecg, flaw)
    return columns


def _parser(
    path: Path,
    dialect: Dialect,
    header: Header,
    kinds: list[str],
    columns: dict[int, Column],
    suffixes: dict[int, str],
    titles: set[str],
) -> RowParser:
    needed = max((at + 1 for at, kind in enumerate(kinds) if kind in (NUMBER, CLOCK)), default=1)
    kinds = kinds + [MISSING] * (len(header.names) - len(kinds))
    lenient = {
        at
        for at, column in columns.items()
        if column.flaw
        or labels.is_status(column.name)
        or (kinds[at] == MISSING and not labels.is_ecg(column.name))
    }
    return RowParser(path, dialect, kinds, list(columns), needed, lenient, suffixes, titles)


def parsed(parser: RowParser, columns: list[Column], header: Header, lines: Iterator[Line]) -> Source:
    """The signals in `lines`, once their layout is known."""
    path = parser.path
    spool = Spool(len(columns))
    if not columns:
        raise NoNumbersError(path)
    with progress.task(f"Reading {path.name}"):
        for block in parser.blocks(lines):
            spool.append(block)
    source = table_source(columns, spool.read, spool.length, path, header.rate, header.unit)
    if len(header.rates) > 1:
        stated = " and ".join(f"{rate:g}" for rate in sorted(header.rates))
        source = dataclasses.replace(source, no_rate=f"it states rates of {stated} Hz")
    if parser.footer:
        footer_start, _ = parser.footer[0]
        note = f"{path.name}: from line {footer_start} to the end there are no whole samples"
        return dataclasses.replace(source, notes=(*source.notes, note))
    return source


def _column_kinds(rows: list[list[str]]) -> list[str]:
    """What each column mostly holds. It is MISSING only if it holds nothing else."""
    rows = past_preamble([row for row in rows if count_numbers(row)])
    width = most_common(map(len, rows))
    kinds = []
    for at in range(width):
        counts = Counter(kind_of(row[at]) for row in rows if len(row) >= width)
        is_empty = set(counts) == {MISSING}
        kinds.append(MISSING if is_empty else max((NUMBER, CLOCK, TEXT), key=counts.__getitem__))
    while kinds and kinds[-1] == MISSING:
        kinds.pop()
    return kinds


def _first_data_row(rows: list[list[str]], kinds: list[str]) -> int | None:
    if not kinds:
        return None
    for at, row in enumerate(rows):
        # pandas numbers the columns that have no names; a lone number above the header is a title.
        is_below_names = at > 0 and len(rows[at - 1]) == len(row) and labels.is_time(rows[at - 1][0])
        is_pandas_header = row == ["", *map(str, range(len(row) - 1))] and not is_below_names
        is_title = len(kinds) == 1 and at == 0 and len(rows) > 1 and not _is_data(rows[1], kinds)
        if _is_data(row, kinds) and not is_pandas_header and not is_title:
            # Flawed data must not pass for a header: start there, and let the parser object.
            return at - 1 if at > 0 and _is_flawed_data(rows, at - 1, len(kinds)) else at
    return None


def _is_data(row: list[str], kinds: list[str]) -> bool:
    """Whether the row's cells are of their columns' kinds."""
    found = [kind_of(cell) for cell in row[: len(kinds)]]
    needed = max((at + 1 for at, kind in enumerate(kinds) if kind != TEXT), default=0)
    if len(found) < needed or not all(map(_suits_column, found, kinds)):
        return False
    return NUMBER in found if len(kinds) > 1 else not any(row[1:])


def _suits_column(cell_kind: str, column_kind: str) -> bool:
    if column_kind == MISSING:
        return cell_kind != TEXT
    return column_kind == TEXT or cell_kind in (column_kind, MISSING)


def _is_flawed_data(rows: list[list[str]], at: int, width: int) -> bool:
    """Whether a row that does not fit the columns is still mostly numbers, and no setting."""
    row = rows[at]
    if width < 2 or len(row) < width or count_numbers(row) < width / 2:
        return False
    # Two cells may as well be a key and its value, unless the header is above them.
    is_below_header = at > 0 and len(rows[at - 1]) == len(row)
    return (is_below_header or width > 2) and bool(row[0]) and not is_setting(" ".join(row))
