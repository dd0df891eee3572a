"""EDF and BDF, through edfio. The header's fields about the patient are never looked at."""

import math
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from ...errors import EcgateError
from ...parts.fixed import Array
from ..recording import ACROSS_GAPS, Channel, Source
from ..writers.edf import END_NOTE, EQUIPMENT, MISSING_NOTE

# Release 0.1.0 wrote a missing sample as the lowest code, and said so in the prefiltering field.
_OLD_MISSING, _OLD_MISSING_MARK = -32768, "lowest value is missing"
_SECONDS_AT_ONCE = 3600


def _check_size(path: Path, sample_bytes: int) -> None:
    with path.open("rb") as file:
        head = file.read(256)
        records, signals = int(head[236:244]), int(head[252:256])
        file.seek(256 + 216 * signals)
        record_bytes = sample_bytes * sum(int(file.read(8)) for _ in range(signals))
    held = (path.stat().st_size - 256 * (signals + 1)) // max(record_bytes, 1)
    if held < records:
        raise EcgateError(
            f"{path} holds {held:,} data records, but its header promises {records:,}; fetch it again"
        )


def read_edf(path: Path) -> Source:
    with path.open("rb") as file:
        head = file.read(168)
    wide, ours = head[:1] == b"\xff", head[88:].rstrip().endswith(EQUIPMENT.encode())

    def load() -> Any:
        with warnings.catch_warnings(action="ignore"):
            return (edfio.read_bdf if wide else edfio.read_edf)(path, header_encoding="latin-1")

    try:
        _check_size(path, 3 if wide else 2)
        edf = load()
        signals = edf.signals
        lengths = [signal.samples_per_data_record * edf.num_data_records for signal in signals]
        rates = tuple(float(f"{signal.sampling_frequency:.10g}") for signal in signals)
        missing: list[list[tuple[int, int]]] = [[] for _ in signals]
        ours |= bool(signals) and signals[0].prefiltering == _OLD_MISSING_MARK
        for note in _annotations(load, edf.duration) if ours and edf.reserved.startswith("EDF+") else ():
            if note.text == END_NOTE:
                lengths = [round(note.onset * rate) for rate in rates]
            elif note.text.startswith(MISSING_NOTE):
                at = int(note.text.removeprefix(MISSING_NOTE)) - 1
                missing[at].append(
                    (round(note.onset * rates[at]), round((note.onset + note.duration) * rates[at]))
                )
        gaps = edf.reserved[3:5] == "+D" and not edf.is_continuous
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
        notes=(f"the file has gaps between its data records; {ACROSS_GAPS}",) * gaps,
    )


def _annotations(load: Callable[[], Any], seconds: float) -> Iterator[Any]:
    for start in range(0, math.ceil(seconds), _SECONDS_AT_ONCE):
        yield from load().get_annotations(start, min(start + _SECONDS_AT_ONCE, seconds))
