"""The ADS1298 family: its chip model's rules, and eight leads from its pins to the link."""

import numpy as np
import pytest

from board_support import Master, Rig, expected_raw, values
from ecgate.boards import Ads1292, Ads1294, Ads1296, Ads1298, Design, SimulatedBoard
from ecgate.boards.frontends.ads1298_chip import Ads1298Chip
from ecgate.boards.frontends.frontend import RuleBroken
from ecgate.boards.host.playlist import detached, made_up_leads
from ecgate.boards.host.stream import named_bits
from ecgate.boards.link.protocol import Command, Flag, Kind
from ecgate.boards.virtual.shortcuts import slowed
from ecgate.model import DesignError, EcgateError, Lms, Mean, Median, Monitor, Qrs

LEADS = made_up_leads(500)[:1000] + np.linspace(-300, 300, 8)
EIGHT, CLOCK_HZ = slowed(Design(Mean(window=3), Ads1298()), 12e6)


def ads(chip_id=0x92, **reset):
    master = Master(Ads1298Chip(np.ones((1, 1)), (2,), chip_id), 1)
    master.reset(**reset)
    return master


def converting(wait=0.2, set_up=(0x43, 0, 0xC0, 0x58, 1, 0x08, 0xC0)):
    master = ads()
    master.send(0x11, *set_up, 0x10)
    master.set(wait, start=1)
    master.set(master.chip.wake - master.now)
    return master


def test_a_well_behaved_master_gets_the_id_and_a_frame():
    master = ads(0xD1)
    assert master.send(0x11, 0x20, 0, 0) == 0xD1
    master = converting()
    assert master.chip.outputs["drdy"] == 0
    assert master.send(*[0] * 27, wait=1e-5) == 0xC << 212 | round(6 * (2**23 - 1) / 2400) << 144


def test_the_first_frame_comes_after_18440_clocks_and_any_sclk_raises_drdy():
    master = ads()
    master.send(0x11, 0x41, 2, 0x86, 0, 0xC0, 0x58, 1, 0x08, 0xC0)
    master.set(0.2, start=1)
    assert (master.chip.wake - master.now) * 2.048e6 == pytest.approx(18440)
    master = converting()
    master.set(1e-6, sclk=1)
    master.set(1e-6, sclk=0)
    assert master.chip.outputs["drdy"] == 1


@pytest.mark.parametrize(
    ("offence", "rule"),
    [
        (lambda: ads().send(0x20, 0, 0), "RREG is ignored during RDATAC"),
        (lambda: ads(wait=0.1), r"2\^18 tCLK"),
        (lambda: ads(low=5e-7), "low for 2 tCLK"),
        (lambda: ads().send(0x11, wait=5e-6), "18 tCLK"),
        (lambda: Master(Ads1298Chip(np.ones((1, 1)), (2,)), 1).send(0x11, wait=1), "before the first RESET"),
        (lambda: [(master := ads()).set(1, pwdn=0), master.send(0x11)], "PWDN was low"),
        (lambda: [(master := ads()).send(0x11), master.send(0x10, wait=5e-7)], "high for 2 tCLK"),
        (lambda: ads().send(0x11, tail=1e-6), "4 tCLK of the last SCLK"),
        (lambda: ads().send(0x11, 0x10, half=1e-7), "4 tCLK apart"),
        (lambda: ads().send(0x11, half=2e-8), "20 MHz"),
        (lambda: ads().send(0x11, 0x43, 0, 0x8C), "register 03"),
        (lambda: ads(0xD2).send(0x11, 0x56, 0, 0), "register 16"),
        (lambda: ads(0x90).send(0x11, 0x49, 0, 0), "register 09"),
        (lambda: converting(wait=0.1), "reference had 150 ms"),
        (lambda: converting(set_up=(0x43, 0, 0xC0)), "Wilson's central terminal"),
        (lambda: converting().send(*[0] * 27, half=1e-5), "next"),
        (lambda: converting().send(1, wait=1e-5), "DIN must be low"),
    ],
)
def test_each_rule(offence, rule):
    with pytest.raises(RuleBroken, match=rule):
        offence()


@pytest.mark.parametrize(("chip_id", "resp"), [(0x92, 0x00), (0xD2, 0x20)])
@pytest.mark.slow
def test_registers_after_set_up(chip_id, resp):
    chip = Ads1298Chip(LEADS, EIGHT.channels, chip_id)
    SimulatedBoard(EIGHT, CLOCK_HZ, chip).run(2.5)
    assert chip.registers[1:0x11] == [0x86, 0x10, 0xCC, 0x03, *[0] * 8, 0x06, 0x02, 0xFF, 0x02]
    assert chip.registers[0x16:] == [resp, 0x02, 0x0B, 0xD4]


def started(millivolts, design=EIGHT, clock_hz=CLOCK_HZ, **options):
    rig = Rig(design, millivolts, clock_hz, **options)
    rig.run(2.5)
    rig.command(Command.START)
    return rig


def assert_exact(design, millivolts, readings):
    raw, filtered = np.hsplit(values(readings), [design.inputs])
    assert [reading.sequence for reading in readings] == list(range(len(raw))) and len(raw) > 50
    for lane in range(design.inputs):
        np.testing.assert_array_equal(raw[:, lane], expected_raw(design, millivolts[: len(raw), lane]))
    np.testing.assert_array_equal(filtered, design.shared_filter.model().process(raw))


