"""What the lines above a text file's numbers say: names, units and the rate. Nothing else is kept."""

import re
from dataclasses import dataclass, field

from ...errors import EcgateError
from ...scale import MILLIVOLTS, canonical_unit
from .. import labels
from .cells import DATE, NUMBER, Dialect, count_numbers, kind_of, split
from .rate import stated_rates

# A lone `#` names a column, and `#N/A` is a missing value.
COMMENT = re.compile(r"""\s*["']?(#(?!\s*[,;\t]|N/A|NV|[A-Z/0]+[!?])|%|//)""")
_PERSONAL = re.compile(r"name|\bnom|patient|birth|\bdob\b|subject|geb", re.I)
_DATE = re.compile(DATE)
# A key, and then a list of values.
_KEYED_LIST = r"""^\W*(?:{})["']?\s*[,;:=\t]+(.*)"""
_UNITS_LINE = re.compile(
    _KEYED_LIST.format(r"(?:\w+ )?unit(?:s|name)?|einheit|unit[\u00e9\u00e0]|unidade?|eenheid|enhet"), re.I
)
_NAMES_LINE = re.compile(
    _KEYED_LIST.format(
        r"leads?|ableitung|d[e\u00e9]riva\w+|afleiding|avledning|kanal|columns|labels?"
        r"|(?:channel|signal)s? ?(?:name|title|label)?s?"
    ),
    re.I,
)
# `in mV`, `units mV`, or any key with a single word for its value.
_UNIT_IN_PASSING = re.compile(r"(?:\bin |^[^,;\t]+[,;\t]\W*|\bunits? )([^\W\d]+)(?:\W*$|\s[^\d/])", re.I)
# Rows that some programs put between the names and the numbers.
_FILLER = re.compile(r"[-=:_+\s]*|(un)?cal|raw|u?int\d*|float\d*|double|string", re.I)
# What else stands in a row of units: a time format, a sample interval, or "no unit".
_OTHER_UNIT = re.compile(r"(h+:)?m+:s+[.\w]*.*|[\d.,]+ ?m?s(ec)?|no.?units?|a\.?u\.?", re.I)
_PLAIN_WORD = re.compile(
    r"\d+|raw|filtered|signal|channel|ch|values?|data|amplitude|voltage|in|lead|ableitung|e[ck]g|chest", re.I
)
_INTERVAL = re.compile(r"([\d.,]*[1-9][\d.,]*) ?(m?s(?:ec)?)", re.I)
_DATE_TIME_OR_KEY = re.compile(r"\d[-/.:]\d+[-/.:]\d|: ")
_YEAR = re.compile(r"\b(19|20)\d\d\b")
_COMMENT_MARK = re.compile(r"^\s*(#+|%+|//)\s*(?![\s,;])")
_ASSIGNMENT = re.compile("=|: ")
_KEY_AND_VALUE = re.compile(r"[^,;\t]+[,;\t]\s*\S+")
# Names that hold blanks are set apart by a separator, by several blanks, or by the bracket after a unit.
_NAME_SEPARATORS = (r"\s*[,;\t]\s*", r"\s{2,}", r"(?<=[)\]])\s+")

_BRACKETS = "()[] "
# How far above the numbers the names may be.
_MOST_TITLE_LINES = 12


@dataclass
class Header:
    """`unit` is for the signals that name none. Where the file says so, `wanted` are the columns
    of its only signals, and `ecg` those of its ECGs.
    """

    names: list[str]
    units: list[str]
    rates: set[float] = field(default_factory=set)
    unit: str = ""
    wanted: list[int] | None = None
    ecg: list[int] = field(default_factory=list)

    @property
    def rate(self) -> float | None:
        return next(iter(self.rates)) if len(self.rates) == 1 else None


def is_setting(line: str) -> bool:
    return bool(stated_rates([line]) or _UNITS_LINE.search(line) or _NAMES_LINE.search(line))


def read_header(lines: list[str], dialect: Dialect, width: int, indexed: bool = False) -> Header:
    """`lines` are all those before the first row of `width` cells; if `indexed`, the first cell counts rows.

    There may be more names than `width`, for columns that most rows leave out.
    """
    names, units = _title_rows(lines, dialect, width, indexed)
    width = max(width, len(names))
    names = padded(names, width)
    units = padded([cell.strip(_BRACKETS) for cell in units], width)
    header = Header(names, units, stated_rates(lines, dialect.decimal))
    if width and (interval := _INTERVAL.fullmatch(units[0])):
        header.rates = stated_rates([f"{interval[1]} {interval[2]}/sample"])
    if width == 1:
        header.unit = labels.unit_in(names[0])
        header.names = [_safe_name(names[0])]
    for line in lines:
        if (found := _NAMES_LINE.search(line)) and not any(header.names):
            listed = _items(found[1])
            if 0 < len(listed) <= width and not count_numbers(listed):
                header.names[-len(listed) :] = listed
        elif found := _UNITS_LINE.search(line):
            listed = _items(found[1])
            if len(listed) == 1:
                header.unit = listed[0]
            elif 0 < len(listed) <= width and not any(header.units):
                header.units[-len(listed) :] = listed
        elif (found := _UNIT_IN_PASSING.search(line)) and not header.unit:
            unit = found[1]
            is_voltage = len(unit) > 1 and canonical_unit(unit) in MILLIVOLTS
            is_of_one_column = unit in units or unit in "".join(names)
            if is_voltage and not is_of_one_column:
                header.unit = unit
    return header


