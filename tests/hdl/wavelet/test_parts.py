import numpy as np
import pytest
from scipy import signal

from ecgate.hdl.parts.filter_bank import FilterBank
from ecgate.hdl.parts.noise_tracker import NoiseTracker
from ecgate.hdl.parts.program import Program
from ecgate.hdl.parts.shrinkage import Shrinkage
from ecgate.model.parts.robust import integer_median_tracker
from ecgate.model.wavelet.bank import dilated
from support import through


def test_filter_bank_runs_a_cascade_with_a_delay_and_saturates():
    first, second, program = np.array([128, -64, 32]), np.array([256, 128]), Program(7)
    program.filtered(program.filtered(program.input, first, 1).later(5), second, 0)
    x = np.random.default_rng(0).integers(-128, 128, 70)
    response = np.convolve(np.pad(dilated(first, 1), (5, 0)), second) / 128**2
    expected = signal.lfilter(response, 1, np.pad(x, (20, 0), "edge"))[20:]
    assert np.abs(expected).max() > 128
    assert (
        through(FilterBank(program, 8, 14, {}), x.tolist())
        == np.floor(expected + 0.5).clip(-128, 127).tolist()
    )


def test_noise_tracker_keeps_its_lanes_apart_and_in_range():
    logs = np.column_stack(
        [np.zeros(80, int), np.full(80, 200), np.random.default_rng(0).integers(0, 64, 80)]
    )
    output = np.reshape(through(NoiseTracker(8, 3, 30, 5, 3), logs.ravel().tolist()), logs.shape)
    np.testing.assert_array_equal(
        output.T, [integer_median_tracker(30, 5, 3)(lane.copy()) for lane in logs.T]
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
def test_shrinkage_divides_and_applies_its_rule(rule, formula):
    sizes = np.arange(0, 1024, 3)
    gains = through(
        Shrinkage(10, [(rule, 32)]), [{"size": size, "threshold": 298} for size in sizes.tolist()]
    )
    np.testing.assert_allclose(np.array(gains) / 128, formula(2.0 ** ((sizes - 330) / 32)), atol=0.008)
