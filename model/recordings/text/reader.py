"""Text as people and devices save it. It is parsed once, into a temporary file."""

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
from .cells import CLOCK, MISSING, NUMBER, TEXT, Dialect, find_dialect, kind_of, split
from .devices import add_device_facts, without_block_dates, without_false_rows
from .header import COMMENT, Header, is_setting, read_header
from .lines import Line, numbered_lines
from .row_per_channel import lying_channels, lying_rows, packed_channels
from .rows import RowParser, unwrapped
from .serial_log import plain_rows

_OPENING_LINES, _OPENING_CHARACTERS = 600, 1 << 26
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)? ?([^\W\d]+)")
_NEARLY_A_NUMBER = re.compile(r"\D{0,8}\d[\d.,a-fA-Fx]*(?:[-+]\d+)?\D{0,8}")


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
    if any(text.startswith("ChannelTitle=") for _, text in opening):
        lines = without_block_dates(lines)
    opening = _opening(lines)
    content = [(number, unwrapped(text)) for number, text in opening if not COMMENT.match(text)]
    try:
        dialect = find_dialect([text for _, text in content], decimal)
    except EcgateError as error:
        raise EcgateError(f"{path}: {error}") from None
    rows = [split(text, dialect.separator) for _, text in content]
    if len(opening) < _OPENING_LINES and (lying := lying_rows(rows)):
        titles = [text for number, text in opening if number < content[lying[0]][0]]
        return lying_channels(path, [(content[at][0], rows[at]) for at in lying], titles, dialect)

    suffixes = _take_off_units(rows)
    kinds = _usual_kinds(rows)
    first = _first_data_row(rows, kinds)
    if first is None:
        raise NoNumbersError(path)
    start, rows = content[first][0], rows[first:]
    above = [line for line in opening if line[0] < start]
    indexed = [row[0] for row in rows[:9]] in ([str(n + base) for n in range(9)] for base in (0, 1))
    try:
        header = read_header([text for _, text in above], dialect, len(kinds), indexed)
    except EcgateError as error:
        raise EcgateError(f"{path}: {error}") from None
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
    return _parsed(parser, list(columns.values()), header, itertools.chain(opening[len(above) :], lines))


def _opening(lines: Iterator[Line]) -> list[Line]:
    opening, size = [], 0
    for line in lines:
        opening.append(line)
        size += len(line[1])
        if len(opening) >= _OPENING_LINES or size > _OPENING_CHARACTERS:
            break
    return opening


def _is_split_at_the_decimal_comma(header: Header, rows: list[list[str]]) -> bool:
    """Whether two columns side by side are the halves of one number, where one of them has no name."""
    for at, names in enumerate(itertools.pairwise(header.names)):
        if not any(names) or (all(names) and all(header.names)):
            continue
        pairs = [
            row[at : at + 2] for row in rows if re.fullmatch(r"-?\d{1,9} \d+", " ".join(row[at : at + 2]))
        ]
        wholes, fractions = [int(whole) for whole, _ in pairs], {fraction for _, fraction in pairs}
        # A time or an index would seldom fall. Among several names, it takes a sign in only the first half.
        falls = sum(after < before for before, after in itertools.pairwise(wholes))
        telling = sum(map(bool, header.names)) == 1 or min(wholes, default=0) < 0
        if len(wholes) > 0.9 * len(rows) and falls > 0.2 * len(rows) and telling and fractions - {"0", "1"}:
            return True
    return False


def _take_off_units(rows: list[list[str]]) -> dict[int, str]:
    """Turn cells such as `0.5 mV` into numbers, and return the unit of each column that is written so."""
    later = rows[len(rows) // 3 :]
    found = Counter(
        (at, match[1])
        for row in later
        for at, cell in enumerate(row)
        if (match := _WITH_UNIT.fullmatch(cell))
    )
    units = {
        at: unit for (at, unit), count in found.items() if 2 * count > len(later) > 2 and labels.is_unit(unit)
    }
    for row in rows:
        for at, unit in units.items():
            if at < len(row) and _WITH_UNIT.fullmatch(row[at]):
                row[at] = row[at].removesuffix(unit).rstrip()
    return units


def _columns(path: Path, header: Header, kinds: list[str], rows: list[list[str]]) -> dict[int, Column]:
    """The columns that hold numbers or times, or that are meant to, by their place."""
    columns = {}
    for at, (name, unit) in enumerate(zip(header.names, header.units, strict=True)):
        kind, flaw = kinds[at] if at < len(kinds) else MISSING, ""
        if kind == TEXT:
            # Passing over a column of flawed numbers would take the next one for the signal.
            cells = {row[at] for row in rows if at < len(row)}
            if sum(bool(_NEARLY_A_NUMBER.fullmatch(cell)) for cell in cells) <= max(4, len(cells) / 2):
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


def _parsed(parser: RowParser, columns: list[Column], header: Header, lines: Iterator[Line]) -> Source:
    path, spool = parser.path, Spool(len(columns))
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
        note = f"{path.name}: from line {parser.footer[0][0]} to the end there are no whole samples"
        return dataclasses.replace(source, notes=(*source.notes, note))
    return source


def _usual_kinds(rows: list[list[str]]) -> list[str]:
    """What each column holds, judged on the later rows, which are past any preamble."""
    rows = [row for row in rows if any(kind_of(cell) == NUMBER for cell in row)]
    rows = rows[len(rows) // 3 :]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    counts = [Counter(kind_of(row[at]) for row in rows if len(row) >= width) for at in range(width)]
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
