"""Several channels through every engine, and what a processor promises between runs."""

import numpy as np
import pytest

from ecgate.hdl import make_core, parse_filter, to_verilog
from ecgate.model import EcgateError, Fhr, Hampel, Mean, Median, synthetic_ecg
from ecgate.sim import open_engine
from support import rough_input

CHAINS = [("median:channels=3", "mean:window=4"), ("mean", "lms:taps=2,mode=cancel,channels=2")]


@pytest.mark.parametrize("engine", ["model", "float", "rtl", pytest.param("cocotb", marks=pytest.mark.slow)])
@pytest.mark.parametrize("specs", CHAINS, ids=" ".join)
def test_each_channel_is_filtered_as_if_alone_and_a_second_run_starts_afresh(specs, engine):
    filter = parse_filter(*specs)
    alone, codes = filter.replace(channels=1), rough_input(filter, 12)
    make = alone.reference if engine == "float" else alone.model
    expected = np.column_stack([make().apply(codes[:, at]) for at in range(filter.channels)])
    with open_engine(filter, engine) as processor:
        for _ in range(2):
            np.testing.assert_array_equal(processor.apply(codes), expected)


def test_channels_hold_for_the_whole_chain():
    filter = parse_filter("mean", "median:channels=4")
    assert [stage.channels for stage in filter.stages] == [4, 4] and make_core(filter).channels == 4
    with pytest.raises(EcgateError, match="use one channels"):
        parse_filter("mean:channels=2", "median:channels=4")
    with pytest.raises(EcgateError, match=r"give \(n, 4\)"):
        filter.model().apply([1, 2, 3])


def test_only_several_channels_add_ports():
    assert "m_axis_tid" not in to_verilog("mean") and "m_axis_tlast" not in to_verilog("mean")
    assert "output [2:0] m_axis_tid;" in to_verilog("mean:channels=5")


def test_the_step_follows_the_unit():
    assert (Hampel().lsb, Hampel(unit="uV").lsb, Hampel().replace(unit="uV").lsb) == (0.0005, 0.5, 0.5)
    assert Hampel(unit="uV", lsb=2).lsb == Hampel(lsb=2).replace(unit="uV").lsb == 2
    assert Hampel(unit="V").floor_codes == Hampel().floor_codes and Fhr().lsb == 1 / 32


def test_the_reference_warns_of_millivolts(recwarn):
    Mean().reference().apply(2000 * synthetic_ecg(2))
    assert not recwarn
    with pytest.warns(UserWarning, match="look like physical values"):
        Mean().reference().apply(synthetic_ecg(2))


def test_a_slow_model_works_in_short_batches():
    def longest_batch(filter):
        done = []
        list(filter.model().stream([np.arange(200)], done.append))
        return max(done)

    assert longest_batch(Fhr()) < 10 and longest_batch(Median()) == 200
