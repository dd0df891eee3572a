"""Our writer's Verilog is the circuit of Amaranth's own back end, which is what `build` synthesises."""

import re

import pytest

from ecgate.boards import Ads1298, Design
from ecgate.boards.gateware.system import Gateware
from ecgate.hdl import CATALOGUE, parse_filter, to_verilog
from ecgate.hdl.export import DEFAULT_MODULE, AxiStream, convert, exported_core
from ecgate.sim.formal.equivalence import is_proved_equal

QUICK = ("median",)
SLOW = ("mean", "fir", "lms", "drift")


def small(name):
    entry = CATALOGUE[name]
    return parse_filter(f"{name}:{entry.bench[0]}", width=8, fs=entry.bench_fs)


def proved(filter, verilog=None, **options):
    text = verilog or to_verilog(filter, **options)
    return is_proved_equal(text, DEFAULT_MODULE, lambda: AxiStream(exported_core(filter, **options)))


def marks(name):
    return [] if name in QUICK else pytest.mark.slow if name in SLOW else pytest.mark.full


@pytest.mark.parametrize("name", [pytest.param(name, marks=marks(name)) for name in CATALOGUE])
def test_every_entry(name):
    assert proved(small(name))


@pytest.mark.full
def test_registers_skid_buffers_and_channels():
    assert proved(parse_filter("mem:window=3", width=8, channels=3), registers=True, skid=True)


@pytest.mark.full
def test_the_gateware_that_the_virtual_board_runs():
    def make():
        return Gateware(Design(parse_filter("mean:window=2"), Ads1298()), 12e6)

    assert is_proved_equal(convert(make(), "board"), "board", make)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        (r" \+ ", " - "),
        (r"(reg \w+ = 1'h)0", r"\g<1>1"),
        (r"(coefficients\[1\] = \d+'\w)\w+", r"\g<1>1"),
        (r"(if \(\w+\) \w+\[\w+\] <= )", r"\1~"),
        (r"if \((\w+)\) (\w+\[\w+\] <= )", r"if (\1 & !rst) \2"),
        (r"(<= coefficients\[)", r"\1~"),
        (r"posedge", "negedge"),
    ],
    ids=["logic", "initial value", "table", "written word", "write in reset", "read address", "edge"],
)
def test_a_changed_text_is_not_proved(old, new):
    text, count = re.subn(old, new, to_verilog(small("fir")), count=1)
    assert count and not proved(small("fir"), text)
