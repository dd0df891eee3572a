"""MATLAB's .mat in all versions, plain HDF5, and the .mat and .info pairs that PhysioNet exports."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...errors import EcgateError
from ..labels import is_ecg
from ..recording import ACROSS_GAPS, Channel, Gap, Source
from ..text.lines import numbered_lines
from .loading import Signal, array_source, check_unpacked, parsing
from .variables import texts, upright, variables_source

_INFO_ROW = re.compile(r"\s*\d+\s+(.*?)\s+([-+\d.eE]+)\s+([-+\d.eE]+)\s+(\S+)\s*")
_INFO_RATE = re.compile(r"Sampling frequency:\s*([\d.]+)", re.I)
_MISSING = -32768
# Any other class is stored as numbers that only point to its contents.
_PLAIN_CLASS = re.compile(r"|double|single|u?int\d+|logical|char|cell|struct|canonical empty")
_NEVER_SIGNALS = {"string", "datetime", "duration", "categorical", "function_handle"}
# Beside an object, a shorter array is a setting.
_FEWEST_SAMPLES = 100


class _Stored(NamedTuple):
    """A file's plain variables, and the classes of its objects with the bytes that their contents take."""

    variables: list[tuple[str, Any]]
    objects: set[str]
    object_bytes: int


def read_mat(path: Path) -> Source:
    with parsing(path, "MATLAB file"):
        is_hdf5 = scipy.io.matlab.matfile_version(path)[0] == 2
        stored = _load_hdf5(path) if is_hdf5 else _load_classic(path)
        named = dict(stored.variables)
        if "val" in named and (info := path.with_suffix(".info")).is_file():
            return _physionet(path, info, np.asarray(named["val"]))
        if {"data", "datastart", "dataend"} <= set(named):
            return _labchart(path, named)
        source = _plain_source(path, stored)
    if list(named) == ["val"]:
        why = f"its rate and gain are in {path.stem}.info or {path.stem}.hea, and neither is beside it"
        return dataclasses.replace(source, no_rate=why)
    return source


def read_with_info(path: Path) -> Source:
    if not path.with_suffix(".mat").is_file():
        raise EcgateError(f"{path} only describes {path.with_suffix('.mat')}, which is absent; put it there")
    return read_mat(path.with_suffix(".mat"))


def read_hdf5(path: Path) -> Source:
    with parsing(path, "HDF5 file"):
        return _plain_source(path, _load_hdf5(path))


def _plain_source(path: Path, stored: _Stored) -> Source:
    """The signals among the plain variables, unless the recording is more likely inside an object."""
    if not stored.objects:
        return variables_source(path, stored.variables)
    classes = ", ".join(sorted(stored.objects))
    refusal = EcgateError(
        f"{path} holds a MATLAB object ({classes}), which only MATLAB can read; save plain arrays, as in "
        "ecg = T.ecg; save('ecg.mat', 'ecg', 'fs'), or write a table as CSV with writetable"
    )
    try:
        source = variables_source(path, stored.variables)
    except EcgateError:
        raise refusal from None
    length = max(source.lengths, default=0)
    may_hold_more = bool(stored.objects - _NEVER_SIGNALS) and stored.object_bytes > 8 * length
    is_named = any(is_ecg(channel.name) for channel in source.channels)
    if length < _FEWEST_SAMPLES or (may_hold_more and not is_named):
        raise refusal
    note = (
        f"{path.name}: MATLAB objects ({classes}) are left out; "
        "if they hold the signal, its times, names or unit, save those as numbers or char"
    )
    return dataclasses.replace(source, notes=(*source.notes, note))


def _load_classic(path: Path) -> _Stored:
    # SciPy cannot list the variables of a file with an object, so the size is unknown then.
    with contextlib.suppress(TypeError):
        check_unpacked(path, sum(int(np.prod(shape)) for _, shape, _ in scipy.io.whosmat(path)))
    loaded = scipy.io.loadmat(path, simplify_cells=True)
    variables = list(_flattened(loaded))
    opaque = [value for _, value in variables if isinstance(value, scipy.io.matlab.MatlabOpaque)]
    # Its last fields are the class and the object's number.
    classes = {name for value in opaque for name in texts(value.ravel()[0].item()[-2])}
    return _Stored(variables, classes, np.size(loaded.get("__function_workspace__", ())))


def _flattened(values: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value)
        elif not name.startswith("__"):
            yield name, value


def _object_class(node: Any) -> str:
    """Nothing for a plain variable."""
    name = "".join(texts(node.attrs.get("MATLAB_class", "")))
    if "MATLAB_sparse" in node.attrs:
        return "sparse"
    return "" if _PLAIN_CLASS.fullmatch(name) and "MATLAB_object_decode" not in node.attrs else name or "?"


