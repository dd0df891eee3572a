"""NumPy's .npy, MATLAB's .mat, and WAV."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import soundfile

from ..errors import EcgateError
from ..parts.fixed import Array
from .columns import Column, table_source
from .recording import Channel, Recording, Source
from .spool import Spool

NPY_NOTES_VERSION = 1
_RATE_NAME = re.compile(r"fs|sr|s?freq|s?rate|sampl\w*(rate|freq\w*)", re.I)
_PCM_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}


def _upright(array: Array) -> Array:
    """Time runs along the longer axis."""
    array = array.squeeze()
    return array.reshape(-1, 1) if array.ndim < 2 else array if len(array) >= array.shape[1] else array.T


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
    length, width = _upright(array).shape if array.size else (0, 0)
    return table_source(
        [Column()] * width, lambda at, a, b: np.array(_upright(load())[a:b, at], float), length, path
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


def _variables(values: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _variables(value)
        elif not name.startswith("__"):
            yield name, value


def read_mat(path: Path) -> Source:
    """The longest numeric variables are the columns. `fs` or the like gives the rate, `units` the unit."""
    try:
        variables = list(_variables(scipy.io.loadmat(path, simplify_cells=True)))
    except NotImplementedError:
        raise EcgateError(f"{path} is in MATLAB's HDF5 format; save it again with -v7") from None
    except Exception as error:
        raise EcgateError(f"{path} is not a whole MATLAB file ({str(error)[:80]}); save it again") from None
    rate = next(
        (float(v) for name, v in variables if _RATE_NAME.fullmatch(name) and isinstance(v, int | float)), None
    )
    unit = next((v for name, v in variables if name.lower() in ("unit", "units") and isinstance(v, str)), "")
    numeric = [
        (n, v)
        for n, v in variables
        if isinstance(v, np.ndarray) and v.dtype.kind in "iuf" and v.ndim <= 2 and v.size
    ]
    length = max((len(_upright(array)) for _, array in numeric), default=0)
    found = [
        (name if array.ndim == 1 else f"{name}{at}", values)
        for name, array in numeric
        for at, values in enumerate(_upright(array).T)
        if len(values) == length
    ]
    columns = [Column(name, "" if re.fullmatch(r"t|tm|time\w*", name, re.I) else unit) for name, _ in found]
    return table_source(
        columns,
        lambda at, a, b: np.column_stack([found[n][1][a:b] for n in at]).astype(float),
        length,
        path,
        rate,
    )


def read_wav(path: Path) -> Source:
    """Whole-number samples keep their codes."""
    with path.open("rb") as file:
        head = file.read(8)
    promised = int.from_bytes(head[4:], "little") + 8
    # A recorder that streams leaves the size at its largest.
    if head[:4] == b"RIFF" and path.stat().st_size + 8 < promised < 2**31 - 2**16:
        raise EcgateError(
            f"{path} has {path.stat().st_size:,} bytes, but its header promises {promised:,}; fetch it again"
        )
    try:
        info = soundfile.info(path)
    except soundfile.SoundFileError as error:
        raise EcgateError(f"{path} is not a valid WAV file ({str(error)[-60:]}); check the file") from None
    bits, count = _PCM_BITS.get(info.subtype), info.channels

    def read(chosen: list[int], first: int, stop: int) -> Array:
        return soundfile.read(path, start=first, stop=stop, always_2d=True)[0][:, chosen] * 2 ** (
            (bits or 1) - 1
        )

    channels = tuple(Channel(f"ch{at}", "codes" if bits else "") for at in range(count))
    return Source(channels, (float(info.samplerate),) * count, (info.frames,) * count, read, (path,))
