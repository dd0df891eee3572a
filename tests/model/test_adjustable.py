import numpy as np
import pytest

from ecgate.hdl import CATALOGUE
from ecgate.model import AdjustableModel, EcgateError, Scale, add_noise, parse_filter, synthetic_ecg
from support import benched, rough_input

NOISY = Scale().encode(add_noise(synthetic_ecg(seconds=4), 500, ["mixture"]))


def set_to(spec, **values):
    model = AdjustableModel(parse_filter(spec))
    for name, value in values.items():
        model.set(name, value)
    return model


@pytest.mark.parametrize("name", CATALOGUE)
def test_untouched_it_gives_the_fixed_bits(name):
    filter = benched(name)
    codes = rough_input(filter, 150)
    np.testing.assert_array_equal(AdjustableModel(filter).process(codes), filter.model().process(codes))


@pytest.mark.parametrize(
    ("spec", "key", "value", "share"),
    [
        ("mem:window=5", "lambda", 0.1, 0),
        ("hampel:floor=0", "threshold", 1.3, 0),
        ("despike:floor=0", "threshold", 20, 0),
        ("wwd:levels=3", "threshold", 6, 0),
        ("muscle:levels=3", "threshold", 1.75, 0),
        ("lms:mode=predict", "mu", 0.08, 0),
        ("myriad:window=5", "k", 0.4, 0.005),
        ("myriad:window=5", "k", 0.1 * 2**-2.375, 0.005),
    ],
)
def test_a_changed_setting_acts_as_a_filter_built_with_it(spec, key, value, share):
    live = set_to(spec, **{f"{spec.partition(':')[0]}_{key}": value}).apply(NOISY)
    built, unchanged = (parse_filter(each).model().apply(NOISY) for each in (f"{spec},{key}={value}", spec))
    # The myriad's search steps differ a little, so of two minima of nearly one cost it may take the other.
    assert np.mean(abs(live - built) > bool(share)) <= share < np.mean(abs(live - unchanged) > 1)


@pytest.mark.parametrize(("built", "hum"), [(50, 60), (60, 50)])
@pytest.mark.parametrize("fs", [250, 500, 2000])
def test_the_canceller_moves_to_the_other_mains_while_running(built, hum, fs):
    codes = np.rint(1000 * np.sin(2 * np.pi * hum / fs * np.arange(6 * fs)))
    model = AdjustableModel(parse_filter(f"mains:hz={built}", fs=fs))
    before = model.process(codes)
    model.set("mains_hz", hum)
    assert before[-fs:].std() > 500 and model.process(codes)[-fs:].std() < 5


def test_bypass_gives_the_input_with_the_same_delay():
    np.testing.assert_array_equal(set_to("wwd", bypass=1).apply(NOISY), NOISY)


def test_frozen_weights_neither_learn_nor_leak():
    model = set_to("lms:taps=1,leak=0.01")
    model.process(np.column_stack([NOISY, NOISY]))
    model.set("lms_freeze", 1)
    assert len(set(model.process([[0, 1000]] * 100))) == 1 and model.process([[0, 1000]])[0] > 100


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"mem_lambda": 1.1}, "give 0 to 1"),
        ({"mem_lambda": np.nan}, "give 0 to 1"),
        ({"lambda": 1}, "mem_lambda"),
    ],
)
def test_a_bad_setting_is_refused(values, reason):
    with pytest.raises(EcgateError, match=reason):
        set_to("mem", **values)
