"""Which of a recording's channels are the leads that a repair takes, and which follow from them."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from .. import EcgateError, Filter, Recording
from ..parts.fixed import Array
from ..recordings.labels import standard_lead
from ..signals.electrodes import DERIVED_LEADS, LEADS, TWELVE_LEADS, derived_lead

_IN_STANDARD_ORDER = {len(LEADS): LEADS, len(TWELVE_LEADS): TWELVE_LEADS}
# A limb lead may differ from what I and II make it by this share of its power.
_LIMB_TOLERANCE = 0.25
# Means over so many seconds that spread by so many mV are wander.
_WANDER_SECONDS = 3
_WANDER_MV = 0.1


def lead_names(recording: Recording, filter: Filter) -> list[str]:
    """The standard name of each channel. Eight or twelve without such names are in the standard order."""
    given = [channel.name for channel in recording.channels]
    names = [standard_lead(name) for name in given]
    if not any(names) and len(names) in _IN_STANDARD_ORDER:
        return list(_IN_STANDARD_ORDER[len(names)])
    if not any(names):
        fault = f"there {'is 1 channel' if len(names) == 1 else f'are {len(names)} channels'}"
    elif lacking := [lead for lead in LEADS if lead not in names]:
        fault = f"there is no {', '.join(lacking)}"
    elif others := [each for each, name in zip(given, names, strict=True) if not name]:
        fault = f"there is also {', '.join(others)}"
    elif twice := [lead for lead in TWELVE_LEADS if names.count(lead) > 1]:
        fault = f"there is more than one {twice[0]}"
    else:
        return names
    raise EcgateError(
        f"{filter.label} needs the 8 leads I, II and V1 to V6, or the standard 12, but {fault}; "
        "give just those, or use ecg, which takes any leads"
    )


def measured_leads(recording: Recording, filter: Filter) -> Recording:
    """The recording with I, II and V1 to V6 alone, in that order."""
    columns = [lead_names(recording, filter).index(lead) for lead in LEADS]
    return dataclasses.replace(
        recording,
        channels=tuple(recording.channels[at] for at in columns),
        reader=lambda first, stop: recording.reader(first, stop)[:, columns],
    )


def warnings_of(leads: Mapping[str, Array], filter: Filter) -> dict[str, str]:
    """What is wrong with some rows of these leads, in codes, by the lead that it is said of."""
    found = {}
    for name in DERIVED_LEADS.keys() & leads.keys():
        given = np.diff(leads[name])
        expected = np.diff(derived_lead(name, leads["I"], leads["II"]))
        if np.sum((given - expected) ** 2) > _LIMB_TOLERANCE * np.sum(expected**2) + len(given):
            found[name] = "it does not follow from I and II, and is replaced; check the order of the leads"

    block = round(_WANDER_SECONDS * filter.fs)
    blocks = len(leads["I"]) // block
    if blocks > 1 and not filter.removes_baseline:
        spreads = {name: leads[name][: blocks * block].reshape(blocks, block).mean(1).std() for name in LEADS}
        worst = max(LEADS, key=spreads.__getitem__)
        if spreads[worst] > _WANDER_MV * filter.millivolt:
            found[worst] = (
                "its baseline wanders, which spoils a repair; use ambulatory, which removes that first"
            )
    return found


def describe_repairs(seconds: Mapping[str, float]) -> str:
    listed = ", ".join(
        f"{name} for {time:.1f} s" if time >= 0.1 else f"{name} briefly" for name, time in seconds.items()
    )
    return f"{listed}; those stretches are estimates from the other electrodes" if listed else "nothing"
