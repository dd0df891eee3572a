"""NumPy's .npy and .npz."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import EcgateError
from ...parts.fixed import Array
from ..columns import Column, table_source
from ..recording import Channel, Recording, Source
from ..spool import Spool
from .loading import check_zip, parsing
from .variables import upright, variables_source

NPY_NOTES_VERSION = 1


def _notes_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def read_npy(path: Path) -> Source:
    def load() -> Array:
        # Mapping afresh for each read keeps pages that were read from counting as memory in use.
        return np.load(path, mmap_mode="r", allow_pickle=False)

    try:
        array = load()
        fields = [name for name in array.dtype.names or () if array.dtype[name].kind in "iuf"]
    except (ValueError, EOFError, AttributeError) as error:
        raise EcgateError(
            f"{path} is not a whole .npy array of numbers ({str(error)[:80]}); save it again"
        ) from None
    if fields and array.ndim == 1:

        def read_fields(chosen: list[int], first: int, stop: int) -> Array:
            return np.column_stack([load()[fields[at]][first:stop] for at in chosen]).astype(float)

        return table_source([Column(name) for name in fields], read_fields, len(array), path)
    if array.dtype.kind not in "iuf" or array.squeeze().ndim > 2:
        raise EcgateError(
            f"{path} holds {array.dtype} of shape {array.shape}; give real numbers in one or two dimensions"
        )

    if notes := _read_notes(path):
        channels, length = tuple(Channel(**channel) for channel in notes["channels"]), notes["samples"]
        if array.size == length * len(channels):
            sizes = (notes["fs"],) * len(channels), (length,) * len(channels)
            files = path, _notes_of(path)
            return Source(
                channels,
                *sizes,
                lambda at, a, b: load().reshape(length, -1)[a:b, at].astype(float),
                files,
                notes["start"],
            )
    length, width = upright(array).shape if array.size else (0, 0)
    return table_source(
        [Column()] * width, lambda at, a, b: np.array(upright(load())[a:b, at], float), length, path
    )


def _read_notes(path: Path) -> dict[str, Any] | None:
    try:
        notes = json.loads(_notes_of(path).read_text())
        if notes["format"] != "ecgate-npy":
            return None
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if notes["version"] > NPY_NOTES_VERSION:
        raise EcgateError(f"{_notes_of(path)} has format version {notes['version']}; upgrade ecgate")
    return notes


def write_npy(path: Path, recording: Recording, spool: Spool) -> None:
    shape = (spool.length, spool.columns) if spool.columns > 1 else (spool.length,)
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
        file.writelines(chunk.astype("<f8").tobytes() for chunk in spool.chunks())
    notes = {
        "format": "ecgate-npy",
        "version": NPY_NOTES_VERSION,
        "fs": recording.fs,
        "start": recording.start,
    }
    notes |= {"samples": spool.length, "channels": [vars(channel) for channel in recording.channels]}
    _notes_of(path).write_text(json.dumps(notes, indent=2) + "\n")


def read_npz(path: Path) -> Source:
    variables: list[tuple[str, Array]] = []
    with parsing(path, ".npz file"):
        check_zip(path)
        with np.load(path, allow_pickle=False) as archive:
            for name in archive.files:
                try:
                    array = archive[name]
                except ValueError as error:
                    if "pickle" not in str(error):
                        raise
                    raise EcgateError(
                        f"{path}: {name!r} holds Python objects, which are never loaded; save plain arrays"
                    ) from None
                variables += [(field, array[field]) for field in array.dtype.names or ()] or [(name, array)]
    return variables_source(path, variables)
