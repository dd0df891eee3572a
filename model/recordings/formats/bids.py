"""BIDS physiological recordings: a table without a header, and JSON files that describe it."""

import dataclasses
import itertools
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...errors import EcgateError
from .. import labels
from ..columns import Column
from ..recording import Source
from ..text.cells import NUMBER, Dialect, count_numbers, split
from ..text.header import Header
from ..text.lines import numbered_lines
from ..text.reader import parsed, read_text
from ..text.rows import RowParser
from .loading import parsing

TABLE_NAME = re.compile(r"(.*_)?(physio|stim)\.tsv", re.I)
# A later start, in seconds, is a date, which could identify someone.
_LATEST_START = 1e6


def sidecars(table: str, names: Iterable[str]) -> list[str]:
    """Those of `names` that describe the `table`, the most specific last.

    In BIDS, `task-rest_physio.json` describes every `..._task-rest_..._physio.tsv` in and below its folder.
    """
    *entities, kind = Path(table).stem.lower().split("_")
    found = []
    for name in names:
        *own, ending = name.lower().split("_")
        if ending == f"{kind}.json" and set(own) <= set(entities):
            found.append(name)
    return sorted(found, key=lambda name: name.count("_"))


def read_bids(path: Path, decimal: str | None = None) -> Source:
    files = [
        path.parent / name for name in sidecars(path.name, (each.name for each in path.parent.iterdir()))
    ]
    if not files:
        why = f"BIDS keeps the rate, names and units in {path.stem}.json, which is absent"
        source = read_text(path, decimal)
        return dataclasses.replace(source, no_rate=why, notes=(*source.notes, why))
    described: dict[str, Any] = {}
    for file in files:
        with parsing(file, "JSON file"):
            try:
                described |= json.loads(file.read_bytes())
            except json.JSONDecodeError as error:
                raise EcgateError(f"{file}, line {error.lineno}: this is not JSON; mend the line") from None
    names = described.get("Columns")
    if not names or not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise EcgateError(f'{files[-1]} does not name the columns; add a list such as "Columns": ["cardiac"]')
    rate = _number(described.get("SamplingFrequency"))
    start = _number(described.get("StartTime"))
    units = [_unit(described.get(name)) for name in names]

    lines = numbered_lines(path)
    opening = list(itertools.islice(lines, 2))
    separator = "\t" if any("\t" in text for _, text in opening) else " "
    rows = [split(text, separator) for _, text in opening]
    if rows and (len(rows[-1]) < len(names) or any(rows[-1][len(names) :])):
        raise EcgateError(
            f"{path} has {len(rows[-1])} columns, but {files[-1].name} names {len(names)}; correct them"
        )
    # The standard has no row of names, but some tables do.
    titles = {opening[0][1]} if rows and rows[0] == names and not count_numbers(names) else set()
    # `cardiac` may also be a pulse, so a column that is named as an ECG goes first.
    has_ecg = any(map(labels.is_ecg, names))
    columns = [
        Column(name, unit, ecg=name.lower().startswith("cardiac") and not has_ecg)
        for name, unit in zip(names, units, strict=True)
    ]
    every = list(range(len(names)))
    dialect = Dialect(separator, decimal or ".")
    parser = RowParser(path, dialect, [NUMBER] * len(names), every, len(names), set(), {}, titles)
    source = parsed(parser, columns, Header(names, units, {rate} - {0}), itertools.chain(opening, lines))
    note = f"{path.name} has no `cardiac` column, and so perhaps no ECG; it has {', '.join(names[:8])}"
    return dataclasses.replace(
        source,
        files=(path, *files),
        start=start if abs(start) < _LATEST_START else 0.0,
        no_rate=f"{files[-1].name} has no SamplingFrequency as a number",
        notes=source.notes + (note,) * (not has_ecg and not source.ecg),
    )


def _number(value: Any) -> float:
    """Zero for what is no number, such as BIDS's `n/a`."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return 0.0


def _unit(description: Any) -> str:
    return str(description.get("Units") or "") if isinstance(description, dict) else ""
