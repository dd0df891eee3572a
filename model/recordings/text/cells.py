"""How a text file separates its cells and writes its numbers and times."""

import csv
import datetime
import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass

from ...errors import EcgateError

NUMBER, CLOCK, MISSING, TEXT = "number", "clock", "missing", "text"
_MISSING = {
    "",
    "nan",
    "-nan",
    "na",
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
_SETTLE = "settle it with --decimal , or --decimal ."
_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
_CLOCK = re.compile(
    rf"\[?(?:({_DATE})[T ,]+)?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d*)?)(?::(\d{{3}}))?"
    rf" ?([AP]M)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?(?: {_DATE})?\]?",
    re.I,
)
_GROUPED = {",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+"), ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+")}


def kind_of(cell: str) -> str:
    if _NUMBER.fullmatch(cell) and not re.fullmatch(r"\d{1,2}\.\d{1,2}\.\d{4}", cell):
        return NUMBER
    return MISSING if cell.lower() in _MISSING else CLOCK if _CLOCK.fullmatch(cell) else TEXT


def split(line: str, separator: str | None) -> list[str]:
    """`separator` is " " for any run of blanks, and None where a line is one cell."""
    if separator is None:
        cells = [line]
    elif separator == " ":
        cells = re.findall(r'"[^"]*"(?!\S)|\S+(?: [(\[](?![\d.,]+\))[^\s()\[\]]+[)\]])?', line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [_signed(cell.strip().strip("\"'").strip()) for cell in cells]


def _signed(cell: str) -> str:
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
        if kind == NUMBER:
            if not _NUMBER.fullmatch(cell):
                raise ValueError(cell)
            grouping = "," if self.decimal == "." else "."
            if grouping in cell and not _GROUPED[grouping].fullmatch(cell.partition(self.decimal)[0]):
                raise ValueError(cell)
            return float(re.sub(f"[ '{grouping}]", "", cell).replace(",", "."))
        if not (match := _CLOCK.fullmatch(cell)):
            raise ValueError(cell)
        date, hours, minutes, seconds, thousandths, half = match.groups()
        hours = int(hours or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hours or 0)
        # Other dates could be day or month first; there a step back past midnight counts as the next day.
        days = (
            datetime.date.fromisoformat(date).toordinal() - 719163
            if date and re.fullmatch(r"\d{4}-\d\d-\d\d", date)
            else 0
        )
        return (
            ((days * 24 + hours) * 60 + int(minutes)) * 60
            + float(seconds.replace(",", "."))
            + int(thousandths or 0) / 1000
        )


def _fit(lines: list[str], separator: str | None) -> tuple[int, int]:
    """How many lines this separator turns into rows of values, and the usual number of cells in those."""
    rows = [[kind_of(cell) for cell in split(line, separator)] for line in lines]
    widths = Counter(len(row) for row in rows if NUMBER in row)
    width = widths.most_common(1)[0][0] if widths else 0
    # Rows may be ragged, so those with more cells count too.
    return sum(count for own, count in widths.items() if own >= width), width


def find_dialect(lines: list[str], decimal: str | None) -> Dialect:
    """From the first lines of a file. `decimal` is the user's word on the decimal mark."""
    lines = [line[:20_000] for line in lines]
    fits = {separator: _fit(lines, separator) for separator in ("\t", ";", "|", ",", " ", None)}
    most = max(count for count, _ in fits.values())
    splitting = [s for s, (count, width) in fits.items() if width > 1 and count > most / 2]
    separator = splitting[0] if splitting else None
    if (
        separator == ","
        and " " in splitting
        and not any(re.search(r',\s|\s,|\d:\d|","|[^\W\d],', line) for line in lines[-3:])
    ):
        separator = " "
    elif separator == "," and (decimal == "," or (decimal is None and _is_one_column_with_commas(lines))):
        separator = separator if '"' in lines[-1] else None
    rows = [[cell for cell in split(line, separator) if kind_of(cell) == NUMBER] for line in lines]
    # Rows of a preamble may write their numbers in another way.
    return Dialect(
        separator, decimal or _decimal_mark([cell for row in rows[len(rows) // 4 :] for cell in row])
    )


def _is_one_column_with_commas(lines: list[str]) -> bool:
    """Is `1,5` one number or two?"""
    lines = [_signed(line.strip()) for line in lines]
    data = [line.strip() for line in lines if re.fullmatch(r"\s*[-+\d.,eE]*\d[-+\d.,eE]*", line)]
    pairs = [line.split(",") for line in data if "," in line]
    if not pairs or not all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", line) for line in data):
        return False
    if len(pairs) < len(data) - 1 or any(re.match(r"0\d|\d+[eE]", b) or a == "-0" for a, b in pairs):
        return True
    if len(pairs) > 2 and all(int(a[0]) < int(b[0]) for a, b in itertools.pairwise(pairs)):
        return False
    first = [line.strip() for line in lines].index(data[0])
    if first and (names := len(split(lines[first - 1], ","))) <= 2:
        return names == 1
    raise EcgateError(f"{data[0]!r} may be one number or two columns; {_SETTLE}")


def _decimal_mark(numbers: list[str]) -> str:
    for cell in numbers:
        if "," in cell and "." in cell:
            return "," if cell.rindex(",") > cell.rindex(".") else "."
    for mark, other in (",.", ".,"):
        if any(mark in cell and not _GROUPED[mark].fullmatch(cell) for cell in numbers):
            return other if any(cell.count(mark) > 1 for cell in numbers) else mark
    for cell in numbers:
        if "," in cell:
            raise EcgateError(f"the comma in {cell!r} may mark decimals or thousands; {_SETTLE}")
    return "."