def _load_hdf5(path: Path) -> _Stored:
    import h5py  # Only this version needs it.

    def value_of(dataset: Any, outermost: bool = True) -> Any:
        values = dataset[()]
        if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
            # MATLAB stores columns first, so each text is a column of UTF-16 codes.
            return np.array(["".join(map(chr, codes)) for codes in np.atleast_2d(values.T)])
        if h5py.check_dtype(ref=dataset.dtype) and outermost:
            cells = [file[reference] for reference in values.ravel()[:4096]]
            return np.array(
                [text for cell in cells if cell in datasets for text in texts(value_of(cell, False))]
            )
        return np.transpose(values)

    with h5py.File(path, "r") as file:
        # This walk follows no link to another file; data that lie in another file are left alone too.
        nodes = [file]
        file.visititems(lambda _, node: nodes.append(node))
        datasets = {
            n for n in nodes if isinstance(n, h5py.Dataset) and n.size and not (n.external or n.is_virtual)
        }
        check_unpacked(path, sum(dataset.nbytes for dataset in datasets))
        nodes = [
            node for node in nodes if not node.name.startswith("/#") and not node.attrs.get("MATLAB_empty")
        ]
        objects = {f"{node.name}/": name for node in nodes if (name := _object_class(node))}
        nodes = [node for node in nodes if not f"{node.name}/".startswith(tuple(objects))]
        stored = [(node.name.rpartition("/")[2], value_of(node)) for node in nodes if node in datasets]
        stored += [item for node in nodes for item in node.attrs.items() if not item[0].startswith("MATLAB")]
        return _Stored(stored, set(objects.values()), sum(each.nbytes for each in datasets - set(nodes)))


def _physionet(path: Path, info: Path, codes: Any) -> Source:
    lines = [line for _, line in numbered_lines(info)]
    rows = [row.groups() for line in lines if (row := _INFO_ROW.fullmatch(line))]
    rate, columns = _INFO_RATE.search("\n".join(lines)), upright(codes).T
    if len(rows) != len(columns):
        raise EcgateError(
            f"{info} describes {len(rows)} signals, but {path.name} holds {len(columns)}; fetch both again"
        )
    signals = [
        (
            Channel(name, unit if float(gain) else "codes"),
            float(rate[1]) if rate else None,
            np.where(column == _MISSING, np.nan, (column.astype(float) - float(base)) / (float(gain) or 1)),
        )
        for (name, gain, base, unit), column in zip(rows, columns, strict=True)
    ]
    return dataclasses.replace(array_source(path, signals), files=(path, info))


def _labchart(path: Path, named: dict[str, Any]) -> Source:
    """LabChart puts all channels and blocks end to end in `data`, with a table of where each lies."""
    titles, unit_names = texts(named["titles"]), texts(named["unittext"])

    def table(name: str, default: float | None = None) -> Any:
        stored = (
            named[name]
            if default is None or name in named
            else np.full(np.shape(named["datastart"]), default)
        )
        return np.reshape(stored, (len(titles), -1))

    signals: list[Signal] = []
    gaps: set[Gap] = set()
    data, refusals = np.ravel(named["data"]), {}
    firsts, lasts, rates, units = map(table, ("datastart", "dataend", "samplerate", "unittextmap"))
    offsets, gains = table("scaleoffset", 0), table("scaleunits", 1)
    for at, title in enumerate(titles):
        if not len(blocks := np.flatnonzero(firsts[at] > 0)):
            continue
        if np.ptp(rates[at, blocks]) or np.ptp(units[at, blocks]):
            refusals[len(signals)] = f"{path}: the blocks of {title} differ in rate or unit; export one block"
        parts = [
            (data[int(firsts[at, n]) - 1 : int(lasts[at, n])] + offsets[at, n]) * gains[at, n] for n in blocks
        ]
        ends = np.cumsum([len(part) for part in parts[:-1]]) / rates[at, blocks[0]]
        gaps |= set(map(Gap, ends.tolist()))
        channel = Channel(title, unit_names[int(units[at, blocks[0]]) - 1])
        signals.append((channel, float(rates[at, blocks[0]]), np.concatenate(parts)))
    notes = (f"{path.name} holds {firsts.shape[1]} blocks; {ACROSS_GAPS}",) * (firsts.shape[1] > 1)
    return dataclasses.replace(
        array_source(path, signals), notes=notes, gaps=tuple(sorted(gaps)), refusals=refusals
    )
