"""From what the user asks for to the channels of a file."""

import re
from collections.abc import Sequence

from ..errors import EcgateError
from ..parameters import suggestion
from ..signals.electrodes import LEADS, TWELVE_LEADS
from . import labels
from .recording import Source

ALL = "all"
# The standard leads that a file has, for a filter that takes them together.
STANDARD_LEADS = "standard leads"


def choose_channels(
    source: Source, wanted: Sequence[str | int | None], ecg: bool
) -> tuple[list[int], list[str]]:
    """The indices of the `wanted` channels, and notes on any choice that was made for the user."""
    names = [channel.name for channel in source.channels]
    signals = [
        at for at, name in enumerate(names) if at not in source.auxiliary and not labels.is_status(name)
    ] or list(range(len(names)))
    leads = [at for at in signals if at in source.ecg or labels.is_ecg(names[at])]
    if list(wanted) == [STANDARD_LEADS]:
        taken, remarks = _standard_leads(names, signals)
        chosen, notes = choose_channels(source, taken, ecg)
        return chosen, remarks + notes

    def every(item: str | int | None) -> bool:
        return str(item).lower() == ALL and item not in names

    named = {item: _index(item, names, leads) for item in wanted if item is not None and not every(item)}
    # A channel that is also named, as a reference is, is not taken twice.
    free = [at for at in signals if at not in named.values()] or signals
    chosen, notes = [], []
    for item in wanted:
        if every(item):
            chosen += free
            if left := [name for at, name in enumerate(names) if at not in signals]:
                notes.append(f"left out as no signal: {_listed(left)}; name one with --channel to take it")
        elif item is not None:
            chosen.append(named[item])
        elif ecg and leads:
            chosen.append(leads[0])
        else:
            chosen.append(signals[0])
            if signals[0] or (ecg and len(signals) > 1):
                why = "none is labelled as ECG" if ecg else "the first that looks like a signal"
                notes.append(f"took {names[signals[0]]} of {_listed(names)} ({why}); --channel takes another")
    for at in chosen:
        if at in source.refusals:
            raise EcgateError(source.refusals[at])
    return chosen, notes + [source.channel_notes[at] for at in chosen if at in source.channel_notes]


def _standard_leads(names: list[str], signals: list[int]) -> tuple[list[int], list[str]]:
    if named := [at for at in signals if labels.standard_lead(names[at])]:
        left = [names[at] for at in signals if at not in named]
        return named, [f"left out as no standard lead: {_listed(left)}"] * bool(left)
    order = {len(LEADS): LEADS, len(TWELVE_LEADS): TWELVE_LEADS}.get(len(signals))
    only_numbered = len({re.sub(r"\d+", "", names[at]) for at in signals}) == 1
    if order and only_numbered:
        return signals, [f"the channels have no lead names, and are taken to be {', '.join(order)}"]
    raise EcgateError(
        f"the leads I, II and V1 to V6 are needed, and the file has {_listed(names)}; "
        "name those 8 in that order with --channel, or use -f ecg, which takes any leads"
    )


def _listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + ", ..." * (len(names) > 8)


def _index(wanted: str | int, names: list[str], leads: list[int]) -> int:
    text = str(wanted)
    if wanted in names:
        return names.index(text)
    if text.isdecimal() and int(text) < len(names):
        return int(text)
    # In any case, then also without a unit after it, and without `Lead` before it.
    bare = [labels.without_unit(name) for name in names]
    for spellings in (names, bare, [re.sub(r"(?i)^(e[ck]g[ _]?)?(lead[ _]?)?", "", name) for name in bare]):
        folded = [name.casefold() for name in spellings]
        if text and folded.count(text.casefold()) == 1:
            return folded.index(text.casefold())
    if text.casefold() == "ecg" and len(leads) == 1:
        return leads[0]
    remedy = f"{suggestion(text, names)}, an index from 0 to {len(names) - 1}, or {ALL}"
    raise EcgateError(f"there is no channel {text!r}; {remedy}")
