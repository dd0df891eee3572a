"""Named arrays and settings, as MATLAB, HDF5 and .npz files hold them, taken as one table."""

import dataclasses
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...parts.fixed import Array
from .. import labels
from ..columns import Column, table_source
from ..recording import Source

_NAMES = re.compile(
    r"labels?|leads?|columns|(ch|chan|channel|lead|sig|signal)_?(names?|labels?)|channels", re.I
)
_UNITS = re.compile(r"units?", re.I)


def upright(array: Array) -> Array:
    """Time runs along the longer axis."""
    array = array.squeeze()
    return array.reshape(-1, 1) if array.ndim < 2 else array if len(array) >= array.shape[1] else array.T


def texts(value: Any) -> list[str]:
    """A text or a list of them, however it is stored; nothing if `value` is neither."""
    items = np.asarray(value, object).ravel().tolist() if np.size(value) < 1 << 16 else []
    items = [item.decode(errors="replace") if isinstance(item, bytes) else item for item in items]
    return [item.strip() for item in items] if all(isinstance(item, str) for item in items) else []


def variables_source(path: Path, variables: Iterable[tuple[str, Any]]) -> Source:
    """The longest arrays are the columns; `fs` or the like, `units` and `labels` describe them."""
    found = [(name, np.asarray(value)) for name, value in variables if not isinstance(value, list)]
    numeric = [(name, value) for name, value in found if value.dtype.kind in "iuf" and value.size]
    arrays = [
        (name, upright(value)) for name, value in numeric if value.size > 1 and value.squeeze().ndim <= 2
    ]
    leads = [len(array) for name, array in arrays if labels.is_ecg(name) and len(array) > 100]
    length = max(leads or [len(array) for _, array in arrays], default=0)
    arrays = [(name, array) for name, array in arrays if len(array) == length]

    def listed(pattern: re.Pattern[str]) -> list[str]:
        return next(
            (items for name, value in found if pattern.fullmatch(name) and (items := texts(value))), []
        )

    names, units = listed(_NAMES), listed(_UNITS)
    columns, values = [], []
    for name, array in arrays:
        count = array.shape[1]
        described = not (labels.is_time(name) or labels.may_be_time(name) or labels.is_counter(name))
        own_names = [name] if count == 1 else [f"{name}{at}" for at in range(count)]
        own_names = names if described and len(names) == count else own_names
        own_units = units if described and len(units) == count > 1 else [""] * count
        columns += [Column(*pair) for pair in zip(own_names, own_units, strict=True)]
        values += list(array.T)

    rates = _stated_rates(numeric, listed(re.compile("isi_units")))
    source = table_source(
        columns,
        lambda chosen, first, stop: np.column_stack([values[at][first:stop] for at in chosen]).astype(float),
        length,
        path,
        rates.pop() if len(rates) == 1 else None,
        units[0] if len(units) == 1 else "",
    )
    return dataclasses.replace(source, no_rate="it states several rates") if rates else source


def _stated_rates(numeric: list[tuple[str, Array]], step_unit: list[str]) -> set[float]:
    scalars = [(name, float(value.item())) for name, value in numeric if value.size == 1 and value.item() > 0]
    for pattern in (r"(?i)^e[ck]g_?|_?e[ck]g$", r"(?i)_?hz$|$"):
        named = {
            value
            for name, value in scalars
            if re.search(pattern, name) and labels.RATE_NAME.fullmatch(re.sub(pattern, "", name))
        }
        if named:
            return named
    # BIOPAC states the interval between samples, with its unit.
    factor = labels.SECONDS.get("".join(step_unit))
    return {round(1 / (value * factor), 6) for name, value in scalars if name == "isi" and factor}
