"""How a text file separates its cells and writes its numbers and times."""

import csv
import datetime
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from ...errors import EcgateError

# The kinds of cell. A CLOCK is a time of day or a duration, with colons.
NUMBER = "number"
CLOCK = "clock"
MISSING = "missing"
TEXT = "text"

_MISSING = {
    "",
    "nan",
    "-nan",
    "na",
    "nat",
    "n/a",
    "#n/a",
    "#nv",
    "null",
    "none",
    "inf",
    "-inf",
    "+inf",
    "-",
    "--",
    "?",
    "!",
    ".",
}
# What a spreadsheet leaves where a formula failed.
_MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?"}
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[ ']\d{3})*(?:[.,]\d*)*|[.,]\d+)(?:[eE][-+]?\d+)?")
# Spreadsheets may show a negative number in brackets, or with its sign behind it.
_NEGATIVE = re.compile(r"\(\s*([\d.,][\d.,eE+-]*)\s*\)|([\d.,]+)-")
DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
_CLOCK = re.compile(
    rf"\[?(?:({DATE})[T ,]+)?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d*)?)(?::(\d{{3}}))?"
    rf" ?([AP]M)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?(?: {DATE})?\]?",
    re.I,
)
# Whole numbers with this mark between their thousands.
_GROUPED = {",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+"), ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+")}
_DOTTED_DATE = re.compile(r"\d{1,2}\.\d{1,2}\.\d{4}")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# A quoted text, or a word together with a unit in brackets after it.
_CELL_BETWEEN_BLANKS = re.compile(r'"[^"]*"(?!\S)|\S+(?: [(\[](?![\d.,]+\))[^\s()\[\]]+[)\]])?')
# Signs that commas separate the cells, even though blanks would split the line too.
_SEPARATING_COMMA = re.compile(r',\s|\s,|\d:\d|","|[^\W\d],')
_ONLY_DIGITS_AND_MARKS = re.compile(r"\s*[-+\d.,eE]*\d[-+\d.,eE]*")
_NUMBER_WITH_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?")
# A leading zero or an exponent: an integer in a column of its own has neither.
_ONLY_A_FRACTION = re.compile(r"0\d|\d+[eE]")

# The first that splits the lines is taken. None stands for one cell to a line.
_SEPARATORS = ("\t", ";", "|", ",", " ", None)
_SNIFFED_CHARACTERS = 20_000
_UNIX_EPOCH = datetime.date(1970, 1, 1)
_SETTLE = "settle it with --decimal , or --decimal ."


def kind_of(cell: str) -> str:
    if _NUMBER.fullmatch(cell) and not _DOTTED_DATE.fullmatch(cell):
        return NUMBER
    if cell.lower() in _MISSING:
        return MISSING
    return CLOCK if _CLOCK.fullmatch(cell) else TEXT


def count_numbers(cells: list[str]) -> int:
    return sum(kind_of(cell) == NUMBER for cell in cells)


def most_common(widths: Iterable[int]) -> int:
    """The usual one of some rows' widths; 0 without rows."""
    counts = Counter(widths)
    return max(counts, key=counts.__getitem__, default=0)


def split(line: str, separator: str | None) -> list[str]:
    """`separator` is " " for any run of blanks, and None where a line is one cell."""
    if separator is None:
        cells = [line]
    elif separator == " ":
        cells = _CELL_BETWEEN_BLANKS.findall(line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [_with_leading_sign(cell.strip().strip("\"'").strip()) for cell in cells]


def _with_leading_sign(cell: str) -> str:
    negative = _NEGATIVE.fullmatch(cell) if cell.endswith((")", "-")) else None
    return f"-{negative[1] or negative[2]}" if negative else cell


@dataclass(frozen=True)
class Dialect:
    separator: str | None
    decimal: str

    def value(self, cell: str, kind: str) -> float:
        """A cell of a NUMBER or CLOCK column; NaN if it is missing. Raises ValueError if it is neither."""
        if cell.lower() in _MISSING:
            return math.nan
        return self._number(cell) if kind == NUMBER else _clock_seconds(cell)

    def _number(self, cell: str) -> float:
        if not _NUMBER.fullmatch(cell):
            raise ValueError(cell)
        grouping = "," if self.decimal == "." else "."
        if grouping in cell and not _GROUPED[grouping].fullmatch(cell.partition(self.decimal)[0]):
            raise ValueError(cell)
        return float(re.sub(f"[ '{grouping}]", "", cell).replace(",", "."))


def _clock_seconds(cell: str) -> float:
    """Seconds since 1970 if the cell has an ISO date, else since midnight."""
    match = _CLOCK.fullmatch(cell)
    if not match:
        raise ValueError(cell)
    date, hours, minutes, seconds, milliseconds, am_or_pm = match.groups()
    hours = int(hours or 0)
    if am_or_pm:
        hours = hours % 12 + (12 if am_or_pm.upper() == "PM" else 0)
    # Other dates could be day or month first; there a step back past midnight counts as the next day.
    if date and _ISO_DATE.fullmatch(date):
        hours += 24 * (datetime.date.fromisoformat(date) - _UNIX_EPOCH).days
    minutes = 60 * hours + int(minutes)
    return 60 * minutes + float(seconds.replace(",", ".")) + int(milliseconds or 0) / 1000


def find_dialect(lines: list[str], decimal: str | None) -> Dialect:
    """From the first lines of a file. `decimal` is the decimal mark, if the user has given it."""
    lines = [line[:_SNIFFED_CHARACTERS] for line in lines]
    separator = _separator(lines, decimal)
    # Rows of a preamble may write their numbers in another way.
    body = lines[len(lines) // 4 :]
    numbers = [cell for line in body for cell in split(line, separator) if kind_of(cell) == NUMBER]
    return Dialect(separator, decimal or _decimal_mark(numbers))


def _separator(lines: list[str], decimal: str | None) -> str | None:
    tables = {separator: _table_size(lines, separator) for separator in _SEPARATORS}
    most_rows = max(rows for rows, _ in tables.values())
    candidates = [each for each, (rows, width) in tables.items() if width > 1 and rows > most_rows / 2]
    if not candidates:
        return None
    if candidates[0] != ",":
        return candidates[0]
    # The commas may be decimal marks.
    if " " in candidates and not any(_SEPARATING_COMMA.search(line) for line in lines[-3:]):
        return " "
    if decimal == "," or (decimal is None and _is_one_column_with_commas(lines)):
        return "," if '"' in lines[-1] else None
    return ","


def _table_size(lines: list[str], separator: str | None) -> tuple[int, int]:
    """How many lines this separator turns into rows of values, and the usual number of cells in those."""
    rows = [split(line, separator) for line in lines]
    widths = [len(row) for row in rows if count_numbers(row)]
    usual = most_common(widths)
    # Rows may be ragged, so those with more cells count too.
    return sum(width >= usual for width in widths), usual


def _is_one_column_with_commas(lines: list[str]) -> bool:
    """Is `1,5` one number or two?"""
    lines = [_with_leading_sign(line.strip()) for line in lines]
    data = [line for line in lines if _ONLY_DIGITS_AND_MARKS.fullmatch(line)]
    pairs = [line.split(",") for line in data if "," in line]
    if not pairs or not all(_NUMBER_WITH_DECIMAL_COMMA.fullmatch(line) for line in data):
        return False
    several_lack_a_comma = len(data) - len(pairs) > 1
    if several_lack_a_comma or any(left == "-0" or _ONLY_A_FRACTION.match(right) for left, right in pairs):
        return True
    # A first column that only rises is a time or an index.
    if len(pairs) > 2 and all(int(row[0]) < int(below[0]) for row, below in itertools.pairwise(pairs)):
        return False
    first = lines.index(data[0])
    if first > 0:
        names = split(lines[first - 1], ",")
        if len(names) <= 2:
            return len(names) == 1
    raise EcgateError(f"{data[0]!r} may be one number or two columns; {_SETTLE}")


def _decimal_mark(numbers: list[str]) -> str:
    for cell in numbers:
        if "," in cell and "." in cell:
            return "," if cell.rindex(",") > cell.rindex(".") else "."
    for mark, other in ((",", "."), (".", ",")):
        if any(mark in cell and not _GROUPED[mark].fullmatch(cell) for cell in numbers):
            return other if any(cell.count(mark) > 1 for cell in numbers) else mark
    for cell in numbers:
        if "," in cell:
            raise EcgateError(f"the comma in {cell!r} may mark decimals or thousands; {_SETTLE}")
    return "."
