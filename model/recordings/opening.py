"""Find a recording's format, and apply the user's choice of channels, rate, unit and span."""

import contextlib
import importlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..errors import EcgateError
from ..scale import canonical_unit
from .choice import choose_channels
from .file_sets import read_set
from .formats.wfdb_record import find_header, read_wfdb
from .physionet import PREFIX, fetch_record
from .recognising import reader_of
from .recording import MAX_CHANNELS, Channel, Gap, Recording, Source, check_rate

# The readers that take the decimal mark.
_OF_TEXT = "text.reader", "formats.excel", "formats.bids"


def open_recording(
    path: str | Path,
    *,
    channels: Sequence[str | int | None] = (None,),
    fs: float | None = None,
    unit: str | None = None,
    start: float = 0.0,
    duration: float | None = None,
    decimal: str | None = None,
    ecg: bool = False,
) -> Recording:
    """Open some channels of a file, to be read a chunk at a time.

    Args:
        path: A file in any format of docs/files.md, or "physionet:DATABASE/RECORD".
        channels: Each is a name, an index from 0, "all" for every signal, or None for the first signal.
        fs: Sample rate in Hz, in place of the file's. It relabels the samples, and does not resample.
        unit: The signal's unit, such as "mV" or "uV", in place of the file's.
        start: Seconds to skip.
        duration: Seconds to take; by default all that follow.
        decimal: A text file's decimal mark, "." or ",", if the file leaves it open.
        ecg: Let a channel of None mean the first that is labelled as ECG.

    Returns:
        The `Recording`, in the file's own units. Its `notes` hold any warnings.
    """
    if decimal not in (None, ".", ","):
        raise EcgateError(f"the decimal mark cannot be {decimal!r}; give --decimal . or --decimal ,")
    if fs is not None:
        check_rate(fs)
    source = _read_source(str(path), fs, decimal)
    if not source.channels or not max(source.lengths):
        raise EcgateError(f"{path} holds no samples; check that it is the right file")
    chosen, notes = choose_channels(source, [channels] if isinstance(channels, str) else channels, ecg)
    if not 0 < len(chosen) <= MAX_CHANNELS:
        raise EcgateError(f"{len(chosen)} channels are asked for; take 1 to {MAX_CHANNELS} in one run")
    if len({source.rates[at] for at in chosen}) > 1:
        rates = ", ".join(
            f"{source.channels[at].name} at {source.rates[at] or math.nan:g} Hz" for at in chosen
        )
        raise EcgateError(f"the channels differ in rate ({rates}); take them in separate runs")
    stated = source.rates[chosen[0]]
    rate = stated if fs is None else fs
    if rate is None:
        raise EcgateError(
            f"{path}: {source.no_rate or 'it does not state its sample rate'}; give the rate with --fs HZ"
        )
    check_rate(rate)
    if stated and abs(rate / stated - 1) > 0.02:
        notes.append(
            f"the file gives {stated:g} Hz; --fs {rate:g} relabels its samples, and does not resample"
        )
    first, length = _span(max(source.lengths[at] for at in chosen), rate, start, duration)
    return Recording(
        name=Path(path).name,
        fs=rate,
        length=length,
        channels=tuple(_tidied(source.channels[at], unit) for at in chosen),
        reader=lambda a, b: source.read(chosen, first + a, first + b),
        start=source.start + first / rate,
        files=source.files,
        notes=(*source.notes, *notes),
        gaps=tuple(
            Gap((row - first) / rate, gap.length)
            for gap in source.gaps
            if first < (row := round(gap.at * (stated or rate))) < first + length
        ),
    )


def _tidied(channel: Channel, unit: str | None) -> Channel:
    def printable(text: str) -> str:
        return "".join(letter if letter.isprintable() else " " for letter in text).strip()

    return Channel(printable(channel.name), printable(canonical_unit(unit or channel.unit)) or "a.u.")


def _read_source(name: str, fs: float | None, decimal: str | None) -> Source:
    path = fetch_record(name.removeprefix(PREFIX)) if name.startswith(PREFIX) else Path(name)

    def read(file: Path) -> Source:
        with _system_errors(file):
            if header := find_header(file):
                return read_wfdb(header, fs)
            if not file.is_file():
                raise EcgateError(f"there is no file {file} and no WFDB header {file}.hea; check the path")
            module, function = reader_of(file).rsplit(".", 1)
            reader = getattr(importlib.import_module(f".{module}", __package__), function)
            return reader(file, decimal) if module in _OF_TEXT else reader(file)

    with _system_errors(path):
        return read_set(path if path.exists() else find_header(path) or path, read)


@contextlib.contextmanager
def _system_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise EcgateError(f"cannot read {error.filename or path}: {error.strerror}; check the file") from None


def _span(available: int, fs: float, start: float, duration: float | None) -> tuple[int, int]:
    if not 0 <= start * fs < available - 0.5:
        raise EcgateError(f"--start {start:g} is outside the recording; give 0 to {(available - 1) / fs:g} s")
    if duration is not None and not duration * fs > 0.5:
        raise EcgateError(f"--duration {duration:g} holds no sample; give at least {1 / fs:g} s")
    first = round(start * fs)
    return first, round(min(available - first, math.inf if duration is None else duration * fs))
