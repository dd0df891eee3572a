"""Made-up leads I, II and V1 to V6, and noise at their electrodes."""

import numpy as np

from ecgate.boards.host.playlist import made_up_leads
from ecgate.model import snr_db
from ecgate.model.signals.electrodes import DERIVED_LEADS, LEADS, TWELVE_LEADS, derived_lead
from ecgate.model.signals.noise import add_noise_to_leads


def heart(seconds=20, fs=500):
    """In mV, with 4 uV of an amplifier's noise."""
    leads = np.resize(made_up_leads(fs), (round(seconds * fs), 8))
    return leads - leads.mean(axis=0) + np.random.default_rng(1).normal(0, 0.004, leads.shape)


def moved(leads, *electrodes, fs=500, after=8, rms=0.3):
    noises = [f"motion:electrode={name},rms={rms},after={after}" for name in electrodes]
    return add_noise_to_leads(leads, LEADS, fs, noises)


def twelve(leads):
    columns = dict(zip(LEADS, leads.T, strict=True))
    columns |= {name: derived_lead(name, *leads.T[:2]) for name in DERIVED_LEADS}
    return np.column_stack([columns[name] for name in TWELVE_LEADS])


def gain_db(truth, given, output):
    return snr_db(truth.ravel(), output.ravel()) - snr_db(truth.ravel(), given.ravel())
