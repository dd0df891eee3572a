"""`repair` on made-up leads: what it takes out, what it leaves, and what it says."""

import numpy as np
import pytest
from twelve_leads import gain_db, heart, moved

from ecgate.model import AdjustableModel, Ambulatory, EcgateError, Repair, parse_filter
from ecgate.model.repair.loops import _correct, first_state
from ecgate.model.signals.electrodes import ELECTRODES, LEAD_MATRIX, flagged_counts

HEART = heart()
CODES_PER_MV = 2000
V3 = 4
DELAY = Repair().delay


def codes(millivolts):
    return np.rint(millivolts * CODES_PER_MV).clip(-32768, 32767)


def repaired(millivolts, filter=None):
    model = (filter or Repair()).model()
    return model.apply(codes(millivolts)) / CODES_PER_MV, model.repaired


@pytest.mark.parametrize("electrode", ELECTRODES)
def test_each_electrode_is_repaired_and_named(electrode):
    noisy = moved(HEART, electrode)
    output, flags = repaired(noisy)
    counts = flagged_counts(flags)
    assert gain_db(HEART, noisy, output) > 14
    assert counts.pop(electrode) > 0.98 * 12 * 500 and max(counts.values(), default=0) < 1000
    assert not flags[: round(7.6 * 500)].any()


@pytest.mark.parametrize("fs", [250, 360, 1000])
def test_two_electrodes_at_other_rates(fs):
    clean = heart(fs=fs)
    noisy = moved(clean, "LA", "V4", fs=fs)
    assert gain_db(clean, noisy, repaired(noisy, Repair(fs=fs))[0]) > 13


def test_a_sample_without_a_flag_is_the_input():
    noisy = np.concatenate([moved(HEART, "RA"), HEART])
    output, flags = repaired(noisy)
    changed = (codes(output) != codes(noisy)).any(axis=1)
    assert changed.sum() > 5000 and not changed[flags == 0].any() and not flags[-8000:].any()


def test_the_golden_model_follows_the_float_reference_and_its_flags():
    noisy = codes(moved(HEART, "LL", "V1"))
    golden, reference = Repair().model(), Repair().reference()
    assert np.quantile(np.abs(golden.apply(noisy) - reference.apply(noisy)), 0.99) < 4
    assert reference.repaired.any() and np.mean(golden.repaired != reference.repaired) < 0.01


def test_the_correction_is_the_least_squares_estimate_in_lead_space():
    """Against NumPy's solver, in the 8 leads and with no common mode."""
    rng = np.random.default_rng(0)
    rules = Repair().rules._replace(common_mode=1e5, loading=1.0)
    to_electrodes = np.linalg.pinv(LEAD_MATRIX)
    mixing = rng.normal(size=(8, 4))
    heart_covariance = mixing @ mixing.T
    powers = np.array([0.3, 0, 0, 0, 0.05, 0, 0, 0, 0.1])
    last_is_ra = np.roll(np.arange(9), -1)

    state = first_state(rules, np.float64, 1, 1)
    state.level_covariance[:] = (to_electrodes @ heart_covariance @ to_electrodes.T)[
        np.ix_(last_is_ra, last_is_ra)
    ]
    state.powers[:] = powers[last_is_ra]
    state.repairing[:] = state.powers > 0
    given = rng.normal(size=(5, 8))
    corrected = given.copy()
    _correct(corrected, state, rules)

    noise = LEAD_MATRIX @ np.diag(rules.level_per_slope * powers) @ LEAD_MATRIX.T
    whole = heart_covariance + rules.level_floor * LEAD_MATRIX @ LEAD_MATRIX.T + noise
    np.testing.assert_allclose(corrected, given - (noise @ np.linalg.solve(whole, given.T)).T, atol=2e-3)


def test_a_new_shape_of_beat_is_no_noise():
    other = 1.5 * HEART @ np.random.default_rng(2).normal(0, 0.5, (8, 8))
    changed = np.concatenate([HEART, other])
    error = repaired(changed)[0] - changed
    assert np.sum(error**2) < 0.003 * np.sum(other**2)


@pytest.mark.parametrize("onset", [0.1, 10])
def test_a_smooth_rise_of_st_in_one_lead_is_kept(onset):
    clean = heart(40)
    after_qrs = np.convolve(clean[:, 1] > 0.9, np.r_[np.zeros(30), np.hanning(120)])[: len(clean)]
    rise = (
        0.2 * after_qrs / after_qrs.max() * np.interp(np.arange(len(clean)) / 500, [15, 15 + onset], [0, 1])
    )
    kept = repaired(clean + np.outer(rise, np.arange(8) == 3))[0][:, 3] - clean[:, 3]
    assert kept @ rise > 0.97 * rise @ rise


