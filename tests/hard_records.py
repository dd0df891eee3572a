"""Codes that reach the rules and thresholds which a short, clean ECG never does."""

import functools
import hashlib

import numpy as np
import wfdb

from ecgate.model.parts.fixed import limits
from support import data

# (record, start in seconds): electrode motion, pacing, noise, small beats, ectopy and flutter.
STRETCHES = [
    ("nstdb/118e00", 280),
    ("nstdb/118e_6", 520),
    ("mitdb/104", 280),
    ("mitdb/105", 1200),
    ("mitdb/108", 1660),
    ("mitdb/201", 420),
    ("mitdb/203", 300),
    ("mitdb/207", 1520),
    ("mitdb/208", 840),
]
STRETCH_SECONDS = 100
CODES_PER_STEP = 10


def _steps(name, first=0, stop=None):
    """Through wfdb alone, so that any release can be given the same codes."""
    steps = wfdb.rdrecord(data(name), first, stop, physical=False).d_signal.astype(np.int64)
    return steps - steps[0]


@functools.cache
def one_lead():
    parts = [_steps(name, 360 * start, 360 * (start + STRETCH_SECONDS)) for name, start in STRETCHES]
    return CODES_PER_STEP * np.concatenate([part[:, lead] for lead in (0, 1) for part in parts])


@functools.cache
def eight_leads():
    """I, II and V1 to V6 of three hearts, with bursts of recorded motion on V3 and then on the right arm."""
    hearts = [_steps(f"ptbdb/{name}")[::2][:18_000] for name in ("s0010_re", "s0014lre", "s0017lre")]
    leads = np.concatenate(hearts)[:, [0, 1, *range(6, 12)]]
    motion = _steps("nstdb/em", 0, len(leads))[:, :1] * CODES_PER_STEP // 2
    burst = np.arange(len(leads))[:, None] // 3000 % 6
    on_v3 = np.array([0, 0, 0, 0, 3, 0, 0, 0])
    on_arm = np.array([-3, -3, -1, -1, -1, -1, -1, -1])
    return leads + motion * ((burst == 2) * on_v3 + (burst == 4) * on_arm) // 3


def digest(filter):
    """Of the golden model's output. Only a detector is quick enough to be given every sample."""
    codes = eight_leads() if filter.channels == 8 else one_lead()
    if filter.channels == 1 and filter.name != "qrs":
        codes = codes[6000:14_000]
    output = filter.model().process(codes.clip(*limits(filter.width)))
    return hashlib.sha256(output.astype("<i4").tobytes()).hexdigest()[:16]
