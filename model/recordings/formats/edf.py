"""EDF and BDF, through edfio. The header's fields about the patient are never looked at."""

import math
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import edfio
import numpy as np

from ...errors import EcgateError
from ...parts.fixed import Array
from ..recording import ACROSS_GAPS, Channel, Gap, Source
from ..writers.edf import END_NOTE, EQUIPMENT, MISSING_NOTE

# Release 0.1.0 wrote a missing sample as the lowest code, and said so in the prefiltering field.
_OLD_MISSING, _OLD_MISSING_MARK = -32768, "lowest value is missing"
_SECONDS_AT_ONCE = 3600
# With less than this share of its records, a file is not cut short: its header is wrong, or it is a stub.
_LEAST_SHARE = 0.01
_ANNOTATIONS = b"EDF Annotations", b"BDF Annotations"
_ONSET_BYTES = 64


class _Layout(NamedTuple):
    """Where the data records lie. `records` are those that the header declares and the file holds."""

    first_byte: int
    record_bytes: int
    records: int
    # Where the annotations start in a record, if there are any.
    annotations: int | None
    notes: tuple[str, ...]


def _layout(path: Path, sample_bytes: int) -> _Layout:
    with path.open("rb") as file:
        head = file.read(256)
        declared = int(head[236:244])
        signals = int(head[252:256])
        names = [file.read(16).strip() for _ in range(signals)]
        file.seek(256 + 216 * signals)
        sizes = [sample_bytes * int(file.read(8)) for _ in range(signals)]
    first_byte = 256 * (signals + 1)
    data_bytes = path.stat().st_size - first_byte
    held = data_bytes // max(sum(sizes), 1)
    # A recorder that was not stopped properly leaves the count at -1, or at 0.
    records = min(declared, held) if declared > 0 else held
    shortfall = f"holds {held:,} data records, but its header promises {declared:,}"
    if held < _LEAST_SHARE * declared:
        raise EcgateError(f"{path} {shortfall}; fetch it again")
    notes = []
    if held < declared:
        notes.append(f"{path.name} is cut short: it {shortfall}; those it holds are read")
    elif extra := data_bytes - records * sum(sizes):
        notes.append(f"{path.name} has {extra:,} bytes after its {records:,} data records; they are left out")
    annotations = next((sum(sizes[:at]) for at, name in enumerate(names) if name in _ANNOTATIONS), None)
    return _Layout(first_byte, sum(sizes), records, annotations, tuple(notes))


def _gaps(path: Path, layout: _Layout, record_seconds: float, rate: float) -> tuple[Gap, ...]:
    """In EDF+D, each record's annotations start with its time."""
    if layout.annotations is None:
        return ()
    onsets = []
    with path.open("rb") as file:
        for record in range(layout.records):
            file.seek(layout.first_byte + record * layout.record_bytes + layout.annotations)
            onsets.append(float(file.read(_ONSET_BYTES).partition(b"\x14")[0]))
    lost = np.diff(onsets) - record_seconds
    breaks = np.flatnonzero(np.abs(lost) > 0.5 / rate).tolist()
    return tuple(Gap((record + 1) * record_seconds, float(lost[record])) for record in breaks)


def read_edf(path: Path) -> Source:
    with path.open("rb") as file:
        head = file.read(168)
    wide, ours = head[:1] == b"\xff", head[88:].rstrip().endswith(EQUIPMENT.encode())

    def load() -> Any:
        with warnings.catch_warnings(action="ignore"):
            return (edfio.read_bdf if wide else edfio.read_edf)(path, header_encoding="latin-1")

    try:
        layout = _layout(path, 3 if wide else 2)
        edf = load()
        signals = edf.signals
        lengths = [signal.samples_per_data_record * layout.records for signal in signals]
        rates = tuple(float(f"{signal.sampling_frequency:.10g}") for signal in signals)
        missing: list[list[tuple[int, int]]] = [[] for _ in signals]
        ours |= bool(signals) and signals[0].prefiltering == _OLD_MISSING_MARK
        seconds = layout.records * edf.data_record_duration
        for note in _annotations(load, seconds) if ours and edf.reserved.startswith("EDF+") else ():
            if note.text == END_NOTE:
                lengths = [round(note.onset * rate) for rate in rates]
            elif note.text.startswith(MISSING_NOTE):
                at = int(note.text.removeprefix(MISSING_NOTE)) - 1
                missing[at].append(
                    (round(note.onset * rates[at]), round((note.onset + note.duration) * rates[at]))
                )
        may_have_gaps = edf.reserved[3:5] == "+D" and signals
        gaps = _gaps(path, layout, edf.data_record_duration, max(rates)) if may_have_gaps else ()
    except EcgateError:
        raise
    except Exception as error:
        raise EcgateError(
            f"{path} is not a valid EDF or BDF file ({str(error)[:80]}); check the file"
        ) from None

    def column(signal: Any, at: int, first: int, stop: int) -> Array:
        span = first / signal.sampling_frequency, stop / signal.sampling_frequency
        values = np.array(signal.get_data_slice(*span))
        if signal.prefiltering == _OLD_MISSING_MARK:
            values[signal.get_digital_slice(*span) == _OLD_MISSING] = np.nan
        for begin, end in missing[at]:
            values[max(begin - first, 0) : max(end - first, 0)] = np.nan
        return values

    def read(chosen: list[int], first: int, stop: int) -> Array:
        # Mapping afresh for each read keeps pages that were read from counting as memory in use.
        mapped = signals if wide else load().signals
        return np.column_stack([column(mapped[at], at, first, stop) for at in chosen])

    return Source(
        tuple(
            Channel(signal.label or f"ch{at}", signal.physical_dimension) for at, signal in enumerate(signals)
        ),
        rates,
        tuple(lengths),
        read,
        (path,),
        notes=layout.notes + (f"the file has gaps between its data records; {ACROSS_GAPS}",) * bool(gaps),
        gaps=gaps,
    )


def _annotations(load: Callable[[], Any], seconds: float) -> Iterator[Any]:
    for start in range(0, math.ceil(seconds), _SECONDS_AT_ONCE):
        yield from load().get_annotations(start, min(start + _SECONDS_AT_ONCE, seconds))
