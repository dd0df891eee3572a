import pickle

import numpy as np
import pytest
from scipy import signal

from board_support import BAUD, CLOCK_HZ, Rig, expected_raw, values
from ecgate.boards import Ad8232, Ads1292, Design
from ecgate.boards.frontends.ads1292_chip import Ads1292Chip
from ecgate.boards.gateware.dc_removal import DcRemovalCore
from ecgate.boards.gateware.system import Gateware
from ecgate.boards.link.protocol import Command, Flag, Frame, Kind, to_groups
from ecgate.boards.virtual import SimulatedBoard
from ecgate.hdl.export import convert
from ecgate.model import DesignError, EcgateError, Lms, Mean, Median, Mem, synthetic_ecg
from ecgate.model.baseline.dc import DcRemoval
from ecgate.model.signals.noise import resample
from support import record, run_cocotb, slow_after, through

ECG = synthetic_ecg(4)
ADS, AD8232 = (Design(Mem(), frontend, baud=BAUD) for frontend in (Ads1292(), Ad8232()))


def started(design, millivolts=ECG):
    rig = Rig(design, millivolts)
    rig.run(1.5)
    rig.command(Command.START)
    return rig


@pytest.mark.slow
def test_pins_to_pins_in_cocotb_on_a_300_mv_offset(tmp_path):
    millivolts = resample(record("mitdb/103", duration=0.8).read()[:, 0], 360, 500) + 300
    design, clock_hz = Design(Mem(), Ads1292(), baud=125_000), 1e6
    (tmp_path / "job").write_bytes(pickle.dumps((design, clock_hz, millivolts[:, None])))
    assert run_cocotb(convert(Gateware(design, clock_hz), "board"), "board", "pin_bench", tmp_path) == {}
    readings = pickle.loads((tmp_path / "result").read_bytes())
    raw, filtered = values(readings).T
    assert [reading.sequence for reading in readings] == list(range(400))
    np.testing.assert_array_equal(raw, expected_raw(design, millivolts))
    np.testing.assert_array_equal(filtered, Mem().model().process(raw))
    assert np.ptp(raw) * 0.0005 == pytest.approx(np.ptp(millivolts), rel=0.02)


