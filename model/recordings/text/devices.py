"""What particular programs say in the headers of their exports, each in a way of its own."""

import contextlib
import itertools
import json
import re
from collections.abc import Iterator

from .header import COMMENT, Header, padded
from .lines import Line

_BIOPAC_COUNT = re.compile(r"\W*(\d+) channels?\W*", re.I)
_BIOPAC_TITLES = re.compile(r"\W*(?:([a-z]+)\W+)?(CH\d+\W*)+", re.I)
_BIOPAC_SAMPLE_COUNTS = re.compile(r"""[\s,;"]*([1-9]\d*( samples)?([\s,;"]+|$))+""")
_OPENBCI_ZEROS = re.compile(r"""[0.,;\s"]+(,\s*(19[67]\d-[-\d :.]+|[\d:.]{12}))?""")
_OPENBCI_COUNT = re.compile(r"number of channels\W*(\d+)", re.I)
_LEADING_NUMBER = re.compile(r"^[-\d.,\s]+")
_LABCHART_KEY = re.compile(
    r"\W*(Interval|ExcelDateTime|TimeFormat|DateFormat|ChannelTitle|Range|UnitName|TopValue|BottomValue)=",
    re.I,
)
_MOST_HEADER_LINES = 150


def without_false_rows(opening: list[Line]) -> list[Line]:
    """The first lines of a file, less those that look like samples and are none."""
    texts = [text for _, text in opening]
    for at, (before, text) in enumerate(itertools.pairwise(texts[:_MOST_HEADER_LINES]), 1):
        # AcqKnowledge gives each channel's number of samples below its title.
        counts = (
            _BIOPAC_TITLES.fullmatch(before)
            and any(map(_BIOPAC_COUNT.fullmatch, texts[:at]))
            and _BIOPAC_SAMPLE_COUNTS.fullmatch(text)
        )
        # OpenBCI's GUI starts with a row of zeros.
        zeros = (
            any("openbci" in above.lower() for above in texts[:at])
            and (COMMENT.match(before) or "exg" in before.lower())
            and _OPENBCI_ZEROS.fullmatch(text)
        )
        if counts or zeros:
            return opening[:at] + opening[at + 1 :]
    return opening


def is_labchart(opening: list[Line]) -> bool:
    return any(text.startswith("ChannelTitle=") for _, text in opening)


def without_block_dates(lines: Iterator[Line]) -> Iterator[Line]:
    """LabChart repeats its header before each block, and only the date in it differs."""
    return ((number, text) for number, text in lines if not text.startswith("ExcelDateTime="))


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
    """Each line is a key, `=`, and a cell for each channel."""
    rows = {}
    for text in texts:
        if key := _LABCHART_KEY.match(text):
            separator = next((mark for mark in "\t;" if mark in text), ",")
            cells = text[key.end() :].strip(' "\t;,').split(separator)
            rows[key[1].lower()] = [cell.strip(' "') for cell in cells]
    names = rows.get("channeltitle", [])
    if not 0 < len(names) <= len(header.names):
        return
    stated_units = padded(rows.get("unitname", []), len(names))
    ranges = padded(rows.get("range", []), len(names))
    # A channel without a conversion has `*` for its unit, and is in that of its range.
    units = [
        unit.strip("*") or _LEADING_NUMBER.sub("", span)
        for unit, span in zip(stated_units, ranges, strict=True)
    ]
    time_columns = len(header.names) - len(names)
    header.names = ["time"] * time_columns + names
    header.units = ["s"] * time_columns + units
    header.unit = ""


def _biopac(header: Header, above: list[Line]) -> None:
    """After `2 channels` come a line with the name and one with the unit for each."""
    for at, (number, line) in enumerate(above):
        found = _BIOPAC_COUNT.fullmatch(line)
        count = int(found[1]) if found else 0
        if not 0 < count <= len(header.names):
            continue
        if not any("/sample" in text.lower() for _, text in above[:at]):
            return
        listed = [text for _, text in above[at + 1 :] if not _BIOPAC_TITLES.fullmatch(text)]
        if len(listed) != 2 * count:
            # An empty name or unit leaves a blank line, so only the lines' numbers tell which is which.
            listed = [dict(above).get(number + 1 + n, "") for n in range(2 * count)]
        listed = [text.strip(' \t,;"') for text in listed]
        # Its times are rounded to six digits, and say no more than its stated interval.
        time_columns = len(header.names) - count
        header.names = ["index"] * time_columns + listed[::2]
        header.units = [""] * time_columns + listed[1::2]
        header.unit = ""
        return


def _openbci(header: Header, text: str) -> None:
    if "openbci" not in text.lower():
        return
    header.unit = ""
    names = [name.lower() for name in header.names]
    if any("exg" in name or "eeg channel" in name for name in names):
        header.units = ["uV" if name.startswith(("exg", "eeg")) else "" for name in names]
        return
    # Without names: the index, the channels in microvolts, three of the accelerometer, and times.
    stated = _OPENBCI_COUNT.search(text)
    count = int(stated[1]) if stated else _openbci_channels(len(names))
    count = min(count, len(names) - 1)
    rest = padded(["accel_x", "accel_y", "accel_z"], len(names) - 1 - count)
    header.names = ["index"] + [""] * count + rest
    header.units = [""] + ["uV"] * count + [""] * len(rest)


def _openbci_channels(columns: int) -> int:
    """Those of the board that writes so many columns: a Cyton with a Daisy, a Cyton, or a Ganglion."""
    if columns > 16:
        return 16
    return 8 if columns > 10 else 4


def _opensignals(header: Header, line: str) -> None:
    """It describes each device in JSON."""
    described = line[line.index("{") : line.rindex("}") + 1]
    if '""column' in line:
        # A spreadsheet has doubled the quotes.
        described = described.replace('""', '"')
    devices = [{key.lower(): value for key, value in each.items()} for each in json.loads(described).values()]
    devices.sort(key=lambda device: device.get("position", 0))
    names = [str(name) for device in devices for name in device["column"]]
    if len(names) != len(header.names):
        return
    header.names = names
    header.units = [""] * len(names)
    header.wanted = []
    header.ecg = []
    end = 0
    for device in devices:
        end += len(device["column"])
        # The sensors' columns are the last, whatever the user has labelled them.
        places = range(end - len(device["label"]), end)
        header.wanted += places
        for at, sensor in zip(places, device.get("sensor", ()), strict=False):
            if "ecg" in str(sensor).lower():
                header.ecg.append(at)
                header.units[at] = "mV" if device.get("convertedvalues") else ""
