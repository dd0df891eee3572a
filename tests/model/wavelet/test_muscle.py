import numpy as np
import pytest

from ecgate.model import Muscle


def test_the_noise_of_each_band_has_the_weight_that_the_release_gave_it():
    """All three implementations read the same table, so comparing them would not show a wrong entry."""
    weights = np.array(Muscle(fs=500).sigmas_per_median) * 0.6745
    assert weights == pytest.approx([1.4, 1.2, 1.0, 1.0, 0.5], abs=0.003)
