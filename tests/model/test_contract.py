"""What every filter's two models promise."""

import numpy as np
import pytest

from ecgate.hdl import CATALOGUE, parse_filter
from ecgate.model import EcgateError, Mean, Median, chain
from ecgate.model.parts.fixed import limits
from ecgate.sim.bench.conformance import bench_filters
from support import rough_input

FILTERS = [*bench_filters(), chain(Median(), Mean(window=4))]
every_filter = pytest.mark.parametrize("filter", FILTERS, ids=lambda filter: filter.label)


@every_filter
def test_the_cut_of_the_input_does_not_matter(filter):
    codes = rough_input(filter, 60)
    pieces = np.split(codes, [0, 1, 2, 2, 9, 140, 141])
    for make, tolerance in ((filter.model, 0), (filter.reference, 1e-4)):
        whole = make().apply(codes)
        assert whole.shape == codes.shape[: 1 + (filter.channels > 1)]
        np.testing.assert_allclose(np.concatenate([*make().stream(pieces)]), whole, atol=tolerance, rtol=0)


@every_filter
def test_outputs_stay_in_range(filter):
    output, (low, high) = filter.model().apply(rough_input(filter, 60)), limits(filter.width)
    assert output.dtype == np.int64 and low <= output.min() and output.max() <= high


@every_filter
def test_the_text_form_reads_back(filter):
    assert parse_filter(*filter.specs, fs=filter.fs) == filter


@pytest.mark.parametrize("name", CATALOGUE)
def test_empty_and_single_inputs(name):
    filter = parse_filter(name)
    assert len(filter.model().apply([])) == 0
    assert len(filter.model().apply(rough_input(filter, 5)[:1])) == 1


@pytest.mark.parametrize("samples", [[0.5], [40000], [np.nan], [[1, 2]]])
def test_samples_that_are_no_codes_are_refused(samples):
    with pytest.raises(EcgateError):
        Median().model().apply(samples)


@pytest.mark.parametrize(
    ("specs", "words"),
    [
        (["medain"], "did you mean 'median'"),
        (["median:window=4"], "an odd number from 1 to 2047"),
        (["median:window=2.5"], "window=2.5"),
        (["median:window=nan"], "window=nan"),
        (["median:windw=5"], "did you mean 'window'"),
        (["median:window"], "key=value"),
        (["median:window=3,window=5"], "twice"),
        (["median:window=51,arch=network"], "arch=memory"),
        (["rank:window=5,k=6"], "k from 1 to 5"),
        (["mem:lambda=1/0"], "gaussian, laplacian or auto"),
        (["mean:width=25"], "8 to 24"),
        (["mean:width=8", "median:width=12"], "use one width"),
    ],
)
def test_bad_settings_name_the_remedy(specs, words):
    with pytest.raises(EcgateError, match=words):
        parse_filter(*specs)