@pytest.mark.parametrize("design", [ADS, AD8232], ids=["ads1292r", "ad8232"])
def test_lead_off_fault_and_recovery(design):
    millivolts = np.where((np.arange(2000) // 100) == 1, np.nan, ECG)
    rig = started(design, millivolts)
    readings = rig.run(0.3)
    assert rig.board.lamps == {"running", "lead_off"}
    readings += rig.run(0.2)
    assert [r.sequence for r in readings if r.flags & Flag.LEAD_OFF] == list(range(100, 200))
    np.testing.assert_array_equal(values(readings)[:100, 0], expected_raw(design, ECG[:100]))
    np.testing.assert_array_equal(values(readings)[200:230, 0], expected_raw(design, ECG[200:230]))

    rig.chip.present = False
    rig.run(0.01)
    assert rig.run(0.5) == [] and "fault" in rig.board.lamps
    assert {status.flags & Flag.FAULT for status in rig.run(0.6, Kind.STATUS)} == {Flag.FAULT}
    rig.chip.present = True
    assert len(rig.run(1)) > 100 and rig.board.lamps == {"running"}


def test_a_chip_with_another_id_is_a_fault():
    board = SimulatedBoard(ADS, CLOCK_HZ, Ads1292Chip(ECG[:, None], chip_id=0x3E))
    board.run(1.5)
    assert board.lamps == {"fault"}


@pytest.mark.parametrize(("chip_id", "resp2"), [(0x73, 0x03), (0x53, 0x07)])
def test_registers_after_set_up(chip_id, resp2):
    chip = Ads1292Chip(ECG[:, None], chip_id=chip_id)
    SimulatedBoard(ADS, CLOCK_HZ, chip).run(1.5)
    assert chip.registers[1:8] == [0x02, 0xE0, 0x10, 0x81, 0x00, 0x2C, 0x0C]
    assert chip.registers[9:11] == [0x02, resp2]


def test_the_test_signal_at_another_gain_and_rate():
    rig = started(Design(Mean(window=2, fs=250), Ads1292(gain=12, test=True), baud=BAUD))
    steps = np.diff(values(rig.run(1.2))[:, 0]) * 0.0005
    assert np.flatnonzero(np.abs(steps) > 1).tolist() == [124, 249]
    assert steps[124] == pytest.approx(-2 * 2.42 / 2.4, rel=0.005)


@pytest.mark.parametrize(
    "filter", slow_after(1, [Median(width=24), Lms(taps=2, mode="cancel")]), ids=["each", "reference"]
)
def test_both_channels(filter):
    design, leads = Design(filter, Ads1292(), (2, 1), BAUD), np.column_stack([ECG + 100, -0.5 * ECG - 200])
    found = values(started(design, leads).run(0.6))
    for column in range(2):
        np.testing.assert_array_equal(found[:, column], expected_raw(design, leads[: len(found), column]))
    inputs = [found[:, :2]] if filter.inputs == 2 else found[:, :2].T
    np.testing.assert_array_equal(found[:, 2:].T, [filter.model().process(x) for x in inputs])


@pytest.mark.parametrize("frontend", slow_after(1, [Ad8232(), Ads1292()]), ids=["ad8232", "ads1292r"])
def test_the_fastest_rate_at_a_real_clock(frontend):
    design = Design(Median(fs=8000, width=14), frontend, baud=1_500_000)
    design.check_rate(12e6)
    rig = Rig(design, ECG, clock_hz=12e6)
    rig.run(1.8 if isinstance(frontend, Ads1292) else 0.01)
    rig.command(Command.START)
    raw = values(rig.run(0.05))[:, 0]
    assert len(raw) > 390
    np.testing.assert_array_equal(raw, expected_raw(design, ECG[: len(raw)]))


def test_overrun_and_clipping_are_flagged():
    # Too slow a line: `check_rate` would refuse it.
    readings = started(Design(Mem(), Ads1292(), baud=50_000), 40.0 * (np.arange(900) > 20)).run(1)
    jumps = np.diff([reading.sequence for reading in readings]) > 1
    assert jumps.any() and sum(bool(r.flags & Flag.OVERRUN) for r in readings) >= jumps.sum()
    assert all(bool(r.flags & Flag.CLIPPED) == (r.values[0] == 32767) for r in readings)
    assert any(r.flags & Flag.CLIPPED for r in readings) and readings[-1].values[0] == 0


def test_stop_and_reset():
    rig = started(ADS)
    rig.run(0.2)
    rig.command(Command.RESET)
    readings = rig.run(0.2)
    (first,) = [at for at, reading in enumerate(readings) if reading.flags & Flag.FIRST]
    raw, filtered = values(readings[first:]).T
    np.testing.assert_array_equal(filtered, Mem().model().process(raw))
    assert set(np.diff([reading.sequence for reading in readings])) == {1}
    rig.command(Command.STOP)
    rig.run(0.01)
    assert rig.run(0.1) == [] and rig.board.lamps == set()


def test_host_samples_are_filtered_once_and_in_order():
    rig = Rig(Design(Mean(window=2), baud=BAUD))
    frames = [
        Frame(Kind.SAMPLE, to_groups([x], 3) + bytes([n])).encode() for n, x in enumerate([10, -30, 50])
    ]
    damaged = frames[1][:2] + b"\x55" + frames[1][3:]
    rig.board.write(frames[0] + damaged + frames[2] + frames[1][:4] + frames[1] + frames[0] + frames[2])
    assert [(r.sequence, r.values[1]) for r in rig.run(0.01)] == [(0, 10), (1, -10), (0, 10), (2, 10)]


def test_dc_removal_against_scipy_and_its_core():
    removal, rng = DcRemoval(24, 16, 125, 0.09616), np.random.default_rng(0)
    x = np.rint(6e6 + 2e4 * np.cumsum(rng.normal(size=150)) / 3).astype(np.int64)
    rate = 2.0**-removal.memory_bits
    expected = 0.09616 * signal.lfilter([1, -1], [1, rate - 1], x - x[0])
    assert np.abs(removal.golden_step()(np.column_stack([x, 0 * x]))[:, 0] - expected).max() < 2

    x = np.concatenate([x, np.repeat([-(2**23), 2**23 - 1], 40), x[:40]])
    rows = np.column_stack([x, np.arange(len(x)) == 250])
    outputs = through(DcRemovalCore(removal), [{"x": x, "jump": jump, "off": 0} for x, jump in rows.tolist()])
    assert [[o.y, o.clipped] for o in outputs] == removal.golden_step()(rows).tolist()


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Design(Mem(fs=360), Ads1292()), EcgateError, "125, 250, 500"),
        (lambda: Ads1292(gain=5), EcgateError, "no gain 5"),
        (lambda: Design(Mem(), Ads1292(), (3,)), EcgateError, "channels 2 and 1"),
        (lambda: Design(Mem(), baud=5_000_000).check_rate(12e6), EcgateError, "--baud"),
        (lambda: Design(Mem(fs=8000), Ads1292()).check_rate(12e6), DesignError, "raise --baud"),
        (
            lambda: Design(Median(window=2047, fs=8000)).check_rate(12e6),
            DesignError,
            "needs 2,065 clocks.*gives 1,500",
        ),
    ],
)
def test_impossible_designs_are_refused(make, error, words):
    with pytest.raises(error, match=words):
        make()
