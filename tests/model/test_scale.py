import numpy as np
import pytest

from ecgate.model import Recording, Scale, synthetic_ecg
from ecgate.model.recordings.missing import bridged_chunks


@pytest.mark.parametrize(("unit", "factor"), [("V", 1e-3), ("mV", 1), ("uV", 1e3)])
def test_a_voltage_on_a_large_offset_gets_half_a_microvolt(unit, factor):
    values = (synthetic_ecg(5) + 300) * factor
    scale = Scale.fit(np.split(values, 5), unit)
    assert scale.lsb == pytest.approx(0.0005 * factor) and scale.clipped(values) == 0
    assert np.abs(scale.decode(scale.encode(values)) - values).max() <= 0.501 * scale.lsb


def test_adc_codes_survive_a_scale_chosen_from_the_data():
    values = np.rint(512 + 300 * synthetic_ecg(5))
    scale = Scale.fit([values], "codes")
    np.testing.assert_array_equal(scale.decode(scale.encode(values)), values)


def test_clipping_is_counted():
    values = [-17, -16.384, 16.3835, 16.384]
    assert Scale().clipped(values) == 2
    assert Scale().encode(values).tolist() == [-32768, -32768, 32767, 32767]


@pytest.mark.parametrize("size", [1, 2, 3, 20])
def test_gaps_are_bridged_across_chunks(size):
    nan = np.nan
    recording = Recording.from_array([nan, nan, 1, nan, nan, nan, 5, 6, nan, 0, nan, nan], 1)
    filled, missing = map(np.concatenate, zip(*bridged_chunks(recording, size), strict=True))
    assert filled[:, 0].tolist() == [1, 1, 1, 2, 3, 4, 5, 6, 3, 0, 0, 0] and missing.sum() == 8


def test_the_offset_is_the_mean_in_whole_steps():
    assert Scale.fit([np.full(3, 300.0), np.array([np.nan, 304.0002])], "mV").offset == pytest.approx(301)
