"""The core of `repair`, through every branch of its program."""

import numpy as np
import pytest
from twelve_leads import heart, moved

from board_support import cell_models
from ecgate.boards.flow.devices import DEVICES
from ecgate.boards.flow.synthesis import netlist
from ecgate.hdl import make_core, parse_filter, to_verilog
from ecgate.model import Repair
from ecgate.sim.engines.rtl import RtlProcessor
from support import rtl

FS = 250


def eventful():
    """Noise on two electrodes, a new shape, a railed and a dead lead, silence, and full scale."""
    clean = heart(12, FS)
    signal = moved(clean, "RA", "V2", fs=FS, after=1.5)
    signal[3 * FS :] = clean[3 * FS :]
    signal[4 * FS : 5 * FS] = 2 * clean[4 * FS : 5 * FS, ::-1]
    signal[5 * FS :, 6] = 16
    signal[5 * FS :] = np.where(np.arange(8) == 7, moved(clean, "V6", fs=FS, after=6), signal)[5 * FS :]
    wild = np.random.default_rng(0).uniform(-16, 16, (FS, 8))
    return np.concatenate([wild[:40], signal[:2300], np.zeros((100, 8)), wild])


@pytest.mark.slow
@pytest.mark.parametrize(
    "width", [16, pytest.param(12, marks=pytest.mark.full), pytest.param(24, marks=pytest.mark.full)]
)
def test_the_core_equals_the_golden_model(width):
    filter = Repair(fs=FS, learn=1, width=width, lsb=0.0005 * 2 ** (16 - width))
    codes = np.rint(eventful() / filter.lsb)
    assert np.mean(rtl(filter, codes) != codes) > 0.1


@pytest.mark.slow
def test_as_the_coprocessor_of_a_short_program():
    """The filter bank has to wait for it."""
    filter = parse_filter("drift", "repair:learn=0.5", fs=FS)
    codes = np.rint(moved(heart(2, FS), "V1", fs=FS, after=1) * 2000)
    assert np.any(rtl(filter, codes) != parse_filter("drift:channels=8", fs=FS).model().apply(codes))


@pytest.mark.full
def test_the_gates_equal_the_golden_model():
    """Yosys packs the multiplier's adders into the DSP blocks."""
    filter = Repair(fs=FS, learn=0.2, ahead=0.02)
    gates = (netlist(to_verilog(filter), "ecgate_filter", DEVICES["up5k"]) / "netlist.v").read_text()
    codes = np.rint(moved(heart(0.9, FS), "RA", fs=FS, after=0.3) * 2000)
    model = filter.model()
    with RtlProcessor(filter, verilog=gates + cell_models()) as processor:
        np.testing.assert_array_equal(processor.process(codes), model.process(codes))
    assert np.count_nonzero(model.repaired) > 50


@pytest.mark.parametrize("fs", [250, 333, 1000])
def test_awkward_constants_fit_the_rom_and_a_12_mhz_clock(fs):
    core = make_core(Repair(fs=fs, width=24, lsb=0.00073, threshold=0.277, ahead=0.4, learn=60))
    assert core.cycles_per_sample * 8 * fs < 12e6
