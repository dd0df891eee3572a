"""Logs of a serial monitor, such as `ECG:512,BPM:70` or `12:00:01.250 -> 512`, rewritten as plain rows."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

from .lines import Line

_STAMP = re.compile(r"\s*(\d+:\d\d:\d\d[.,]\d+) ?-?>\s*")
_PAIR = re.compile(
    r"""[\s,;|>"]*([^\W\d][^:=,;\t"]{0,31}?)\s*[:=]\s*([-+]?(?:\d+(?:[.,]\d+)?(?:e[-+]?\d+)?|nan|inf|ovf))"""
    r"""(?: ?([mu\u00b5]?V|ms|bpm)\b)?(?=[\s,;|"]|$)""",
    re.I,
)


def plain_rows(opening: list[Line], rest: Iterator[Line]) -> Iterator[Line]:
    """All the lines, rewritten if the `opening` ones show such a log."""
    later = [text for _, text in opening[len(opening) // 3 :]]
    lines = itertools.chain(opening, rest)
    stamped = 2 * sum(bool(_STAMP.match(text)) for text in later) > len(later)
    labelled = [pairs for text in later if (pairs := _pairs(text))]
    counts = Counter(name for pairs in labelled for name in pairs)
    if 2 * len(labelled) > len(later) and max(counts.values()) > 2:
        # The first line may be cut, so the order of the labels is taken from a whole one.
        usual = [name for name, count in counts.items() if 2 * count > max(counts.values())]
        seen = [name for _, text in opening for name in _pairs(text) if name in usual]
        order = [*max(labelled, key=len), *seen] if max(map(len, labelled)) > 1 else seen
        names = list(dict.fromkeys([*(name for name in order if name in usual), *counts]))
        return _table(lines, names, set(usual), stamped)
    return map(_unstamped, lines) if stamped else lines


def _unstamped(line: Line) -> Line:
    stamp = _STAMP.match(line[1])
    return (line[0], "\t".join([stamp[1], *re.split(r"[\s,;]+", line[1][stamp.end() :])])) if stamp else line


def _pairs(text: str) -> dict[str, str]:
    """The values of a line by their labels; nothing unless the whole line is such pairs."""
    at, pairs = (stamp.end() if (stamp := _STAMP.match(text)) else 0), {}
    while pair := _PAIR.match(text, at):
        name = f"{pair[1]} ({pair[3]})" if pair[3] else pair[1]
        pairs[name], at = pair[2].lower().replace("ovf", "nan"), pair.end()
    return {} if text[at:].strip(' \t,;|"') else pairs


def _table(lines: Iterator[Line], names: list[str], usual: set[str], stamped: bool) -> Iterator[Line]:
    """A row gathers values, from one line or several, until a label comes again."""
    row: dict[str, str] = {}
    started, first, clock = False, 0, ""

    def finished() -> Iterator[Line]:
        if row:
            yield first, "\t".join([clock] * stamped + [row.get(name, "nan") for name in names])
        row.clear()

    for number, text in lines:
        pairs, stamp = _pairs(text), _STAMP.match(text)
        if not started and usual & set(pairs):
            started = True
            yield number - 1, "\t".join(["time"] * stamped + names)
        if not started:
            # What is left of a cut first line is no sample.
            yield number - 1, f"# {text}"
        elif not pairs:
            yield from finished()
            yield number, "!" if text.endswith("!") and not any(map(str.isalpha, text)) else f"{text} ?"
        else:
            if usual & set(pairs) & set(row):
                yield from finished()
            if not row:
                first, clock = number, stamp[1] if stamp else ""
            row.update(pairs)
    yield from finished()
