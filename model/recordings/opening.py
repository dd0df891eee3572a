"""Find a recording's format, and apply the user's choice of channels, rate, unit and span."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from ..errors import EcgateError
from ..parameters import suggestion
from ..scale import canonical_unit
from .array_formats import read_mat, read_npy, read_wav
from .edf_format import read_edf
from .physionet import PREFIX, fetch_record
from .recording import MAX_CHANNELS, Channel, Recording, Source
from .text import read_text
from .wfdb_format import find_header, read_wfdb

_READERS = {
    ".edf": read_edf,
    ".bdf": read_edf,
    ".rec": read_edf,
    ".mat": read_mat,
    ".npy": read_npy,
    ".wav": read_wav,
}


def open_recording(
    path: str | Path,
    *,
    channels: Sequence[str | int | None] = (0,),
    fs: float | None = None,
    unit: str | None = None,
    start: float = 0.0,
    duration: float | None = None,
    decimal: str | None = None,
) -> Recording:
    """Open `channels` (names or indices) of a file. `fs` and `unit` override what the file says.

    `decimal` is a text file's decimal mark, for when it cannot be told from the file.
    """
    if decimal not in (None, ".", ","):
        raise EcgateError(f"the decimal mark cannot be {decimal!r}; give --decimal . or --decimal ,")
    if not 0 < len(channels) <= MAX_CHANNELS:
        raise EcgateError(f"{len(channels)} channels are asked for; take 1 to {MAX_CHANNELS} in one run")
    source = _read_source(str(path), fs, decimal)
    if not source.channels or not max(source.lengths):
        raise EcgateError(f"{path} holds no samples; check that it is the right file")
    chosen = [_channel_index(source, wanted or 0) for wanted in channels]
    if len({source.rates[at] for at in chosen}) > 1:
        rates = ", ".join(f"{source.channels[at].name} at {source.rates[at]:g} Hz" for at in chosen)
        raise EcgateError(f"the channels differ in rate ({rates}); take them in separate runs")
    rate = source.rates[chosen[0]] if fs is None else fs
    if rate is None:
        raise EcgateError(
            f"{path}: {source.no_rate or 'it does not state its sample rate'}; give the rate with --fs HZ"
        )
    if not 0 < rate < math.inf:
        raise EcgateError(f"the sample rate {rate:g} is not a positive number; give the rate with --fs HZ")
    first, length = _span(source.lengths[chosen[0]], rate, start, duration)
    return Recording(
        name=Path(path).name,
        fs=rate,
        length=length,
        channels=tuple(_tidied(source.channels[at], unit) for at in chosen),
        reader=lambda a, b: source.read(chosen, first + a, first + b),
        start=source.start + first / rate,
        files=source.files,
        notes=(*source.notes, *(source.channel_notes[at] for at in chosen if at in source.channel_notes)),
    )


def _tidied(channel: Channel, unit: str | None) -> Channel:
    def printable(text: str) -> str:
        return "".join(letter if letter.isprintable() else " " for letter in text).strip()

    return Channel(printable(channel.name), printable(canonical_unit(unit or channel.unit)) or "a.u.")


def _read_source(name: str, fs: float | None, decimal: str | None) -> Source:
    path = fetch_record(name.removeprefix(PREFIX)) if name.startswith(PREFIX) else Path(name)
    try:
        if header := find_header(path):
            return read_wfdb(header, fs)
        if not path.is_file():
            raise EcgateError(f"there is no file {path} and no WFDB header {path}.hea; check the path")
        reader = _READERS.get(path.suffix.lower())
        return reader(path) if reader else read_text(path, decimal)
    except OSError as error:
        raise EcgateError(f"cannot read {error.filename or path}: {error.strerror}; check the file") from None


def _channel_index(source: Source, wanted: str | int) -> int:
    names = [channel.name for channel in source.channels]
    if wanted in names:
        return names.index(str(wanted))
    if str(wanted).isdecimal() and int(wanted) < len(names):
        return int(wanted)
    # In any case, and then also without a unit after it.
    for pattern in ("", r"[\s_]*([(\[].*[)\]]|_\w?V)$"):
        folded = [re.sub(pattern, "", name).casefold() for name in names]
        if folded.count(str(wanted).casefold()) == 1:
            return folded.index(str(wanted).casefold())
    remedy = suggestion(str(wanted), names)
    raise EcgateError(
        f"there is no channel {str(wanted)!r}; {remedy}, or an index from 0 to {len(names) - 1}"
    )


def _span(available: int, fs: float, start: float, duration: float | None) -> tuple[int, int]:
    if not 0 <= start * fs < available - 0.5:
        raise EcgateError(f"--start {start:g} is outside the recording; give 0 to {(available - 1) / fs:g} s")
    if duration is not None and not duration * fs > 0.5:
        raise EcgateError(f"--duration {duration:g} holds no sample; give at least {1 / fs:g} s")
    first = round(start * fs)
    return first, round(min(available - first, math.inf if duration is None else duration * fs))
