"""PhysioNet's WFDB records, read through the wfdb package."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import EcgateError
from ...parts.fixed import Array
from ..recording import Channel, Source

_BITS = {
    "8": 8,
    "80": 8,
    "212": 12,
    "310": 32 / 3,
    "311": 32 / 3,
    "16": 16,
    "61": 16,
    "160": 16,
    "24": 24,
    "32": 32,
}
# A rate this close to a channel's own is that rate, rounded or corrected.
_NEAR = 0.05


def find_header(path: Path) -> Path | None:
    """The header of the record that `path` names, with or without an extension."""
    if path.suffix in (".hea", ".dat", ".mat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    header = Path(f"{path}.hea")
    return header if header.is_file() and not path.is_file() else None


def _frames_held(header: Any, folder: Path) -> int | None:
    """The frames in the signal files, or None if all are compressed. Refuses if fewer than promised."""
    bits: dict[str, float] = defaultdict(float)
    for file, format, count in zip(header.file_name, header.fmt, header.samps_per_frame, strict=True):
        if file != "~":
            bits[file] += _BITS.get(format, 0) * (count or 1)
    held = []
    for file, frame_bits in bits.items():
        size = (folder / file).stat().st_size - (header.byte_offset[header.file_name.index(file)] or 0)
        if frame_bits:
            held.append(int(8 * size / frame_bits + 1e-6))
            if held[-1] < (header.sig_len or 0):
                raise EcgateError(
                    f"{folder / file} holds {max(held[-1], 0):,} samples, "
                    f"but its header promises {header.sig_len:,}; fetch the file again, or correct the header"
                )
    return min(held, default=None)


def read_wfdb(header_path: Path, fs: float | None = None) -> Source:
    """A channel with several samples per frame is averaged to the frame rate, unless `fs` is its own rate."""
    import wfdb  # Slow to import, and only this format needs it.

    name, folder = str(header_path.absolute().with_suffix("")), header_path.parent
    try:
        whole = wfdb.rdheader(name, rd_segments=True)
        parts = [part for part in getattr(whole, "segments", [whole]) if part and part.n_sig]
        if not parts:
            return Source((), (), (), lambda *_: np.zeros(0), (header_path,))
        layout, held = parts[0], [_frames_held(part, folder) for part in parts]
        frames = whole.sig_len if whole.sig_len is not None else held[0]
        channels = tuple(
            Channel(n or f"ch{at}", layout.units[at] or "mV") for at, n in enumerate(layout.sig_name)
        )
        multiples = [count or 1 for count in layout.samps_per_frame]
        frames = int(frames)  # type: ignore[arg-type]
    except (EcgateError, OSError):
        raise
    except Exception as error:
        raise EcgateError(f"{header_path} is not a valid WFDB header ({error}); check the file") from None
    native = [count if fs and abs(whole.fs * count / fs - 1) < _NEAR else 1 for count in multiples]
    # wfdb can start in mid-file neither without a length nor in a format of differences.
    seekable = whole.sig_len is not None and not any("8" in part.fmt for part in parts)

    def read(chosen: list[int], first: int, stop: int) -> Array:
        distinct, count = sorted(set(chosen)), native[chosen[0]]
        begin, end = (first // count, -(-stop // count)) if seekable else (0, None)
        try:
            found = wfdb.rdrecord(name, begin, end, channels=distinct, smooth_frames=count == 1)
        except Exception as error:
            raise EcgateError(
                f"cannot read the samples of {header_path} ({error}); check its files"
            ) from None
        rows = found.p_signal if count == 1 else np.column_stack(found.e_p_signal)
        return rows[first - begin * count : stop - begin * count, [distinct.index(at) for at in chosen]]

    files = [
        header_path,
        *(folder / file for part in parts for file in (f"{part.record_name}.hea", *part.file_name)),
    ]
    faster = {
        at: f"{channels[at].name} is averaged down to {whole.fs:g} Hz, as wfdb does; "
        f"--fs {whole.fs * count:g} reads it in full"
        for at, count in enumerate(multiples)
        if count > native[at]
    }
    relabelled = {
        at: f"{channels[at].name} has {whole.fs * multiples[at]:g} samples a second, not {fs:g}; give "
        f"--fs {whole.fs * multiples[at]:g} for all of them, or no --fs for their means at {whole.fs:g} Hz"
        for at in faster
        if fs and abs(whole.fs / fs - 1) > 1e-4
    }
    rates, lengths = zip(*((float(whole.fs * count), frames * count) for count in native), strict=True)
    return Source(channels, rates, lengths, read, tuple(files), channel_notes=faster, refusals=relabelled)
