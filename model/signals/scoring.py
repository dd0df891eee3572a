"""Scoring a beat detector, modelled on ANSI/AAMI EC57."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import EcgateError
from ..parts.fixed import Array

BEAT_SYMBOLS = "NLRBAaJSVrFejnE/fQ?"
MATCH_SECONDS, LEARNING_SECONDS = 0.15, 300.0


@dataclass(frozen=True)
class Score:
    """Counts of beats. Scores add up, and their shares are in per cent."""

    found: int = 0
    false: int = 0
    missed: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(self.found + other.found, self.false + other.false, self.missed + other.missed)

    @property
    def sensitivity(self) -> float:
        return 100 * self.found / max(self.found + self.missed, 1)

    @property
    def predictivity(self) -> float:
        return 100 * self.found / max(self.found + self.false, 1)

    @property
    def f1(self) -> float:
        return 200 * self.found / max(2 * self.found + self.false + self.missed, 1)


def score_beats(detected: ArrayLike, truth: ArrayLike, fs: float, first: float = 0) -> Score:
    """Match the sample numbers from `first` on: within 150 ms, and each beat at most once."""
    ours, true = (np.sort(each[each >= first]).tolist() for each in map(np.asarray, (detected, truth)))
    found = at = 0
    for beat in ours:
        while at < len(true) and true[at] < beat - MATCH_SECONDS * fs:
            at += 1
        if at < len(true) and true[at] <= beat + MATCH_SECONDS * fs:
            found, at = found + 1, at + 1
    return Score(found, len(ours) - found, len(true) - found)


def labelled_beats(record: Path, extension: str, fs: float) -> Array:
    """The beats in a WFDB annotation file, as sample numbers at `fs`."""
    import wfdb

    path = Path(f"{record}.{extension}")
    if not path.is_file():
        raise EcgateError(
            f"there is no {path}; --truth takes the extension of a WFDB annotation file, such as atr"
        )
    try:
        labels = wfdb.rdann(str(record.absolute()), extension)
    except (ValueError, IndexError, KeyError, TypeError):
        raise EcgateError(f"{path} is not a WFDB annotation file; name another with --truth") from None
    samples = labels.sample[[symbol in tuple(BEAT_SYMBOLS) for symbol in labels.symbol]]
    if not len(samples):
        raise EcgateError(f"{path} labels no beats; name another file with --truth")
    return np.rint(samples * fs / (labels.fs or fs)).astype(np.int64)
