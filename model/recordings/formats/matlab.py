"""MATLAB's .mat in all versions, plain HDF5, and the .mat and .info pairs that PhysioNet exports."""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from ...errors import EcgateError
from ..recording import ACROSS_GAPS, Channel, Source
from ..text.lines import numbered_lines
from .loading import Signal, array_source, check_unpacked, parsing
from .variables import texts, upright, variables_source

_INFO_ROW = re.compile(r"\s*\d+\s+(.*?)\s+([-+\d.eE]+)\s+([-+\d.eE]+)\s+(\S+)\s*")
_INFO_RATE = re.compile(r"Sampling frequency:\s*([\d.]+)", re.I)
_MISSING = -32768


def read_mat(path: Path) -> Source:
    with parsing(path, "MATLAB file"):
        if scipy.io.matlab.matfile_version(path)[0] == 2:
            variables = _hdf5_variables(path)
        else:
            check_unpacked(path, sum(int(np.prod(shape)) for _, shape, _ in scipy.io.whosmat(path)))
            variables = list(_flattened(scipy.io.loadmat(path, simplify_cells=True)))
        named = dict(variables)
        if "val" in named and (info := path.with_suffix(".info")).is_file():
            return _physionet(path, info, np.asarray(named["val"]))
        if {"data", "datastart", "dataend"} <= set(named):
            return _labchart(path, named)
        source = variables_source(path, variables)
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
        return variables_source(path, _hdf5_variables(path))


def _flattened(values: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value)
        elif not name.startswith("__"):
            yield name, value


def _hdf5_variables(path: Path) -> list[tuple[str, Any]]:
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
        stored = [(node.name.rpartition("/")[2], value_of(node)) for node in nodes if node in datasets]
        return stored + [
            item for node in nodes for item in node.attrs.items() if not item[0].startswith("MATLAB")
        ]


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
        channel = Channel(title, unit_names[int(units[at, blocks[0]]) - 1])
        signals.append((channel, float(rates[at, blocks[0]]), np.concatenate(parts)))
    notes = (f"{path.name} holds {firsts.shape[1]} blocks; {ACROSS_GAPS}",) * (firsts.shape[1] > 1)
    return dataclasses.replace(array_source(path, signals), notes=notes, refusals=refusals)
