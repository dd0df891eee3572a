"""What particular programs say in the heads of their exports, each in a way of its own."""

import contextlib
import itertools
import json
import re
from collections.abc import Iterator

from .header import COMMENT, Header
from .lines import Line

_BIOPAC_COUNT = re.compile(r"\W*(\d+) channels?\W*", re.I)
_BIOPAC_TITLES = re.compile(r"\W*(?:([a-z]+)\W+)?(CH\d+\W*)+", re.I)
_LABCHART_KEY = re.compile(
    r"\W*(Interval|ExcelDateTime|TimeFormat|DateFormat|ChannelTitle|Range|UnitName|TopValue|BottomValue)=",
    re.I,
)


def without_false_rows(opening: list[Line]) -> list[Line]:
    """The first lines of a file, less those that look like samples and are none."""
    texts = [text for _, text in opening]
    for at, (before, text) in enumerate(itertools.pairwise(texts[:150]), 1):
        # AcqKnowledge gives each channel's number of samples below its title.
        counts = (
            _BIOPAC_TITLES.fullmatch(before)
            and any(map(_BIOPAC_COUNT.fullmatch, texts[:at]))
            and re.fullmatch(r"""[\s,;"]*([1-9]\d*( samples)?([\s,;"]+|$))+""", text)
        )
        # OpenBCI's GUI starts with a row of zeros.
        zeros = (
            any("openbci" in above.lower() for above in texts[:at])
            and (COMMENT.match(before) or "exg" in before.lower())
            and re.fullmatch(r"""[0.,;\s"]+(,\s*(19[67]\d-[-\d :.]+|[\d:.]{12}))?""", text)
        )
        if counts or zeros:
            return opening[:at] + opening[at + 1 :]
    return opening


def without_block_dates(lines: Iterator[Line]) -> Iterator[Line]:
    """LabChart repeats its head before each block, and only the date in it differs."""
    return (line for line in lines if not line[1].startswith("ExcelDateTime="))


def add_device_facts(header: Header, above: list[Line]) -> None:
    """Complete `header` from the lines `above` the numbers."""
    texts = [text for _, text in above]
    _labchart(header, texts)
    _biopac(header, above)
    _openbci(header, "\n".join(texts))
    for text in texts:
        if '"column"' in text.lower():
            with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
                _opensignals(header, text)


def _labchart(header: Header, texts: list[str]) -> None:
    rows = {
        key[1].lower(): [cell.strip(' "') for cell in re.split(mark, text[key.end() :].strip(' "\t;,'))]
        for text in texts
        if (key := _LABCHART_KEY.match(text))
        for mark in ["\t" if "\t" in text else ";" if ";" in text else ","]
    }
    names, width = rows.get("channeltitle", []), len(header.names)
    if not 0 < len(names) <= width:
        return
    converted, ranges = (
        (rows.get(key, []) + [""] * len(names))[: len(names)] for key in ("unitname", "range")
    )
    # A channel without a conversion has `*` for its unit, and is in that of its range.
    units = [
        own.strip("*") or re.sub(r"^[-\d.,\s]+", "", span)
        for own, span in zip(converted, ranges, strict=True)
    ]
    stamps = width - len(names)
    header.names, header.units, header.unit = ["time"] * stamps + names, ["s"] * stamps + units, ""


def _biopac(header: Header, above: list[Line]) -> None:
    """After `2 channels` come a line with the name and one with the unit for each."""
    for at, (number, text) in enumerate(above):
        if (found := _BIOPAC_COUNT.fullmatch(text)) and 0 < (count := int(found[1])) <= len(header.names):
            listed = [text for _, text in above[at + 1 :] if not _BIOPAC_TITLES.fullmatch(text)]
            if len(listed) != 2 * count:
                # An empty name or unit leaves a blank line, so only the lines' numbers tell which is which.
                listed = [dict(above).get(number + 1 + n, "") for n in range(2 * count)]
            if not any("/sample" in text.lower() for _, text in above[:at]):
                return
            listed = [text.strip(' \t,;"') for text in listed]
            # Its times are rounded to six digits, and say no more than its stated interval.
            stamps = len(header.names) - count
            header.names, header.units = ["index"] * stamps + listed[::2], [""] * stamps + listed[1::2]
            header.unit = ""
            return


def _openbci(header: Header, head: str) -> None:
    if "openbci" not in head.lower():
        return
    header.unit, width = "", len(header.names)
    if any("exg" in name.lower() or "eeg channel" in name.lower() for name in header.names):
        header.units = ["uV" * name.lower().startswith(("exg", "eeg")) for name in header.names]
        return
    # Without names: the index, the channels in microvolts, three of the accelerometer, and times.
    stated = re.search(r"number of channels\W*(\d+)", head, re.I)
    count = min(int(stated[1]) if stated else 16 if width > 16 else 8 if width > 10 else 4, width - 1)
    rest = (["accel_x", "accel_y", "accel_z"] + [""] * width)[: width - 1 - count]
    header.names, header.units = ["index"] + [""] * count + rest, [""] + ["uV"] * count + [""] * len(rest)


def _opensignals(header: Header, line: str) -> None:
    """It describes each device in JSON."""
    described = line[line.index("{") : line.rindex("}") + 1]
    devices = json.loads(described.replace('""', '"') if '""column' in line else described).values()
    devices = sorted(
        ({key.lower(): value for key, value in d.items()} for d in devices),
        key=lambda d: d.get("position", 0),
    )
    names = [str(name) for device in devices for name in device["column"]]
    if len(names) != len(header.names):
        return
    header.names, header.units, header.wanted, header.ecg, first = names, [""] * len(names), [], [], 0
    for device in devices:
        own = names[first : first + len(device["column"])]
        # The sensors' columns are the last, whatever the user has labelled them.
        places = range(first + len(own) - len(device["label"]), first + len(own))
        header.wanted += places
        for at, sensor in zip(places, device.get("sensor", ()), strict=False):
            if "ecg" in str(sensor).lower():
                header.ecg.append(at)
                header.units[at] = "mV" * bool(device.get("convertedvalues"))
        first += len(own)
