"""Seeded Hypothesis tests over the parameters of every filter."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgate.hdl import CATALOGUE, make_core, parse_filter
from ecgate.model import EcgateError
from ecgate.model.parts.fixed import limits
from support import rough_input


def values(parameter):
    options = [st.sampled_from(parameter.words)] if parameter.words else []
    low, high = max(parameter.low, -1e9), min(parameter.high, 1e9)
    if parameter.kind is int:
        options.append(st.integers(int(low), int(min(high, 33))))
    if parameter.kind is float:
        options.append(st.floats(low, high))
    if parameter.kind is bool:
        options.append(st.sampled_from(["on", "off"]))
    if parameter.kind is tuple:
        options.append(st.lists(st.integers(-1, 9).map(str), min_size=3, max_size=6).map("/".join))
    return st.one_of(options)


@st.composite
def specs(draw):
    name = draw(st.sampled_from(list(CATALOGUE)))
    known = {key: values(parameter) for key, (parameter, _) in CATALOGUE[name].filter.parameters().items()}
    chosen = draw(st.fixed_dictionaries({}, optional=known))
    return f"{name}:" + ",".join(f"{key}={value}" for key, value in chosen.items())


@settings(max_examples=300)
@given(specs(), st.sampled_from([250, 360, 2000]), st.lists(st.integers(0, 100), max_size=4))
def test_any_settings_are_refused_clearly_or_work_however_the_input_is_cut(spec, fs, cuts):
    try:
        filter = parse_filter(spec, fs=fs)
        core, model = make_core(filter), filter.model()
    except EcgateError as error:
        assert "; " in str(error)
        return
    assert parse_filter(*filter.specs, fs=fs) == filter and core.latency >= 1
    codes, (low, high) = rough_input(filter, 20), limits(filter.width)
    whole = filter.model().process(codes)
    assert low <= whole.min() and whole.max() <= high
    np.testing.assert_array_equal(
        np.concatenate([model.process(part) for part in np.split(codes, sorted(cuts))]), whole
    )


@given(st.sampled_from(list(CATALOGUE)), st.text("windowkp=,:/.-0123456789e ", max_size=20))
def test_any_text_gives_a_filter_or_a_clear_error(name, text):
    try:
        assert parse_filter(f"{name}:{text}").name == name
    except EcgateError as error:
        assert name in str(error)
