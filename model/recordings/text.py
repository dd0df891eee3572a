"""Plain CSV: an optional header row, an optional time column in seconds, then one column per channel."""

import csv
import re
from pathlib import Path

import numpy as np

from ..errors import EcgateError
from .recording import Channel, Source


def read_text(path: Path) -> Source:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = [row for row in csv.reader(file) if row]
        titled = bool(rows) and not re.fullmatch(r"\s*[-+.\d][-+.\deE]*\s*", rows[0][0])
        table = np.array(rows[titled:], np.float64, ndmin=2)
    except (ValueError, csv.Error) as error:
        raise EcgateError(f"{path} is not plain CSV ({error}); give comma-separated numbers") from None
    names = [name.strip() for name in rows[0]] if titled else [f"ch{at}" for at in range(table.shape[1])]
    rate, start = None, 0.0
    if len(table) > 1 and len(names) > 1 and names[0].lower().startswith("time"):
        start, rate = table[0, 0], float(f"{(len(table) - 1) / (table[-1, 0] - table[0, 0]):.6g}")
        names, table = names[1:], table[:, 1:]
    units = [re.search(r"_([mun]?V)$", name) for name in names]
    channels = tuple(Channel(name, unit[1] if unit else "") for name, unit in zip(names, units, strict=True))
    lengths = (len(table) if table.size else 0,) * len(names)
    return Source(channels, (rate,) * len(names), lengths, lambda at, a, b: table[a:b, at], (path,), start)
