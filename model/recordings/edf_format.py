"""EDF and BDF, through edfio. The header's fields about the patient are never looked at."""

import math
import warnings
from fractions import Fraction
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from ..errors import EcgateError
from ..parts.fixed import Array
from .recording import ACROSS_GAPS, Channel, Recording, Source
from .spool import Spool

# EDF has no missing samples and no partial last record. Our files mark them in these ways.
_MISSING, _MISSING_MARK, _END_MARK = -32768, "lowest value is missing", "end of recording"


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
        wide = file.read(1) == b"\xff"
    try:
        _check_size(path, 3 if wide else 2)
        with warnings.catch_warnings(action="ignore"):
            read_file: Any = edfio.read_bdf if wide else edfio.read_edf
            edf = read_file(path, header_encoding="latin-1")
        signals = edf.signals
        lengths = [signal.samples_per_data_record * edf.num_data_records for signal in signals]
        if signals and signals[0].prefiltering == _MISSING_MARK:
            for end in (note.onset for note in edf.annotations if note.text == _END_MARK):
                lengths = [round(end * signal.sampling_frequency) for signal in signals]
        gaps = edf.reserved[3:5] == "+D" and not edf.is_continuous
        rates = tuple(float(f"{signal.sampling_frequency:.10g}") for signal in signals)
    except EcgateError:
        raise
    except Exception as error:
        raise EcgateError(
            f"{path} is not a valid EDF or BDF file ({str(error)[:80]}); check the file"
        ) from None

    def column(signal: Any, first: int, stop: int) -> Array:
        span = first / signal.sampling_frequency, stop / signal.sampling_frequency
        values = signal.get_data_slice(*span)
        return (
            np.where(signal.get_digital_slice(*span) == _MISSING, np.nan, values)
            if signal.prefiltering == _MISSING_MARK
            else values
        )

    return Source(
        tuple(
            Channel(signal.label or f"ch{at}", signal.physical_dimension) for at, signal in enumerate(signals)
        ),
        rates,
        tuple(lengths),
        lambda chosen, first, stop: np.column_stack([column(signals[at], first, stop) for at in chosen]),
        (path,),
        notes=(f"the file has gaps between its data records; {ACROSS_GAPS}",) * gaps,
    )


def record_sizes(fs: float) -> list[int]:
    """The samples per data record whose duration fits the header's 8 characters exactly."""
    rate = Fraction(f"{fs:.10g}")
    sizes = range(1, max(math.ceil(fs), min(rate.numerator, 100_000)) + 1)
    usable = [n for n in sizes if (n * 10**4 / rate).denominator == 1 and n / rate < 1000]
    if not usable:
        raise EcgateError(
            f"EDF cannot hold a rate of {fs:.10g} Hz exactly; write .csv, .hea or .npy, or round it with --fs"
        )
    return usable


def write_edf(path: Path, recording: Recording, spool: Spool) -> None:
    # Short records would make a long file mostly time stamps.
    sizes = [n for n in record_sizes(recording.fs) if 20 * n >= min(recording.fs, spool.length / 5000)]
    size = min(sizes, key=lambda n: (-spool.length % n, -n))
    padding, signals = -spool.length % size, []
    for at, channel in enumerate(recording.channels):
        lows, highs = zip(
            *((np.fmin.reduce(c[:, at]), np.fmax.reduce(c[:, at])) for c in spool.chunks()), strict=True
        )
        low, high = _printable_range(*np.nan_to_num([np.fmin.reduce(lows), np.fmax.reduce(highs)]))
        codes = [
            np.nan_to_num(np.rint((c[:, at] - low) / (high - low) * 65535) - 32768, nan=_MISSING).astype(
                np.int16
            )
            for c in spool.chunks()
        ]
        signals.append(
            edfio.EdfSignal.from_digital(
                np.concatenate([*codes, np.repeat(codes[-1][-1:], padding)]),
                recording.fs,
                label=channel.ascii_name[:16],
                physical_dimension=Channel(channel.unit, "").ascii_name[:8],
                physical_range=(low, high),
                prefiltering=_MISSING_MARK,
            )
        )
    ending = [edfio.EdfAnnotation(spool.length / recording.fs, None, _END_MARK)] if padding else None
    edfio.Edf(signals, data_record_duration=round(size / recording.fs, 4), annotations=ending).write(path)


def _printable_range(low: float, high: float) -> tuple[float, float]:
    """A range a little wider than the values, whose ends print exactly. Its lowest code stays free."""
    margin = (high - low) / 1000 or 1e-3
    for digits in range(5, -1, -1):
        # Binary fractions survive the header's own rounding.
        ends = (
            math.floor((low - margin) * 2**digits) / 2**digits,
            math.ceil((high + margin) * 2**digits) / 2**digits,
        )
        if all(len(repr(end).removesuffix(".0")) <= 8 for end in ends):
            return ends
    raise EcgateError(f"EDF cannot hold values up to {max(-low, high):g}; write .csv, .hea or .npy")
