"""EDF and EDF+, written a chunk at a time; edfio would hold the whole recording in memory.

EDF has no missing samples and no partial last record. Gaps are bridged, the last record is filled, and
annotations say where.
"""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from ...errors import EcgateError
from ..missing import bridged_chunks
from ..recording import CHUNK, Channel, Recording
from ..spool import Spool

EQUIPMENT, MISSING_NOTE, END_NOTE = "ecgate", "missing samples in signal ", "end of recording"
# A signal's field widths: label, transducer, unit, physical and digital range, filter, size, reserved.
_SIGNAL_FIELDS = 16, 80, 8, 8, 8, 8, 8, 80, 8, 32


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
    records, seconds = -(-spool.length // size), round(size / recording.fs, 4)
    notes = _annotations(spool, size, recording.fs)
    note_bytes = (
        (max(map(len, notes.values())) + len(f"+{records * seconds:.4f}") + 4) // 2 * 2 if notes else 0
    )
    ranges = [_printable_range(*ends) for ends in spool.ranges()]
    signals = [
        (
            channel.ascii_name,
            "",
            Channel(channel.unit, "").ascii_name,
            *map(_number, ends),
            -32768,
            32767,
            "",
            size,
            "",
        )
        for channel, ends in zip(recording.channels, ranges, strict=True)
    ]
    signals += [("EDF Annotations", "", "", "-1", "1", -32768, 32767, "", note_bytes // 2, "")] * bool(notes)
    fields = [
        (0, 8),
        ("X X X X", 80),
        (f"Startdate X X X {EQUIPMENT}", 80),
        ("01.01.8500.00.00", 16),
        (256 * (len(signals) + 1), 8),
        ("EDF+C" * bool(notes), 44),
        (records, 8),
        (_number(seconds), 8),
        (len(signals), 4),
        *((signal[at], width) for at, width in enumerate(_SIGNAL_FIELDS) for signal in signals),
    ]
    lows, highs = np.transpose(ranges)
    every = list(range(spool.columns))
    stored = dataclasses.replace(recording, length=spool.length, reader=lambda a, b: spool.read(every, a, b))
    with path.open("wb") as file:
        file.write("".join(f"{value!s:{width}.{width}}" for value, width in fields).encode("ascii"))
        done = 0
        for rows, _ in bridged_chunks(stored, size * max(CHUNK // 4 // size, 1)):
            rows = np.pad(rows, ((0, -len(rows) % size), (0, 0)), "edge")
            codes = (np.rint((rows - lows) / (highs - lows) * 65535) - 32768).astype("<i2")
            for record in codes.reshape(-1, size, spool.columns):
                file.write(record.T.tobytes())
                if notes:
                    stamp = f"+{_number(round(done * seconds, 4))}\x14\x14\0"
                    file.write((stamp + notes.get(done, "")).ljust(note_bytes, "\0").encode("ascii"))
                done += 1


def _number(value: float) -> str:
    return np.format_float_positional(value, 9, trim="-")


def _annotations(spool: Spool, size: int, fs: float) -> dict[int, str]:
    """The annotations of each data record that has any, as EDF+ writes them."""
    notes: dict[int, str] = defaultdict(str)
    for column, first, stop in _gaps(spool):
        span = f"+{_number(first / fs)}\x15{_number((stop - first) / fs)}"
        notes[first // size] += f"{span}\x14{MISSING_NOTE}{column + 1}\x14\0"
    if spool.length % size:
        notes[spool.length // size] += f"+{_number(spool.length / fs)}\x14{END_NOTE}\x14\0"
    return notes


def _gaps(spool: Spool) -> Iterator[tuple[int, int, int]]:
    """The column, first row and end of each run of missing samples."""
    edges: list[list[int]] = [[] for _ in range(spool.columns)]
    done = 0
    for chunk in spool.chunks():
        for found, missing in zip(edges, np.isnan(chunk).T, strict=True):
            found += (done + np.flatnonzero(np.diff(missing, prepend=bool(len(found) % 2)))).tolist()
        done += len(chunk)
    for column, found in enumerate(edges):
        yield from ((column, *gap) for gap in zip(found[::2], [*found[1::2], done], strict=False))


def _printable_range(low: float, high: float) -> tuple[float, float]:
    """A range a little wider than the values, whose ends print exactly."""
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
