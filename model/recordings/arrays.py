"""The array that a caller gives to `clean`, `beats`, `rhythm` or `write`, as a recording."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import EcgateError
from ..parts.fixed import Array
from ..scale import canonical_unit
from .recording import Recording, real_array

DEFAULT_UNIT = "mV"


def _has_leads_in_rows(shape: tuple[int, ...]) -> bool:
    """Time is the longer axis. In an empty array, it is the empty one."""
    return len(shape) == 2 and shape[0] > 0 and (shape[0] < shape[1] or shape[1] == 0)


def signal_recording(signal: ArrayLike, fs: float, unit: str | None, leads: int | None = None) -> Recording:
    """From shape (n,), (n, leads) or (leads, n). A known number of `leads` settles a very short array."""
    if not isinstance(unit, str | None):
        raise EcgateError(f"the unit cannot be {unit!r}; give one for all leads, such as 'mV' or 'uV'")
    array = real_array(signal)
    if _has_leads_in_rows(array.shape) and leads != array.shape[1]:
        array = array.T
    unit = DEFAULT_UNIT if unit is None else canonical_unit(unit)
    return Recording.from_array(array, fs, unit, name="the signal").checked()


def shaped_like(signal: ArrayLike, rows: Array) -> Array:
    """`rows`, with a column for each lead, in the shape of the `signal` that they came from."""
    shape = np.shape(signal)
    return np.ascontiguousarray(rows.T) if _has_leads_in_rows(shape) else rows.reshape(shape)
