"""What the lines above a text file's numbers say: names, units and the rate. Nothing else is kept."""

import contextlib
import json
import re
from dataclasses import dataclass

from ..scale import MILLIVOLTS, canonical_unit
from .columns import SECONDS
from .text_cells import NUMBER, kind_of, split

COMMENT = re.compile(r"""\s*["']?(#(?!\s*[,;\t]|N/A|NV|[A-Z/0]+[!?])|%|//)""")
_VALUE = r"""([^\d\n]{0,16}?)(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)[\s,;"']*([a-z\u00b5\u03bc]*)"""
_RATE = re.compile(
    rf"(?:sampl\w*[ _-]*(?:rate|freq\w*)|abtast\w+|\bs?rate|\bfs\b|\bsfreq|^\W*frequency){_VALUE}", re.I
)
_INTERVAL = re.compile(rf"(?:interval|sampl\w*[ _-]*period|\bdt\b){_VALUE}", re.I)
_OTHER_RATE = re.compile(r"heart|pulse|baud|resp|bit|filter|\b(rr|pr|qt)\b", re.I)
_PERSONAL = re.compile(r"name|patient|birth|\bdob\b|subject|geb", re.I)
_UNIT = re.compile(r"^\W*(?:units?|einheit)[\s,;:=\"']+([^\s,;:=\"']+)", re.I)
_LEAD = re.compile(r"^\W*lead\s*[,;:\t]\W*([^,;\t\"]+)", re.I)


@dataclass
class Header:
    """`wanted` are the only columns that hold signals, where the file says so."""

    names: list[str]
    units: list[str]
    rate: float | None = None
    wanted: list[str] | None = None


def _is_unit(cell: str) -> bool:
    bare = cell.strip("()[] ")
    volts = canonical_unit(bare) in {*MILLIVOLTS, "bpm", "codes"}
    return (
        volts
        or bare.lower() in SECONDS
        or bool(re.fullmatch(r"(h+:)?m+:s+[.\w]*.*|[\d.,]+ ?m?s(ec)?|mmHg", bare))
    )


def is_setting(line: str) -> bool:
    return any(pattern.search(line) for pattern in (_RATE, _UNIT, _LEAD))


def _stated_rate(lines: list[str]) -> float | None:
    for line in lines:
        for pattern in (_RATE, _INTERVAL):
            match = pattern.search(line)
            if not match or _OTHER_RATE.search(line[max(match.start() - 12, 0) : match.end(1)]):
                continue
            value, words = (
                float(match[2].replace(",", ".")),
                re.findall(r"[^\W\d]+", f"{match[3]} {match[1]}".lower()),
            )
            if pattern is _RATE and value:
                return value * (1000 if "khz" in words else 1)
            for word in words:
                if word in SECONDS and value:
                    return round(1 / (value * SECONDS[word]), 6)
    return None


def read_header(lines: list[str], separator: str | None, width: int) -> Header:
    """`lines` are all those before the first row of `width` cells."""
    header = Header([""] * width, [""] * width, _stated_rate(lines))
    titles: list[list[str]] = []
    for line in reversed(lines[-2:]):
        cells = split(re.sub(r"^\s*(#+|%+|//)\s*(?![\s,;])", "", line), separator)
        cells += [""] * (len(cells) == width - 1 > 1)
        setting = is_setting(line) or (separator in (None, " ") and re.search(r"=|: ", line))
        if any(cells[width:]) or len(cells) < width or setting or (width <= 2 and _PERSONAL.search(cells[0])):
            break
        titles.append(cells[:width])
        if not (any(cells) and sum(map(_is_unit, cells)) >= len([cell for cell in cells if cell]) / 2):
            break
    if len(titles) == 2:
        header.units = [cell.strip("()[] ") for cell in titles[0]]
        if interval := re.fullmatch(r"([\d.,]+) ?(m?s(?:ec)?)", header.units[0]):
            header.rate = round(1 / (float(interval[1].replace(",", ".")) * SECONDS[interval[2]]), 6)
    # Above a single column, free text is more likely a title, which may name someone, than a channel.
    if titles and (
        width > 1
        or (len(titles[-1][0].split()) == 1 and kind_of(titles[-1][0]) != NUMBER)
        or re.search(r"e[ck]g|lead|[(\[]", titles[-1][0], re.I)
    ):
        header.names = titles[-1]

    for line in lines:
        if unit := _UNIT.search(line):
            header.units[-1] = header.units[-1] or unit[1]
        if (lead := _LEAD.search(line)) and width == 1:
            header.names = [lead[1].strip()]
        if "OpenBCI" in line:
            header.units = ["uV" if name.startswith("EXG") else "" for name in header.names]
        if '"column"' in line:
            # OpenSignals describes each device in JSON.
            with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
                devices = json.loads(line[line.index("{") :]).values()
                if len(names := [str(name) for device in devices for name in device["column"]]) == width:
                    header.names, header.wanted = (
                        names,
                        [name for device in devices for name in device["label"]],
                    )
    return header