def test_eight_leads_from_a_fast_oscillator():
    rig = started(LEADS, chip=Ads1298Chip(LEADS, EIGHT.channels, speed=1.025))
    readings = rig.run(0.6)
    assert_exact(EIGHT, LEADS, readings)
    assert len(readings) > 300 and not any(reading.flags & ~Flag.FIRST for reading in readings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [
        Design(Median(fs=250, width=24), Ads1294(gain=2)),
        pytest.param(Design(Mean(window=2, fs=1000, width=14), Ads1296()), marks=pytest.mark.full),
        Design(Mean(window=2, fs=8000), Ads1298(), (7, 3), baud=3_000_000),
    ],
    ids=["ads1294", "ads1296", "two channels at 8 kHz"],
)
def test_other_parts_rates_and_channels(design):
    design.check_rate(12e6)
    leads = LEADS[:, : design.inputs]
    assert_exact(design, leads, started(leads, *slowed(design, 12e6)).run(100 / design.filter.fs))


@pytest.mark.slow
def test_the_rate_check_leaves_room_for_a_fast_oscillator_and_little_more():
    design = Design(Median(window=201), Ads1298(), baud=450_000)
    least = round(max(design.clocks_needed(4)) * 500 * 1.025) + 1
    design = Design(design.filter, Ads1298(), baud=least // 4)
    design.check_rate(least)
    with pytest.raises(DesignError, match=r"2\.5% fast"):
        design.check_rate(least / 1.01)
    for speed, keeps_up in ((1.025, True), (1.1, False)):
        readings = started(LEADS, design, least, chip=Ads1298Chip(LEADS, design.channels, speed=speed)).run(
            0.3
        )
        assert any(reading.flags & Flag.OVERRUN for reading in readings) != keeps_up


def test_each_electrode_is_named_and_the_other_leads_go_on():
    played = LEADS.copy()
    for at, electrode in enumerate(EIGHT.electrodes):
        span = slice(20 * at + 10, 20 * at + 20)
        played[span] = detached(LEADS[span], EIGHT.leads, [electrode])
    readings = started(played).run(0.42)
    assert EIGHT.electrodes == ("RA", "LA", "LL", "V1", "V2", "V3", "V4", "V5", "V6")
    for number, reading in enumerate(readings[:180]):
        off = [EIGHT.electrodes[number // 20]] * (number % 20 >= 10)
        assert named_bits(reading.off, EIGHT.electrodes) == off
        assert reading.flags & ~Flag.FIRST == Flag.LEAD_OFF * bool(off)
    v5 = values(readings)[:, 6]
    np.testing.assert_array_equal(v5[:150], expected_raw(EIGHT, LEADS[:150, 6]))
    np.testing.assert_array_equal(v5[160:200], expected_raw(EIGHT, LEADS[160:200, 6]))


def test_an_input_at_its_rail_is_flagged_though_it_looks_quiet():
    readings = started(LEADS + np.array([0, -700, 0, 0, 500, 0, 0, 0])).run(0.1)
    assert not values(readings)[:, [1, 4]].any()
    assert {tuple(named_bits(reading.rail, EIGHT.leads)) for reading in readings} == {("II", "V3")}
    assert {reading.flags & ~Flag.FIRST for reading in readings} == {Flag.RAIL | Flag.CLIPPED}


def test_a_smaller_part_is_a_fault_and_its_id_is_told():
    rig = started(LEADS, chip=Ads1298Chip(LEADS, EIGHT.channels, 0x90))
    assert {(status.flags & Flag.FAULT, status.values[0]) for status in rig.run(1, Kind.STATUS)} == {
        (8, 0x90)
    }


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Design(Mean(fs=125), Ads1298()), EcgateError, "250, 500"),
        (lambda: Design(Mean(), Ads1294(), (5,)), EcgateError, "channels 1 to 4"),
        (lambda: Design(Mean(channels=4), Ads1298(), (2, 3)), EcgateError, "leave channels= out"),
        (lambda: Design(Mean(channels=4), Ads1292()), EcgateError, "the design has 2"),
        (
            lambda: Design(Lms(mode="cancel"), Ads1298(), (2, 3, 4)),
            EcgateError,
            "one channel and its reference",
        ),
        (lambda: Design(Qrs(), Ads1298(), beats=True), EcgateError, "leave -f qrs out"),
        (lambda: Design(Mean(fs=4000), Ads1298(), beats=True), EcgateError, "100 to 2000 Hz"),
        (lambda: Design(Mean(), beats=True), EcgateError, "follows a front end"),
        (lambda: Design(Mean(fs=2000), Ads1298()).check_rate(12e6), DesignError, "raise --baud"),
    ],
)
def test_impossible_designs_are_refused(make, error, words):
    with pytest.raises(error, match=words):
        make()


def test_the_detector_follows_lead_ii_and_the_presets_qrs():
    design = Design(Monitor(qrs=20), Ads1298(), (8, 3), beats=True)
    assert (design.detector, design.beat_lane) == (Qrs(qrs=20), 1)
    assert Design(Mean(), Ads1298(), (8, 2), beats=True).beat_lane == 0
