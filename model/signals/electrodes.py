"""The electrodes of a twelve-lead ECG, and how each shows in the leads."""

from collections.abc import Sequence

import numpy as np

from ..parts.fixed import Array

# The eight that are measured.
LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
# The other four, each as so much of I and of II.
DERIVED_LEADS = {"III": (-1.0, 1.0), "aVR": (-0.5, -0.5), "aVL": (1.0, -0.5), "aVF": (-0.5, 1.0)}
TWELVE_LEADS = (*LEADS[:2], *DERIVED_LEADS, *LEADS[2:])
ELECTRODES = ("RA", "LA", "LL", "V1", "V2", "V3", "V4", "V5", "V6")

# leads = LEAD_MATRIX @ electrodes: I = LA - RA, II = LL - RA, and Vk = its electrode - (RA + LA + LL) / 3.
LEAD_MATRIX = np.block(
    [
        [np.array([[-1.0, 1.0, 0.0], [-1.0, 0.0, 1.0]]), np.zeros((2, 6))],
        [np.full((6, 3), -1 / 3), np.eye(6)],
    ]
)
LEAD_MATRIX.flags.writeable = False


def derived_lead(name: str, lead_i: Array, lead_ii: Array) -> Array:
    of_i, of_ii = DERIVED_LEADS[name]
    # Adding zero turns -0 into 0.
    return of_i * lead_i + of_ii * lead_ii + 0.0


def electrode_shares(lead: str) -> Array:
    """How much of each of `ELECTRODES` is in one of `TWELVE_LEADS`."""
    return derived_lead(lead, *LEAD_MATRIX[:2]) if lead in DERIVED_LEADS else LEAD_MATRIX[LEADS.index(lead)]


def electrode_bits(lead: str) -> int:
    """The flags of the electrodes that are in a lead: a bit for each of `ELECTRODES`, from the lowest."""
    return sum(1 << int(at) for at in np.flatnonzero(electrode_shares(lead)))


def flagged_counts(flags: Array | Sequence[int]) -> dict[str, int]:
    """In how many of the flags each electrode's bit is set, for those that ever are."""
    counts = {name: np.count_nonzero(np.bitwise_and(flags, 1 << at)) for at, name in enumerate(ELECTRODES)}
    return {name: int(count) for name, count in counts.items() if count}
