"""What the lines above a text file's numbers say: names, units and the rate. Nothing else is kept."""

import re
from dataclasses import dataclass, field

from ...errors import EcgateError
from ...scale import MILLIVOLTS, canonical_unit
from .. import labels
from .cells import NUMBER, Dialect, kind_of, split
from .rate import stated_rates

COMMENT = re.compile(r"""\s*["']?(#(?!\s*[,;\t]|N/A|NV|[A-Z/0]+[!?])|%|//)""")
_PERSONAL = re.compile(r"name|\bnom|patient|birth|\bdob\b|subject|geb", re.I)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}")
_LISTS = r"""^\W*(?:{})["']?\s*[,;:=\t]+(.*)"""
_UNITS = re.compile(
    _LISTS.format(r"(?:\w+ )?unit(?:s|name)?|einheit|unit[\u00e9\u00e0]|unidade?|eenheid|enhet"), re.I
)
_NAMES = re.compile(
    _LISTS.format(
        r"leads?|ableitung|d[e\u00e9]riva\w+|afleiding|avledning|kanal|columns|labels?"
        r"|(?:channel|signal)s? ?(?:name|title|label)?s?"
    ),
    re.I,
)
_IN_VOLTS = re.compile(r"(?:\bin |^[^,;\t]+[,;\t]\W*|\bunits? )([^\W\d]+)(?:\W*$|\s[^\d/])", re.I)
# Rows that some programs put between the names and the numbers.
_FILLER = re.compile(r"[-=:_+\s]*|(un)?cal|raw|u?int\d*|float\d*|double|string", re.I)
_OTHER_UNIT = re.compile(r"(h+:)?m+:s+[.\w]*.*|[\d.,]+ ?m?s(ec)?|no.?units?|a\.?u\.?", re.I)
_PLAIN_WORD = re.compile(
    r"\d+|raw|filtered|signal|channel|ch|values?|data|amplitude|voltage|in|lead|ableitung|e[ck]g|chest", re.I
)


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
    return bool(stated_rates([line]) or _UNITS.search(line) or _NAMES.search(line))


def read_header(lines: list[str], dialect: Dialect, width: int, indexed: bool = False) -> Header:
    """`lines` are all those before the first row of `width` cells; if `indexed`, the first cell counts rows.

    There may be more names than `width`, for columns that most rows leave out.
    """
    names, units = _title_rows(lines, dialect, width, indexed)
    width = max(width, len(names))
    names, units = ((row + [""] * width)[:width] for row in (names, [cell.strip("()[] ") for cell in units]))
    header = Header(names, units, stated_rates(lines, dialect.decimal))
    if width and (interval := re.fullmatch(r"([\d.,]*[1-9][\d.,]*) ?(m?s(?:ec)?)", units[0], re.I)):
        header.rates = stated_rates([f"{interval[1]} {interval[2]}/sample"])
    if width == 1:
        header.unit, header.names = labels.unit_in(names[0]), [_safe_name(names[0])]
    for line in lines:
        if (found := _NAMES.search(line)) and not any(header.names):
            listed = _items(found[1])
            if 0 < len(listed) <= width and all(kind_of(name) != NUMBER for name in listed):
                header.names[-len(listed) :] = listed
        elif found := _UNITS.search(line):
            listed = _items(found[1])
            if len(listed) == 1:
                header.unit = listed[0]
            elif 0 < len(listed) <= width and not any(header.units):
                header.units[-len(listed) :] = listed
        elif (
            (found := _IN_VOLTS.search(line)) and len(found[1]) > 1 and canonical_unit(found[1]) in MILLIVOLTS
        ):
            header.unit = header.unit or found[1] * (
                found[1] not in units and "".join(names).count(found[1]) == 0
            )
    return header


def _items(text: str) -> list[str]:
    separator = next((mark for mark in "\t;," if mark in text.strip(" \t;,")), None)
    return [item for cell in split(text.strip(" \t;,"), separator) if (item := cell.strip("()[] "))]


def _is_unit(cell: str) -> bool:
    return labels.is_unit(cell.strip("()[] ")) or bool(_OTHER_UNIT.fullmatch(cell.strip("()[] ")))


