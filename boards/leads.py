"""The signals that a capture shows: the board's own, and the limb leads that follow from I and II."""

from collections.abc import Sequence

import numpy as np

from ecgate.model.parts.fixed import Array
from ecgate.model.signals.electrodes import DERIVED_LEADS, LEADS, TWELVE_LEADS, derived_lead

TWELVE = TWELVE_LEADS
MEASURED = LEADS


class Montage:
    """`names` are the `measured` signals and, if I and II are among them, the four derived leads."""

    def __init__(self, measured: Sequence[str]) -> None:
        self._measured = self.names = list(measured)
        if {"I", "II"} <= set(measured) <= set(TWELVE) and len(set(measured)) == len(measured):
            self.names = [name for name in TWELVE if name in measured or name in DERIVED_LEADS]

    def of(self, values: Array) -> Array:
        """One column for each of `names`, from one for each measured signal."""
        if self.names == self._measured:
            return values
        columns = dict(zip(self._measured, values.T, strict=True))
        for name in DERIVED_LEADS:
            columns.setdefault(name, derived_lead(name, columns["I"], columns["II"]))
        return np.column_stack([columns[name] for name in self.names])


def beat_lane(leads: Sequence[str]) -> int:
    """Where beats are looked for: on lead II, or else on the first."""
    return list(leads).index("II") if "II" in leads else 0


def electrodes_of(lead: str) -> set[str]:
    """The electrodes that a lead depends on. A chest lead is measured against the three limbs."""
    pairs = {"I": {"RA", "LA"}, "II": {"RA", "LL"}}
    return pairs.get(lead) or {"RA", "LA", "LL"} | ({lead} - set(DERIVED_LEADS))