def test_noise_from_the_first_sample_does_no_harm():
    noisy = moved(HEART, "V3", after=0)
    assert gain_db(HEART, noisy, repaired(noisy)[0]) > -0.5


@pytest.mark.parametrize("level", [0, 16.3])
@pytest.mark.parametrize("start", [0, 4000])
def test_a_flat_or_railed_lead_gets_no_wave_and_the_others_are_still_repaired(level, start):
    clean = heart(30)
    clean[start:, V3] = level
    noisy = moved(clean, "V6", after=15)
    output = repaired(noisy)[0]
    np.testing.assert_array_equal(codes(output[start + 50 :, V3]), level * CODES_PER_MV)
    assert gain_db(clean[7500:], noisy[7500:], output[7500:]) > 10


def test_a_lead_that_falls_to_hiss_is_given_up_within_seconds_and_may_come_back():
    given = heart(40)
    given[4000:12000, V3] = np.random.default_rng(3).normal(0, 0.005, 8000)
    output, flags = repaired(given)
    assert not flags[4000 + 5 * 500 :].any()
    np.testing.assert_array_equal(codes(output[flags == 0]), codes(given[flags == 0]))


@pytest.mark.parametrize("hiss", [0, 0.005])
def test_a_heart_that_starts_late_is_kept_and_one_that_stops_is_not_made_up(hiss):
    nothing = np.random.default_rng(4).normal(0, hiss, (5000, 8))
    given = np.concatenate([nothing, HEART, nothing])
    output = repaired(given)[0]
    assert np.sum((output - given) ** 2) < 0.003 * np.sum(HEART**2) and np.abs(output[-4800:]).max() < 0.03


def test_full_scale_noise_leaves_no_harm_and_is_forgotten_within_minutes():
    wild = np.random.default_rng(5).uniform(-16, 16, (5000, 8))
    noisy = moved(HEART, "V2")
    calm = heart(300)
    output = repaired(np.concatenate([HEART, wild, calm, noisy]))[0]
    assert np.abs(output[16000 : -len(HEART)] - calm[1000:]).max() < 0.05
    assert gain_db(HEART, noisy, output[-len(HEART) :]) > 10


def test_an_hour_ends_as_well_as_it_began():
    clean = heart(60)
    noisy = np.concatenate([clean[:15000], moved(clean, "RA")[15000:]])
    model = Repair().model()
    gains = [
        gain_db(clean[:-DELAY], noisy[:-DELAY], model.process(codes(noisy))[DELAY:] / CODES_PER_MV)
        for _ in range(60)
    ]
    assert min(gains) > 14 and gains[-1] > gains[0] - 1


def test_flags_keep_in_step_with_later_stages_however_the_input_is_cut():
    noisy = codes(moved(HEART, "V5"))
    alone = Repair().model()
    alone.apply(noisy)
    chained = parse_filter("mean:window=1", "repair", "median:window=41").model()
    flags = [chained.repaired for _ in chained.stream(np.split(noisy, [1, 8, 4099, 4100]))]
    np.testing.assert_array_equal(np.concatenate(flags), alone.repaired)


def test_a_bypass_gives_the_input_and_no_flag():
    noisy = codes(moved(HEART, "V5"))
    running = AdjustableModel(Repair())
    running.process(noisy[:6000])
    assert running.repaired[-1]
    running.set("bypass", 1)
    np.testing.assert_array_equal(running.process(noisy[6000:]), noisy[6000 - DELAY : -DELAY])
    assert not running.repaired.any()


def test_only_ambulatory_repairs():
    presets = {name: parse_filter(name) for name in ("ecg", "monitor", "diagnostic", "ambulatory")}
    assert [name for name, preset in presets.items() if preset.repairs] == ["ambulatory"]
    names = [stage.name for stage in Ambulatory().stages]
    assert names == ["mains", "baseline", "repair", "despike", "despike", "muscle"]


@pytest.mark.parametrize(
    ("specs", "signal", "words"),
    [
        (["repair"], {"fs": 125}, "250 to 1000 Hz"),
        (["ambulatory"], {"fs": 2000}, "250 to 1000 Hz"),
        (["repair:channels=12"], {}, "8 leads I, II and V1 to V6"),
        (["repair:channels=3"], {}, "8 leads I, II and V1 to V6"),
        (["repair"], {"lsb": 1}, "do not suit an ECG"),
        (["ambulatory", "repair"], {}, "repairs twice"),
        (["repair", "lms"], {}, "takes a reference"),
    ],
)
def test_what_is_refused(specs, signal, words):
    with pytest.raises(EcgateError, match=words):
        parse_filter(*specs, **signal)
