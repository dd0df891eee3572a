"""Float reference, golden model and core agree on seeded random settings of every filter."""

import numpy as np
import pytest

from ecgate.boards.host.playlist import made_up_leads
from ecgate.hdl import CATALOGUE, make_core, parse_filter
from ecgate.model import EcgateError, synthetic_ecg
from ecgate.model.signals.electrodes import LEADS
from ecgate.model.signals.noise import add_noise_to_leads
from support import rough_input, rtl

# Settings that are only bounded by what a float holds are drawn from what suits an ECG in millivolts.
SENSIBLE = {"k": 1, "xi": 0.1, "delta": 1, "floor": 1, "steady": 0.2, "beta": 30, "start": 100, "limit": 2}
LONGEST_WINDOW = 17


def draw(key, parameter, rng):
    if parameter.kind is bool:
        return rng.choice(["on", "off"])
    if parameter.words and (parameter.kind not in (int, float) or rng.random() < 0.3):
        return rng.choice(parameter.words)
    if parameter.kind is int:
        return rng.integers(parameter.low, min(parameter.high, LONGEST_WINDOW) + 1)
    high = SENSIBLE.get(key, parameter.high)
    low = high / 100 if key in SENSIBLE or not parameter.low else parameter.low
    return f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}"


def random_filter(name, seed, fixed=("width", "channels")):
    rng, known = np.random.default_rng([seed, *name.encode()]), CATALOGUE[name].filter.parameters()
    while True:
        chosen = [(key, p) for key, (p, _) in known.items() if key not in fixed and rng.random() < 0.6]
        spec = f"{name}:" + ",".join(f"{key}={draw(key, p, rng)}" for key, p in chosen)
        try:
            filter = parse_filter(spec, fs=float(rng.choice([125, 250, 360, 500, 1000, 2000])))
            make_core(filter)
        except EcgateError:
            continue
        return filter


def noisy_ecg(filter, seed):
    seconds = min(12, 4 * filter.batch / filter.fs) + 20 * getattr(filter, "settle", 0)
    rng, ecg = np.random.default_rng(seed), synthetic_ecg(seconds, filter.fs)
    hum = 0.2 * np.sin(2 * np.pi * getattr(filter, "hz", 50) * np.arange(len(ecg)) / filter.fs)
    signal = ecg + hum + (0.02 * rng.standard_t(3, len(ecg))).clip(-5, 5)
    if filter.repairs:
        leads = made_up_leads(filter.fs)[: len(ecg)]
        noises = ["gaussian:snr=35", "motion:electrode=V2,after=9"]
        return np.rint(2000 * add_noise_to_leads(leads, LEADS, filter.fs, noises, seed))
    return np.rint(2000 * (signal if filter.inputs == 1 else np.column_stack([signal, ecg])))


def distance(one, other):
    """A threshold that is just met in one and missed in the other makes a lone large difference."""
    return np.quantile(np.abs(one - other)[len(one) // 2 :], 0.9)


@pytest.mark.slow
@pytest.mark.parametrize("name", CATALOGUE)
def test_the_integers_follow_the_floats(name):
    """Within 15 uV once it has settled. Where a step size is so large that nothing settles, it warns."""
    for seed in range(12):
        filter = random_filter(name, seed)
        codes = noisy_ecg(filter, seed)
        if distance(filter.reference().apply(codes), filter.model().apply(codes)) > 30:
            assert "does not settle" in " ".join(filter.advice(codes)), (filter.label, filter.fs)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(1, 6))])
@pytest.mark.parametrize("name", CATALOGUE)
def test_the_core_equals_the_golden_model(name, seed):
    filter = random_filter(name, seed, fixed=())
    filter = filter if filter.repairs else filter.replace(channels=min(filter.channels, 3))
    assert len(rtl(filter, rough_input(filter, 60)))
