"""BrainVision: a text header (.vhdr), binary samples (.eeg) and markers (.vmrk)."""

import codecs
import re
from pathlib import Path, PureWindowsPath

import numpy as np

from ...errors import EcgateError
from ...parts.fixed import Array
from ..recording import ACROSS_GAPS, CHUNK, MAX_COLUMNS, Channel, Gap, Source
from .loading import parsing

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4", "IEEE_FLOAT_64": "f8"}
_LONGEST_TEXT = 1 << 24
_EXPORT = "export it as binary data in the time domain, or as EDF"


def settings(text: bytes) -> dict[str, str]:
    """The `key=value` lines of a header or marker file, with the keys in lower case."""
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = text.decode("utf-16", "replace").encode()
    found: dict[str, str] = {}
    section = ""
    for line in map(_decoded, text.splitlines()):
        key, equals, value = line.partition("=")
        if line.startswith("["):
            section = line.lower()
        # Other sections hold free text, or use the channels' keys for their coordinates.
        elif equals and section.endswith("infos]") and not line.startswith(";"):
            found.setdefault(key.strip().lower(), value.strip())
    return found


def _decoded(line: bytes) -> str:
    """The bytes tell the code page more surely than `Codepage` does, which editors leave as it was."""
    try:
        return line.decode().strip()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace").strip()


def file_names(header_name: str, header: dict[str, str], key: str) -> list[str]:
    """The name that the header gives for `key`, and those that the file has if the set was renamed."""
    stem = Path(header_name).stem
    stated = PureWindowsPath(header.get(key, "").replace("$b", stem))
    usual = ".eeg" if key == "datafile" else ".vmrk"
    return [name for name in (stated.name, stem + (stated.suffix or usual)) if name]


def _settings_of(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        return settings(file.read(_LONGEST_TEXT))


def _beside(path: Path, header: dict[str, str], key: str) -> Path | None:
    files = (path.parent / name for name in file_names(path.name, header, key))
    return next((file for file in files if file.is_file()), None)


def read_with_header(path: Path) -> Source:
    """From the data file or the marker file."""
    if not path.with_suffix(".vhdr").is_file():
        raise EcgateError(
            f"{path} needs its BrainVision header {path.stem}.vhdr, which is absent; put it beside the file"
        )
    return read_brainvision(path.with_suffix(".vhdr"))


def read_brainvision(path: Path) -> Source:
    header = _settings_of(path)
    for key in ("NumberOfChannels", "SamplingInterval"):
        if key.lower() not in header:
            raise EcgateError(f"{path} is a BrainVision header without {key}; export it again")
    _choice(path, header, "DataFormat", "BINARY")
    _choice(path, header, "DataType", "TIMEDOMAIN")
    multiplexed = _choice(path, header, "DataOrientation", "MULTIPLEXED", "VECTORIZED") == "MULTIPLEXED"
    order = ">" if _choice(path, header, "UseBigEndianOrder", "NO", "YES") == "YES" else "<"
    kind = np.dtype(order + _TYPES[_choice(path, header, "BinaryFormat", *_TYPES)])
    data = _beside(path, header, "datafile")
    names = file_names(path.name, header, "datafile")
    if data is None:
        raise EcgateError(f"{path} only describes {names[0]}, which is absent; put it beside the header")
    notes = [f"{path.name} names {names[0]}, which is absent; {data.name} is read"] * (data.name != names[0])

    with parsing(path, "BrainVision header"):
        count = int(header["numberofchannels"])
        if not 0 < count <= MAX_COLUMNS:
            raise EcgateError(f"{path} has {count:,} channels; export 1 to {MAX_COLUMNS:,}")
        # The interval is in microseconds, and rounded where the rate does not divide a million.
        rate = float(f"{1e6 / _number(header['samplinginterval']):.7g}")
        channels, resolutions = zip(*(_channel(path, header, at) for at in range(count)), strict=True)
        offset = int(header.get("dataoffset") or 0)
        size = data.stat().st_size - offset - int(header.get("trailersize") or 0)
        declared = int(header.get("datapoints") or 0)
    held = size // (count * kind.itemsize)
    length = declared if declared > 0 else held
    extra = size - length * count * kind.itemsize
    if held < length:
        raise EcgateError(
            f"{data} holds {held:,} samples, but its header promises {length:,}; fetch it again"
        )
    if extra and not multiplexed and declared <= 0:
        raise EcgateError(f"{data} does not divide into {count} channels of one length; fetch it again")
    if extra:
        notes.append(f"{data.name} has {extra:,} bytes after its {length:,} samples; they are left out")

    def values(first: int, number: int) -> Array:
        return np.fromfile(data, kind, number, offset=offset + first * kind.itemsize)

    def read(chosen: list[int], first: int, stop: int) -> Array:
        rows = np.empty((stop - first, len(chosen)))
        step = max(CHUNK // count, 1)
        for begin in range(first, stop, step):
            part = rows[begin - first : begin - first + step]
            if multiplexed:
                part[:] = values(begin * count, len(part) * count).reshape(-1, count)[:, chosen]
            else:
                part[:] = np.column_stack([values(at * length + begin, len(part)) for at in chosen])
        return np.where(np.isfinite(rows), rows * [resolutions[at] for at in chosen], np.nan)

    markers = _beside(path, header, "markerfile")
    gaps = tuple(Gap(row / rate) for row in _segment_starts(markers) if 0 < row < length) if markers else ()
    if gaps:
        notes.append(f"{path.name} holds {len(gaps) + 1:,} segments; {ACROSS_GAPS}")
    files = (path, data, markers) if markers else (path, data)
    return Source(channels, (rate,) * count, (length,) * count, read, files, notes=tuple(notes), gaps=gaps)


def _choice(path: Path, header: dict[str, str], key: str, *known: str) -> str:
    """The value of `key`. The first that is `known` is the default."""
    value = header.get(key.lower(), "").upper() or known[0]
    if value not in known:
        raise EcgateError(f"{path} is BrainVision with {key}={value[:40]}, which is not supported; {_EXPORT}")
    return value


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _channel(path: Path, header: dict[str, str], at: int) -> tuple[Channel, float]:
    """A channel and the size of its step, from `name,reference,resolution,unit`."""
    if f"ch{at + 1}" not in header:
        raise EcgateError(f"{path} does not describe channel {at + 1} under [Channel Infos]; export it again")
    cells = [cell.strip() for cell in header[f"ch{at + 1}"].split(",")]
    name, _, resolution, unit, *_ = [*cells, "", "", ""]
    if unit.isdecimal():
        raise EcgateError(f"{path}: the resolution of channel {at + 1} has a decimal comma; write a point")
    # A comma in a name is written as `\1`.
    return Channel(name.replace("\\1", ",") or f"ch{at}", unit or "uV"), float(resolution or 1)


def _segment_starts(markers: Path) -> list[int]:
    """The rows at which recording went on after a pause. The file counts them from 1."""
    found = (re.match(r"New Segment,[^,]*,\s*(\d+)", marker) for marker in _settings_of(markers).values())
    return sorted({int(match[1]) - 1 for match in found if match})
