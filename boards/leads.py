"""The signals that a capture shows: the board's own, and the limb leads that follow from I and II."""

from collections.abc import Sequence

import numpy as np

from ecgate.model.parts.fixed import Array

TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
MEASURED = ("I", "II", *TWELVE[6:])
# Each as a sum of I and II.
_DERIVED = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}


class Montage:
    """`names` are the `measured` signals and, if I and II are among them, the four derived leads."""

    def __init__(self, measured: Sequence[str]) -> None:
        self._measured = self.names = list(measured)
        if {"I", "II"} <= set(measured) <= set(TWELVE) and len(set(measured)) == len(measured):
            self.names = [name for name in TWELVE if name in measured or name in _DERIVED]

    def of(self, values: Array) -> Array:
        """One column for each of `names`, from one for each measured signal."""
        if self.names == self._measured:
            return values
        columns = dict(zip(self._measured, values.T, strict=True))
        for name, (first, second) in _DERIVED.items():
            # Adding zero turns -0 into 0.
            columns.setdefault(name, first * columns["I"] + second * columns["II"] + 0.0)
        return np.column_stack([columns[name] for name in self.names])


def beat_lane(leads: Sequence[str]) -> int:
    """Where beats are looked for: on lead II, or else on the first."""
    return list(leads).index("II") if "II" in leads else 0


def electrodes_of(lead: str) -> set[str]:
    """The electrodes that a lead depends on. A chest lead is measured against the three limbs."""
    pairs = {"I": {"RA", "LA"}, "II": {"RA", "LL"}}
    return pairs.get(lead) or {"RA", "LA", "LL"} | ({lead} - set(_DERIVED))
