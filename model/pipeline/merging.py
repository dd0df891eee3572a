"""One list of beats from several leads, by a vote in which a lead counts for more the cleaner it is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..parts.fixed import Array
from .shapes import Shapes
from .trust import running_mean, running_median, trusted

# Marks this close are the same beat, and two beats are never closer than the refractory time.
_SAME_BEAT_SECONDS = 0.1
_REFRACTORY_SECONDS = 0.17
# A lead with no beat this near is flat, railed or off, and has no vote.
_SILENT_SECONDS = 2.0
# A lead's noise is judged over so many beats. Below the floor, leads count alike.
_NOISE_BEATS = 5
_NOISE_FLOOR = 0.03
# The share of the votes that makes a beat; or, of leads that also trust it, that makes a trusted beat.
_MAJORITY = 0.5
_TRUSTING_SHARE = 0.25
# Between two beats this like the median beat, and less than so many usual intervals apart, none is missing.
_USUAL_CORRELATION = 0.8
_WHOLE_INTERVAL = 1.3


class Judged(NamedTuple):
    """For each beat: its mark in seconds, whether it is trusted, and what `Shapes` says of it."""

    marks: Array
    times: Array
    trusted: Array
    correlation: Array
    skipped: Array


def merged(marks: Sequence[Array], shapes: Sequence[Shapes], speed: float = 1) -> Judged:
    """Takes each lead's marks in seconds, and their shapes. The result keeps the cleanest lead's timing."""
    leads = [
        Judged(m, s.times, trusted(s), s.correlation, s.skipped) for m, s in zip(marks, shapes, strict=True)
    ]
    voters = [(lead, _weights(s)) for lead, s in zip(leads, shapes, strict=True) if len(lead.marks)]
    if len(voters) <= 1:
        return voters[0][0] if voters else leads[0]
    same_beat = _SAME_BEAT_SECONDS / speed
    cleanest, _ = max(voters, key=lambda voter: voter[1].sum())
    voters = [(_aligned(lead, cleanest, same_beat), weights) for lead, weights in voters]

    # One lead's marks at a time, since the counts for all of a long recording's would take much memory.
    elected = []
    strengths = []
    for lead, weights in voters:
        judged, votes, has_majority = _vote(voters, lead.marks, speed)
        is_elected = judged.trusted | has_majority
        elected.append(lead.marks[is_elected])
        strengths.append((votes + weights)[is_elected])
    candidates = np.concatenate(elected)
    order = np.argsort(candidates)
    candidates = candidates[order]
    kept = _strongest(candidates, np.concatenate(strengths)[order], _REFRACTORY_SECONDS / speed)
    beats, _, _ = _vote(voters, candidates[kept], speed)
    is_extra = _is_extra(beats.marks, beats.trusted, beats.correlation)
    return Judged(*(values[~is_extra] for values in beats))


def _vote(
    voters: Sequence[tuple[Judged, Array]], candidates: Array, speed: float
) -> tuple[Judged, Array, Array]:
    """What the leads together say of each candidate, the votes for it, and whether those are a majority."""
    everyone, votes, trusting, times, correlation = np.zeros((5, len(candidates)))
    skipped = np.full(len(candidates), np.inf)
    for lead, weights in voters:
        nearest = _nearest(lead.marks, candidates)
        distance = np.abs(lead.marks[nearest] - candidates)
        vote = weights[nearest] * (distance < _SAME_BEAT_SECONDS / speed)
        everyone += weights[nearest] * (distance < _SILENT_SECONDS / speed)
        votes += vote
        trusting += vote * lead.trusted[nearest]
        times += vote * lead.times[nearest]
        correlation += vote * lead.correlation[nearest]
        skipped = np.where(vote > 0, np.minimum(skipped, lead.skipped[nearest]), skipped)
    is_trusted = trusting >= _TRUSTING_SHARE * everyone
    judged = Judged(candidates, times / votes, is_trusted, correlation / votes, skipped)
    return judged, votes, votes >= _MAJORITY * everyone


def _weights(shapes: Shapes) -> Array:
    """Both terms of the noise are near its power over that of the beat."""
    noise = 1 - shapes.likeness + 1 / np.maximum(shapes.prominence, 1) ** 2
    return 1 / (_NOISE_FLOOR + running_mean(noise, _NOISE_BEATS)) ** 2


def _nearest(marks: Array, times: Array) -> Array:
    return np.searchsorted((marks[1:] + marks[:-1]) / 2, times)


def _aligned(lead: Judged, reference: Judged, same_beat: float) -> Judged:
    """An R peak comes earlier in one lead than in another, which must not show when the lead changes."""
    nearest = _nearest(reference.marks, lead.marks)
    shared = np.abs(lead.marks - reference.marks[nearest]) < same_beat
    if not shared.any():
        return lead
    lag = np.median((lead.times - reference.times[nearest])[shared])
    return lead._replace(marks=lead.marks - lag, times=lead.times - lag)


def _is_extra(times: Array, is_trusted: Array, correlation: Array) -> Array:
    """Whether each is a doubtful beat, unlike the others, without which the rhythm would lack nothing.

    A limb's electrode is part of every lead, so its artefacts can win the vote.
    """
    is_suspect = ~is_trusted & (correlation < _USUAL_CORRELATION)
    others = times[~is_suspect]
    if len(others) < 3:
        return np.zeros(len(times), bool)
    intervals = np.diff(others)
    is_whole = intervals < _WHOLE_INTERVAL * running_median(intervals)
    return is_suspect & np.concatenate([[False], is_whole, [False]])[np.searchsorted(others, times)]


def _strongest(times: Array, strengths: Array, apart: float) -> list[int]:
    """The indices that are left when, of two times too close together, the weaker goes."""
    kept: list[int] = []
    for at, time in enumerate(times):
        if not kept or time - times[kept[-1]] >= apart:
            kept.append(at)
        elif strengths[at] > strengths[kept[-1]]:
            kept[-1] = at
    return kept
