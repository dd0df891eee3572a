"""The fidelity tests themselves, on filters whose response is known."""

import dataclasses

import numpy as np
import pytest
import scipy

from ecgate.model.signals.fidelity import measure


def figures(run):
    return {figure.test: figure for figure in measure(run, 1000)[0]}


def test_a_wire_passes_everything():
    found = figures(np.asarray)
    assert all(figure.passes("diagnostic") for figure in found.values())
    assert {round(figure.value, 6) for figure in found.values()} == {0, 1}


def test_a_causal_high_pass_has_its_known_gain_and_tilts_the_pulse():
    b, a = scipy.signal.butter(1, 0.5, "highpass", fs=1000)
    found, rate = figures(lambda x: scipy.signal.lfilter(b, a, x)), 2 * np.pi * 0.5
    assert found["sine at 0.67 Hz"].value == pytest.approx(0.67 / np.hypot(0.67, 0.5), abs=1e-3)
    dip = -3 * (1 - np.exp(-0.1 * rate))
    assert found["pulse, level after it"].value == pytest.approx(dip * np.exp(-0.03 * rate), abs=0.01)
    assert found["pulse, slope after it"].value == pytest.approx(-dip * rate * np.exp(-0.14 * rate), abs=0.03)
    assert all(figure.passes("monitor") for figure in found.values())
    assert not found["pulse, level after it"].passes("diagnostic")


def test_a_median_cuts_the_narrow_triangle_and_the_pace_spike():
    found = figures(lambda x: scipy.signal.medfilt(x, 11))
    assert found["triangle, 20 ms over 200 ms"].value == pytest.approx(0.7 / 0.97)
    assert found["pace spike"].value == 0


@pytest.mark.parametrize(
    ("test", "use", "low", "high"),
    [
        ("sine at 30 Hz", "monitor", 0.71, 1.1),
        ("sine at 30 Hz", "diagnostic", 0.9, 1.1),
        ("sine at 40 Hz", "diagnostic", 0.9, 1.1),
        ("triangle, 20 ms over 200 ms", "monitor", 0.75, np.inf),
        ("triangle, 20 ms over 200 ms", "diagnostic", 0.9, np.inf),
        ("pulse, level after it", "diagnostic", -0.1, 0.1),
        ("pulse, slope after it", "diagnostic", -0.3, 0.3),
        ("pace spike", "diagnostic", 0.8, np.inf),
    ],
)
def test_a_figure_passes_at_its_limits_and_fails_beyond(test, use, low, high):
    figure = figures(np.asarray)[test]
    values = (low - 0.005, low, high, high + 0.005)
    passed = [dataclasses.replace(figure, value=value).passes(use) for value in values]
    assert passed == [False, True, True, high == np.inf]
