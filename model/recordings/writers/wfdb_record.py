"""WFDB records, written a chunk at a time, with gains of the size that WFDB's own tools expect."""

import math
import re
from pathlib import Path

import numpy as np

from ...errors import EcgateError
from ...parts.fixed import Array
from ...scale import MILLIVOLTS, STEP_MV
from ..recording import Channel, Recording
from ..spool import Spool

# The span of codes in each format, less the code for a missing sample and room for rounding.
_SPAN_16, _SPAN_32 = 2**16 - 4, 2**31 - 4
# A voltage that spans more steps than this has been amplified, and 16 bits hold all that it has to say.
_AMPLIFIED_STEPS = 2**20


def check_record_name(path: Path) -> None:
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise EcgateError(f"{path.stem!r} cannot name a WFDB record; use letters, digits, - and _")


def _exact_gains(spool: Spool, candidates: list[list[float]]) -> list[list[float]]:
    """For each column, those of its candidates at which every value is a whole code."""

    def whole(codes: Array) -> bool:
        return not (np.abs(codes - np.rint(codes)) > 1e-4).any()

    for chunk in spool.chunks():
        candidates = [
            [gain for gain in gains if whole(values[:256] * gain) and whole(values * gain)]
            for values, gains in zip(chunk.T, candidates, strict=True)
        ]
    return candidates


def _gains(channels: tuple[Channel, ...], ranges: list[tuple[float, float]], spool: Spool) -> list[float]:
    """Gains that lose nothing if there are such, and that fit 16 bits if they can."""
    candidates, otherwise = [], []
    for channel, (low, high) in zip(channels, ranges, strict=True):
        # One code for each step of the filters, or for each count of an ADC.
        usual = round(MILLIVOLTS[channel.unit] / STEP_MV, 9) if channel.unit in MILLIVOLTS else 1.0
        peak = max(-low, high) or 1.0
        most = min(_SPAN_16 / (high - low or peak), _SPAN_32 / peak)
        binary = usual * 2.0 ** math.floor(math.log2(most / usual))
        decimal = 10.0 ** math.floor(math.log10(most))
        wide = usual > most and usual * peak < _SPAN_32
        candidates.append(
            [usual] * (usual <= most and usual * (high - low) >= 1) + [binary, decimal] + [usual] * wide
        )
        small_voltage = channel.unit in MILLIVOLTS and usual * (high - low) < _AMPLIFIED_STEPS
        otherwise.append(usual if wide and small_voltage else max(binary, decimal))
    return [[*exact, gain][0] for exact, gain in zip(_exact_gains(spool, candidates), otherwise, strict=True)]


def write_wfdb(path: Path, recording: Recording, spool: Spool) -> None:
    """Format 16, or format 32 where 16 bits would lose some of the signal."""
    ranges = spool.ranges()
    gains = np.array(_gains(recording.channels, ranges, spool))
    lows, highs = np.transpose(ranges) * gains
    bits = 16 if (highs - lows).max() <= _SPAN_16 else 32
    baselines = np.where(np.maximum(-lows, highs) > _SPAN_16 / 2, -np.rint((lows + highs) / 2), 0).astype(
        np.int64
    )
    sums, firsts = np.zeros(len(gains), np.int64), None
    with path.with_suffix(".dat").open("wb") as file:
        for chunk in spool.chunks():
            codes = np.where(np.isnan(chunk), -(2 ** (bits - 1)), np.rint(chunk * gains) + baselines)
            codes = codes.astype(f"<i{bits // 8}")
            sums, firsts = sums + codes.sum(axis=0), codes[0] if firsts is None else firsts
            file.write(codes.tobytes())
    assert firsts is not None
    lines = [f"{path.stem} {len(gains)} {np.format_float_positional(recording.fs, trim='-')} {spool.length}"]
    for channel, gain, baseline, first, total in zip(
        recording.channels, gains, baselines, firsts, sums, strict=True
    ):
        unit = re.sub(r"[^\w^?%/-]", "", channel.unit, flags=re.ASCII) or "NU"
        scale = f"{np.format_float_positional(gain, trim='-')}({baseline})/{unit}"
        checksum = (total + 2**15) % 2**16 - 2**15
        lines.append(f"{path.stem}.dat {bits} {scale} {bits} 0 {first} {checksum} 0 {channel.ascii_name}")
    path.with_suffix(".hea").write_text("\n".join(lines) + "\n")
