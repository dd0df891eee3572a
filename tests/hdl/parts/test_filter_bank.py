import numpy as np
import pytest
from scipy import signal

from ecgate.hdl import make_core, parse_filter
from ecgate.hdl.parts.filter_bank import FilterBank
from ecgate.hdl.parts.program import Program
from ecgate.model.parts.robust import integer_median_tracker
from ecgate.model.wavelet.bank import dilated
from ecgate.scripts.studies.signals import MIXED_RECORDS, PRESETS, SCALE, clean_ecg
from support import data, rough_input, rtl, through


def run(write, samples, width=8, channels=1, decimation=1):
    """The outputs of the program `write(program, input)`. A word is an eighth of a code."""
    program = Program(width + 6, decimation)
    program.to_sample(write(program, program.input))
    return np.array(through(FilterBank(program, width, channels), np.ravel(samples).tolist()))


def test_a_cascade_with_a_delay_saturates():
    first, second = np.array([1, -0.5, 0.25]), np.array([2.0, 1.0])
    x = np.random.default_rng(0).integers(-128, 128, 70)
    response = np.convolve(np.pad(dilated(first, 1), (5, 0)), second)
    expected = signal.lfilter(response, 1, np.pad(x, (20, 0), "edge"))[20:]
    assert np.abs(expected).max() > 128
    output = run(lambda p, x: p.store(x.filtered(first, 7, 1)).delayed(5).filtered(second, 7), x)
    np.testing.assert_array_equal(output, np.floor(expected + 0.5).clip(-128, 127))


def test_limits_apply_from_left_to_right():
    x = np.random.default_rng(0).integers(-128, 128, 40)
    before = np.pad(x, (1, 0), "edge")[:-1]
    output = run(lambda _, x: x.at_least(x.delayed(1)).at_most(8 * 50) - 8 * 7, x)
    np.testing.assert_array_equal(output, np.minimum(np.maximum(x, before), 50) - 7)


def test_a_slow_line_keeps_every_fourth_sample():
    output = run(lambda p, x: p.store(x, slow=True).delayed(2), np.arange(1, 15), decimation=4)
    assert output.tolist() == [1] * 9 + [5] * 4 + [9]


def test_the_running_median_keeps_its_channels_apart_and_in_range():
    logs = np.column_stack(
        [np.zeros(80, int), np.full(80, 120), np.random.default_rng(0).integers(0, 64, 80)]
    )
    output = run(lambda p, x: p.running_median(p.store(x * 0.125), 2, 5, 3) * 8, logs, channels=3).reshape(
        logs.shape
    )
    np.testing.assert_array_equal(
        output.T, [integer_median_tracker(32, 5, 3)(lane.copy()) for lane in logs.T]
    )
    assert output[-1, :2].tolist() == [0, 64]


@pytest.mark.parametrize(
    ("rule", "formula"),
    [
        ("wiener", lambda r: r**2 / (r**2 + 1)),
        ("hybrid", lambda r: np.maximum(1 - r**-2, 0)),
        ("soft", lambda r: np.maximum(1 - 1 / r, 0)),
        ("hard", lambda r: r > 1),
    ],
)
def test_a_gain_divides_and_applies_its_rule(rule, formula):
    sizes = np.arange(0, 1024, 9)
    gains = run(lambda p, x: p.shrink(p.store(x * 0 + 8 * 128), rule, x * 0.125 - 330), sizes, width=12)
    np.testing.assert_allclose(gains / 128, formula(2.0 ** ((sizes - 330) / 32)), atol=0.008)


@pytest.mark.slow
def test_programs_that_share_a_bank_keep_their_own_limits():
    specs = "wwd:levels=2,pilot=bior3.1,width=10", "despike", "drift", "baseline:hz=1,up_to=1.5,reach=0.5"
    filter = parse_filter(*specs, fs=100)
    assert make_core(filter).cycles_per_sample > 2 * make_core(filter.stages[-1]).cycles_per_sample
    rtl(filter, rough_input(filter, 200))


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_eight_records_at_once_equal_eight_single_leads(preset):
    codes = np.column_stack([SCALE.encode(clean_ecg(data(f"mitdb/{n}"), 3, 500)) for n in MIXED_RECORDS])
    alone = [parse_filter(preset).model().apply(lead) for lead in codes.T]
    np.testing.assert_array_equal(rtl(parse_filter(f"{preset}:channels=8"), codes).T, alone)
