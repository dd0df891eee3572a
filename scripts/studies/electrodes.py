"""The signals of the electrode benchmark: eight clean leads, and what each case does to them."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy

from ecgate.model import open_recording
from ecgate.model.parts.fixed import Array
from ecgate.model.signals.electrodes import ELECTRODES, LEAD_MATRIX, LEADS
from ecgate.model.signals.noise import remove_wander, resample

FS = 500
SECONDS = 110
# The constants of `repair` were chosen on the first six. Each half has three healthy hearts.
TUNING_RECORDS = ("s0014lre", "s0017lre", "s0236lre", "s0287lre", "s0302lre", "s0311lre")
OTHER_RECORDS = ("s0015lre", "s0173lre", "s0340lre", "s0301lre", "s0303lre", "s0322lre")
RECORDS = TUNING_RECORDS + OTHER_RECORDS

NOISE_CASES = ("one", "two", "arms", "all", "early")
HARM_CASES = ("clean", "ectopic", "new shape")
ST_CASES = {"ST, V1 to V4": ("V1", "V2", "V3", "V4"), "ST, V2": ("V2",)}
CASES = (*NOISE_CASES, *HARM_CASES, *ST_CASES)

_TIME = np.arange(SECONDS * FS) / FS
SCORED = (_TIME >= 20) & (_TIME < 108)
_ECTOPIC_GROWTH = 1.5
_ST_MV = 0.2
_OFFSET_MV = 2.0
_WANDER_MV = 0.15
_HUM_MV = 0.2
_HUM_HZ = 50.05


@dataclass(frozen=True)
class Case:
    """`given` is filtered, and should become `truth` in the `scored` samples. Both are (n, 8), in mV."""

    truth: Array
    given: Array
    scored: Array


@functools.cache
def clean_leads(data: Path, record: str) -> Array:
    recording = open_recording(data / "ptbdb" / record, channels=[lead.lower() for lead in LEADS])
    notch = scipy.signal.iirnotch(50, 30, recording.fs)
    leads = [resample(scipy.signal.filtfilt(*notch, lead), recording.fs, FS) for lead in recording.read().T]
    return np.column_stack([remove_wander(lead, FS)[: len(_TIME)] for lead in leads])


@functools.cache
def _noise_record(data: Path, name: str) -> Array:
    recording = open_recording(data / "nstdb" / name)
    return resample(recording.read()[:, 0], recording.fs, FS)


def noise_stretch(data: Path, name: str, rng: np.random.Generator) -> Array:
    """A random stretch of a noise record, as it was recorded."""
    noise = _noise_record(data, name)
    start = rng.integers(len(noise) - len(_TIME))
    return noise[start : start + len(_TIME)]


def electrode_noise(
    data: Path, name: str, rms: float, electrodes: list[int], rng: np.random.Generator, always: bool = False
) -> Array:
    """Noise as the leads see it. From 20 s it is on and off for 10 s in turn, unless it is `always` on."""
    noise = np.zeros((len(_TIME), len(ELECTRODES)))
    for electrode in electrodes:
        stretch = remove_wander(noise_stretch(data, name, rng), FS)
        noise[:, electrode] = rms * stretch / stretch.std()
    gate = np.interp(_TIME % 20, [0, 0.2, 9.8, 10], [0, 1, 1, 0]) * (_TIME >= 20)
    return (noise if always else noise * gate[:, None]) @ LEAD_MATRIX.T


def _beats(leads: Array) -> Array:
    """The peaks of all leads' slope, away from the ends. These records are clean enough for that."""
    slope = scipy.ndimage.uniform_filter1d((np.gradient(leads, axis=0) ** 2).sum(axis=1), FS // 12)
    peaks, _ = scipy.signal.find_peaks(slope, 0.25 * np.percentile(slope, 98), distance=0.35 * FS)
    return peaks[(peaks > FS) & (peaks < len(leads) - FS)]


def _with_ectopics(leads: Array, other: Array) -> Case:
    """Every seventh beat fades into one of `other`, which is made wider and taller."""
    ages = np.arange(round(-0.15 * FS), round(0.55 * FS))
    source = _beats(other)[10] + ages / _ECTOPIC_GROWTH
    beat = np.column_stack([np.interp(source, np.arange(len(other)), lead) for lead in other.T])
    fade = scipy.signal.windows.tukey(len(ages), 0.2)[:, None]
    changed = leads.copy()
    within = np.zeros(len(leads), bool)
    for peak in _beats(leads)[6::7]:
        changed[peak + ages] = (1 - fade) * leads[peak + ages] + fade * _ECTOPIC_GROWTH * beat
        within[peak + ages] = True
    return Case(changed, changed, within & SCORED)


def st_rise(leads: Array, names: tuple[str, ...]) -> Array:
    """What is added to the named leads: a plateau after each QRS, which grows from 40 s to 50 s."""
    plateau = scipy.signal.windows.tukey(round(0.26 * FS), 0.4)
    rise = np.zeros(len(leads))
    for start in _beats(leads) + round(0.03 * FS):
        rise[start : start + len(plateau)] = plateau
    rise *= _ST_MV * np.interp(_TIME, [40, 50], [0, 1])
    return np.outer(rise, np.isin(LEADS, names))


def make_case(data: Path, record: str, case: str, seed: int = 0) -> Case:
    """One of `CASES` on one of `RECORDS`. The electrodes rotate from record to record."""
    number = RECORDS.index(record)
    leads = clean_leads(data, record)
    # The other heart is from the same half, so that the halves stay apart.
    half = TUNING_RECORDS if record in TUNING_RECORDS else OTHER_RECORDS
    other = clean_leads(data, half[(number + 1 + seed % (len(half) - 1)) % len(half)])
    if case in NOISE_CASES:
        first = (number + 3 * seed) % len(ELECTRODES)
        second = (first + 1 + number % 4) % len(ELECTRODES)
        name, rms, electrodes = {
            "two": ("em", 0.3, [first, second]),
            "arms": ("ma", 0.1, [ELECTRODES.index("RA"), ELECTRODES.index("LA")]),
            "all": ("em", 0.1, list(range(len(ELECTRODES)))),
        }.get(case, ("em", 0.3, [first]))
        rng = np.random.default_rng([seed, number, NOISE_CASES.index(case)])
        noise = electrode_noise(data, name, rms, electrodes, rng, always=case == "early")
        return Case(leads, leads + noise, SCORED)
    if case == "ectopic":
        return _with_ectopics(leads, other)
    from_50_s = _TIME >= 50
    if case == "new shape":
        changed = np.where(from_50_s[:, None], other, leads)
        return Case(changed, changed, SCORED & from_50_s)
    if case in ST_CASES:
        raised = leads + st_rise(leads, ST_CASES[case])
        return Case(raised, raised, SCORED & from_50_s)
    return Case(leads, leads, SCORED)


def raw_case(data: Path, record: str, seed: int = 0) -> Case:
    """The case `one` as an amplifier gives it: each electrode also has an offset, wander and hum."""
    case = make_case(data, record, "one", seed)
    rng = np.random.default_rng([seed, RECORDS.index(record), len(CASES)])
    count = len(ELECTRODES)
    wander = np.column_stack([noise_stretch(data, "bw", rng) for _ in range(count)])
    wander = _WANDER_MV * (wander - wander.mean(axis=0)) / wander.std(axis=0)
    phases = 2 * np.pi * _HUM_HZ * _TIME[:, None] + rng.uniform(0, 1, count)
    hum = rng.uniform(0, _HUM_MV, count) * np.sin(phases)
    offsets = rng.uniform(-_OFFSET_MV, _OFFSET_MV, count)
    return Case(case.truth, case.given + (offsets + wander + hum) @ LEAD_MATRIX.T, SCORED)
