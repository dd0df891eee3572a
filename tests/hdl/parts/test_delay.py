import numpy as np
import pytest
from amaranth import signed

from ecgate.hdl.parts.delay import BulkDelay
from support import through


@pytest.mark.parametrize(("samples", "channels"), [(5, 1), (4, 2), (3, 3)])
def test_a_bulk_delay_starts_as_if_each_first_sample_had_always_been_there(samples, channels):
    codes = np.random.default_rng(0).integers(-128, 128, (16, channels))
    expected = np.pad(codes, ((samples, 0), (0, 0)), "edge")[: len(codes)]
    assert (
        through(BulkDelay(signed(8), samples, channels), codes.ravel().tolist()) == expected.ravel().tolist()
    )