def _names_columns(cells: list[str]) -> bool:
    """True if the cells are plainly the names of columns, and not a title or someone's details."""
    tests = (
        labels.is_time,
        labels.is_ecg,
        labels.is_counter,
        lambda cell: labels.is_unit(labels.unit_in(cell)),
    )
    worded = all(kind_of(cell) != NUMBER and not re.search(r"\d[-/.:]\d+[-/.:]\d|: ", cell) for cell in cells)
    return worded and any(test(cell) for cell in cells for test in tests)


def _cells(line: str, separator: str | None, width: int) -> list[str]:
    text = re.sub(r"^\s*(#+|%+|//)\s*(?![\s,;])", "", line)
    cells = split(text, separator)
    if separator == " " and len(cells) != width:
        # Names that hold blanks are set apart by something else.
        others = (re.split(mark, text.strip()) for mark in (r"\s*[,;\t]\s*", r"\s{2,}", r"(?<=[)\]])\s+"))
        cells = next((other for other in others if len(other) == width), cells)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    return [cell.rstrip(",") for cell in cells]


def _title_rows(lines: list[str], dialect: Dialect, width: int, indexed: bool) -> tuple[list[str], list[str]]:
    """The row of names and the row of units, looked for upward from the numbers."""
    units: list[str] = []
    adjacent, delimited = True, dialect.separator not in (None, " ")
    for line in reversed(lines[-12:]):
        cells = _cells(line, dialect.separator, width)
        filled = [cell for cell in cells if not _FILLER.fullmatch(cell)]
        if not filled and (width > 1 or not cells[0].isalpha()):
            continue
        plain = _names_columns(cells) and (
            len(filled) > 1 or width == 1 or (adjacent and len(cells) == width)
        )
        keyed = bool(_UNITS.search(line) or _NAMES.search(line)) and (
            width <= 2 or cells[0].endswith((":", "=")) or _UNITS.search(line)
        )
        if (
            keyed
            or cells[0].endswith("=")
            or any(_DATE.fullmatch(cell) for cell in cells)
            or (is_setting(line) and not (plain and width > 1))
            or (not delimited and re.search("=|: ", line))
        ):
            adjacent = False
            continue
        if len(cells) == width - 1 > 0 and (
            width > 2 or (indexed and plain) or (indexed and line.startswith('"'))
        ):
            # R names no column for its row numbers.
            first_named = (
                labels.is_counter(cells[0])
                or labels.may_be_counter(cells[0])
                or (labels.is_time(cells[0]) and not line.startswith('"'))
            )
            cells = ["", *cells] if indexed and not first_named else [*cells, ""]
        elif 1 < len(cells) < width and plain and adjacent and dialect.separator == "," and len(filled) > 1:
            raise EcgateError(
                f"its header names {len(cells)} columns, but its rows have {width}; "
                "if commas also mark decimals, save it with semicolons or tabs between the columns"
            )
        fits = len(cells) == width or (len(cells) > width and delimited and plain and adjacent)
        # Further up, `Date of Birth,1 May 1970` is a fact about someone, and names no time column.
        fits &= adjacent or not (_PERSONAL.search(cells[0]) or re.search(r"\b(19|20)\d\d\b", line))
        unit_like = sum(map(_is_unit, filled))
        names_too = any(labels.is_ecg(cell) or labels.is_time(cell) for cell in filled if not _is_unit(cell))
        if len(cells) >= width and unit_like and not units and not names_too and (delimited or fits):
            units = cells
        elif fits and (plain or (adjacent and not _PERSONAL.search(cells[0]))):
            return (cells, units) if plain or not units or 2 * len(filled) >= width else (units, [])
        else:
            adjacent = False
    return units, []


def _safe_name(text: str) -> str:
    """Above a single column, free text is more likely a title, which may name someone, than a channel."""
    words = labels.without_unit(text).split()
    known = all(_PLAIN_WORD.fullmatch(word) or labels.is_ecg(word) or labels.is_unit(word) for word in words)
    if re.fullmatch(r"[^,;\t]+[,;\t]\s*\S+", text) and not known:
        # A setting in a language that is not known here, such as `Jednostka,uV`.
        return ""
    if kind_of(text) != NUMBER and (len(words) <= 1 or known or (len(words) <= 2 and labels.unit_in(text))):
        return text
    return "ECG" * labels.is_ecg(text)
