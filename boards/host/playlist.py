"""What a board that is not there has on its electrodes: a recording, or a made-up ECG."""

from collections.abc import Sequence

import numpy as np

from ecgate.model import EcgateError, Recording, open_recording, synthetic_ecg
from ecgate.model.parts.fixed import Array
from ecgate.model.recordings.labels import standard_lead
from ecgate.model.scale import MILLIVOLTS
from ecgate.model.signals.noise import add_noise_to_leads, resample

from ..leads import MEASURED

LONGEST_SECONDS = 3600
MADE_UP_BPM = 72
# A whole number of beats and of breaths, so that it loops without a seam.
_MADE_UP_SECONDS, _BREATH_HZ = 60, 0.25
# (time from the R peak in s, width in s): the heights in mV in I, II and V1 to V6.
_WAVES = {
    (-0.17, 0.022): (0.08, 0.13, 0.05, 0.06, 0.06, 0.06, 0.06, 0.06),
    (-0.028, 0.008): (-0.05, -0.10, 0.16, 0.25, 0.10, -0.03, -0.08, -0.09),
    (0.0, 0.011): (0.70, 1.15, 0.05, 0.40, 0.80, 1.35, 1.30, 1.00),
    (0.026, 0.012): (-0.12, -0.25, -0.85, -1.20, -0.80, -0.50, -0.25, -0.12),
    (0.22, 0.055): (0.09, 0.13, 0.02, 0.20, 0.20, 0.17, 0.13, 0.10),
    (0.27, 0.035): (0.14, 0.21, -0.08, 0.28, 0.30, 0.27, 0.22, 0.16),
}


def made_up_leads(fs: float) -> Array:
    """A minute of sinus rhythm in mV: I, II and V1 to V6. Breathing sways the rate a little."""
    time = np.arange(round(_MADE_UP_SECONDS * fs)) / fs
    period = 60 / MADE_UP_BPM
    from_peak = (time + 0.012 * np.sin(2 * np.pi * _BREATH_HZ * time)) % period - 0.4 * period
    humps = np.column_stack([np.exp(-0.5 * ((from_peak - at) / width) ** 2) for at, width in _WAVES])
    return humps @ np.array(list(_WAVES.values()))


def lead_columns(recording: Recording, leads: Sequence[str]) -> dict[str, int]:
    """The column of each of these leads that the recording has."""
    names = [standard_lead(channel.name) for channel in recording.channels]
    return {lead: names.index(lead) for lead in leads if lead in names}


def in_millivolts(recording: Recording, columns: Sequence[int], fs: float) -> Array:
    """These columns at the rate `fs`. A missing sample stays missing."""
    rows, played = recording.read(), []
    for column in columns:
        channel, values = recording.channels[column], rows[:, column]
        if channel.unit not in MILLIVOLTS:
            raise EcgateError(f"{channel.name} is in {channel.unit}, not a voltage; give a recording in mV")
        resampled = resample(np.nan_to_num(values) * MILLIVOLTS[channel.unit], recording.fs, fs)
        nearest = (np.arange(len(resampled)) * recording.fs / fs).astype(int).clip(max=len(values) - 1)
        played.append(np.where(np.isnan(values)[nearest], np.nan, resampled))
    return np.column_stack(played)


def playlist(path: str | None, leads: Sequence[str], count: int, fs: float, seed: int = 0) -> Array:
    """A recording's `leads`, or without any its first `count` channels, in mV at the rate `fs`."""
    if path is None:
        if leads:
            return made_up_leads(fs)[:, [MEASURED.index(lead) for lead in leads]]
        return np.column_stack([synthetic_ecg(_MADE_UP_SECONDS, fs, seed)] * count)
    recording = open_recording(path, channels=["all"] if leads else range(count), duration=LONGEST_SECONDS)
    found = lead_columns(recording, leads)
    if missing := [lead for lead in leads if lead not in found]:
        names = ", ".join(channel.name for channel in recording.channels)
        raise EcgateError(
            f"{path} has {names}, and no lead {', '.join(missing)}; "
            "give a 12-lead recording, or choose the front end's channels with --channel"
        )
    return in_millivolts(recording, list(found.values()) or range(count), fs)


def noise_for(
    millivolts: Array, fs: float, noises: Sequence[str], seed: int = 0, leads: Sequence[str] = ()
) -> Array:
    """Noise of its own for each column, and that of an electrode for those of the `leads` that have it."""
    clean = np.nan_to_num(millivolts)
    return add_noise_to_leads(clean, leads, fs, noises, seed) - clean


def detached(millivolts: Array, leads: Sequence[str], electrodes: Sequence[str]) -> Array:
    """`millivolts` with the leads missing that have one of these electrodes on their inputs."""
    on_inputs = {"RA": ("I", "II"), "LA": ("I",), "LL": ("II",)}
    gone = {lead for electrode in electrodes for lead in on_inputs.get(electrode, (electrode,))}
    return np.where([lead in gone for lead in leads], np.nan, millivolts) if gone else millivolts