def padded(cells: list[str], width: int) -> list[str]:
    """Exactly `width` cells: cut, or filled with empty ones."""
    return (cells + [""] * width)[:width]


def _items(text: str) -> list[str]:
    text = text.strip(" \t;,")
    separator = next((mark for mark in "\t;," if mark in text), None)
    return [item for cell in split(text, separator) if (item := cell.strip(_BRACKETS))]


def _is_unit(cell: str) -> bool:
    return labels.is_unit(cell.strip(_BRACKETS)) or bool(_OTHER_UNIT.fullmatch(cell.strip(_BRACKETS)))


def _names_columns(cells: list[str]) -> bool:
    """True if the cells are plainly the names of columns, and not a title or someone's details."""
    if count_numbers(cells) or any(_DATE_TIME_OR_KEY.search(cell) for cell in cells):
        return False
    return any(
        labels.is_time(cell)
        or labels.is_ecg(cell)
        or labels.is_counter(cell)
        or labels.is_unit(labels.unit_in(cell))
        for cell in cells
    )


def _header_cells(line: str, separator: str | None, width: int) -> list[str]:
    text = _COMMENT_MARK.sub("", line)
    cells = split(text, separator)
    if separator == " " and len(cells) != width:
        others = (re.split(mark, text.strip()) for mark in _NAME_SEPARATORS)
        cells = next((other for other in others if len(other) == width), cells)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    return [cell.rstrip(",") for cell in cells]


def _title_rows(lines: list[str], dialect: Dialect, width: int, indexed: bool) -> tuple[list[str], list[str]]:
    """The row of names and the row of units, looked for upward from the numbers."""
    units: list[str] = []
    delimited = dialect.separator not in (None, " ")
    # True while only units and filler lie between the line and the numbers.
    adjacent = True
    for line in reversed(lines[-_MOST_TITLE_LINES:]):
        cells = _header_cells(line, dialect.separator, width)
        filled = [cell for cell in cells if not _FILLER.fullmatch(cell)]
        if not filled and (width > 1 or not cells[0].isalpha()):
            continue
        may_be_row = len(filled) > 1 or width == 1 or (adjacent and len(cells) == width)
        plainly_names = may_be_row and _names_columns(cells)
        if _is_metadata(line, cells, width, delimited, plainly_names):
            adjacent = False
            continue

        quoted = line.startswith('"')
        lacks_one_name = width > 1 and len(cells) == width - 1
        lacks_names = 1 < len(cells) < width and len(filled) > 1
        if lacks_one_name and (width > 2 or (indexed and (plainly_names or quoted))):
            # R names no column for its row numbers.
            cells = ["", *cells] if indexed and not _names_an_index(cells[0], quoted) else [*cells, ""]
        elif lacks_names and plainly_names and adjacent and dialect.separator == ",":
            raise EcgateError(
                f"its header names {len(cells)} columns, but its rows have {width}; "
                "if commas also mark decimals, save it with semicolons or tabs between the columns"
            )

        fits = len(cells) == width or (len(cells) > width and delimited and plainly_names and adjacent)
        personal = _PERSONAL.search(cells[0])
        # Further up, `Date of Birth,1 May 1970` is a fact about someone, and names no time column.
        if not adjacent and (personal or _YEAR.search(line)):
            fits = False
        if not units and len(cells) >= width and (delimited or fits) and _is_unit_row(filled):
            units = cells
        elif fits and (plainly_names or (adjacent and not personal)):
            if plainly_names or not units or len(filled) >= width / 2:
                return cells, units
            break
        else:
            adjacent = False
    # Without a row of names, what looked like units names the columns.
    return units, []


def _is_metadata(line: str, cells: list[str], width: int, delimited: bool, plainly_names: bool) -> bool:
    """Whether the line is a key with its value, and so no row of the table."""
    if _UNITS_LINE.search(line) or cells[0].endswith("="):
        return True
    if _NAMES_LINE.search(line) and (width <= 2 or cells[0].endswith(":")):
        return True
    if any(_DATE.fullmatch(cell) for cell in cells):
        return True
    if is_setting(line) and not (plainly_names and width > 1):
        return True
    return not delimited and bool(_ASSIGNMENT.search(line))


def _names_an_index(name: str, quoted: bool) -> bool:
    return labels.is_counter(name) or labels.may_be_counter(name) or (labels.is_time(name) and not quoted)


def _is_unit_row(cells: list[str]) -> bool:
    """Some cell is a unit, and none of the others is the name of an ECG or a time."""
    others = [cell for cell in cells if not _is_unit(cell)]
    return len(others) < len(cells) and not any(
        labels.is_ecg(cell) or labels.is_time(cell) for cell in others
    )


def _safe_name(text: str) -> str:
    """Above a single column, free text is more likely a title, which may name someone, than a channel."""
    words = labels.without_unit(text).split()
    known = all(_PLAIN_WORD.fullmatch(word) or labels.is_ecg(word) or labels.is_unit(word) for word in words)
    if _KEY_AND_VALUE.fullmatch(text) and not known:
        # A setting in a language that is not known here, such as `Jednostka,uV`.
        return ""
    most_words = 2 if labels.unit_in(text) else 1
    if kind_of(text) != NUMBER and (known or len(words) <= most_words):
        return text
    return "ECG" if labels.is_ecg(text) else ""
