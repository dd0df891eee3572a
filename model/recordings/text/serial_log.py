"""Logs of a serial monitor, such as `ECG:512,BPM:70` or `12:00:01.250 -> 512`, rewritten as plain rows."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

from .lines import Line, past_preamble
from .rows import LEAD_OFF

_TIMESTAMP = re.compile(r"\s*(\d+:\d\d:\d\d[.,]\d+) ?-?>\s*")
# A label, `:` or `=`, a number, and perhaps its unit.
_PAIR = re.compile(
    r"""[\s,;|>"]*([^\W\d][^:=,;\t"]{0,31}?)\s*[:=]\s*([-+]?(?:\d+(?:[.,]\d+)?(?:e[-+]?\d+)?|nan|inf|ovf))"""
    r"""(?: ?([mu\u00b5]?V|ms|bpm)\b)?(?=[\s,;|"]|$)""",
    re.I,
)
_VALUE_SEPARATOR = re.compile(r"[\s,;]+")
# A label must come this often, or the lines are settings and no log.
_FEWEST_REPEATS = 3


def plain_rows(opening: list[Line], rest: Iterator[Line]) -> Iterator[Line]:
    """All the lines, rewritten if the `opening` ones show such a log."""
    body = [text for _, text in past_preamble(opening)]
    lines = itertools.chain(opening, rest)
    stamped = sum(bool(_TIMESTAMP.match(text)) for text in body) > len(body) / 2
    labelled = [pairs for text in body if (pairs := _pairs(text))]
    counts = Counter(name for pairs in labelled for name in pairs)
    repeats = max(counts.values(), default=0)
    if len(labelled) <= len(body) / 2 or repeats < _FEWEST_REPEATS:
        return map(_timestamp_as_column, lines) if stamped else lines

    usual = {name for name, count in counts.items() if count > repeats / 2}
    order = [name for _, text in opening for name in _pairs(text)]
    # The first line may be cut, so the order of the labels is taken from a whole one.
    fullest = max(labelled, key=len)
    if len(fullest) > 1:
        order = [*fullest, *order]
    usual_in_order = [name for name in order if name in usual]
    names = list(dict.fromkeys([*usual_in_order, *counts]))
    return _table(lines, names, usual, stamped)


def _timestamp_as_column(line: Line) -> Line:
    number, text = line
    stamp = _TIMESTAMP.match(text)
    if not stamp:
        return line
    values = _VALUE_SEPARATOR.split(text[stamp.end() :])
    return number, "\t".join([stamp[1], *values])


def _pairs(text: str) -> dict[str, str]:
    """The values of a line by their labels; nothing unless the whole line is such pairs."""
    stamp = _TIMESTAMP.match(text)
    at = stamp.end() if stamp else 0
    pairs = {}
    while pair := _PAIR.match(text, at):
        label, value, unit = pair.groups()
        name = f"{label} ({unit})" if unit else label
        # Arduino prints `ovf` for a number that is too large.
        pairs[name] = value.lower().replace("ovf", "nan")
        at = pair.end()
    return {} if text[at:].strip(' \t,;|"') else pairs


def _table(lines: Iterator[Line], names: list[str], usual: set[str], stamped: bool) -> Iterator[Line]:
    """A row gathers values, from one line or several, until one of the `usual` labels comes again."""
    started = False
    row: dict[str, str] = {}
    row_line_number = 0
    row_time = ""

    def joined(time: str, cells: list[str]) -> str:
        return "\t".join([time, *cells] if stamped else cells)

    def finished() -> Iterator[Line]:
        if row:
            yield row_line_number, joined(row_time, [row.get(name, "nan") for name in names])
        row.clear()

    for number, text in lines:
        pairs = _pairs(text)
        if not started and usual & set(pairs):
            started = True
            yield number - 1, joined("time", names)
        if not started:
            # What is left of a cut first line is no sample.
            yield number - 1, f"# {text}"
        elif not pairs:
            yield from finished()
            is_lead_off = text.endswith(LEAD_OFF) and not any(map(str.isalpha, text))
            # The question mark keeps any other line from being read as a row.
            yield number, LEAD_OFF if is_lead_off else f"{text} ?"
        else:
            if usual & set(pairs) & set(row):
                yield from finished()
            if not row:
                stamp = _TIMESTAMP.match(text)
                row_line_number = number
                row_time = stamp[1] if stamp else ""
            row.update(pairs)
    yield from finished()
