"""What eight channels cost on a UP5K, and that the gates which Yosys makes of them still compute the same."""

import numpy as np
import pytest

from board_support import cell_models
from ecgate.boards.flow.devices import DEVICES
from ecgate.boards.flow.synthesis import count_cells, netlist
from ecgate.hdl import make_core, parse_filter, to_verilog
from ecgate.scripts.studies.signals import MIXED_RECORDS, PRESETS, SCALE, clean_ecg
from ecgate.sim.engines.rtl import RtlProcessor
from support import data

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("spec", ["median:window=21", "lms"])
def test_eight_channels_cost_little_more_than_one(spec):
    one, eight = (count_cells(parse_filter(spec, channels=count), "up5k") for count in (1, 8))
    assert one < eight <= 1.3 * one


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_keeps_up_with_eight_leads(preset):
    assert 8 * 500 * make_core(f"{preset}:channels=8").cycles_per_sample <= 12e6 / 2


@pytest.mark.parametrize(
    "preset", [PRESETS[1], *(pytest.param(p, marks=pytest.mark.full) for p in PRESETS[::2])]
)
def test_the_gates_equal_eight_single_leads(preset):
    filter = parse_filter(f"{preset}:channels=8")
    gates = (netlist(to_verilog(filter), "ecgate_filter", DEVICES["up5k"]) / "netlist.v").read_text()
    seconds = filter.delay / 500 + 0.3
    codes = np.column_stack(
        [SCALE.encode(clean_ecg(data(f"mitdb/{n}"), seconds, 500)) for n in MIXED_RECORDS]
    )
    with RtlProcessor(filter, verilog=gates + cell_models()) as processor:
        outputs = processor.process(codes)
    assert outputs[filter.delay :].std(axis=0).min() > 10
    np.testing.assert_array_equal(outputs.T, [parse_filter(preset).model().process(lead) for lead in codes.T])
