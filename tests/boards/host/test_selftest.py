"""`selftest` on a sound virtual board, and on one with each fault that it should name."""

import json
import re

import numpy as np
import pytest

from board_support import BAUD, Rig, virtual_board
from ecgate.boards import Ad8232, Ads1292, Ads1298, Design, VirtualBoard, selftest
from ecgate.boards.frontends.ads1298_chip import Ads1298Chip
from ecgate.boards.host.playlist import made_up_leads
from ecgate.boards.virtual.shortcuts import slowed
from ecgate.model import Mean, Mem

pytestmark = pytest.mark.slow
EIGHT, CLOCK_HZ = slowed(Design(Mean(window=3), Ads1298()), 12e6)
OPTIONS = ("-f", "mean:window=3", "--frontend", "ads1298")
FLAT = np.zeros((1, 8))


def verdicts(outcome):
    result = json.loads(outcome.out)
    assert outcome.status == int(not result["passed"])
    return [check["passed"] for check in result["checks"]], " ".join(
        f"{check['found']} {check['advice']}" for check in result["checks"] if check["passed"] is False
    )


def test_a_sound_board_passes_and_then_converts_its_electrodes_again(cli):
    with virtual_board(*OPTIONS) as (port, _):
        outcome = cli("selftest", "--port", port)
        assert cli("capture", "--port", port, "-o", "c.csv", "--duration", 1).status == 0
    assert outcome.status == 0 and outcome.out.count("ok: ") == 4
    assert "ADS1298, ID 92" in outcome.out and "2.00 mV from peak to peak on I, II, V1" in outcome.out
    lead = np.genfromtxt("c.csv", delimiter=",", names=True)["raw_II_mV"]
    assert np.ptp(lead) == pytest.approx(np.ptp(made_up_leads(500)[:, 1]), rel=0.05)


@pytest.mark.parametrize(
    ("fault", "passed", "cause"),
    [
        (("--fault", "no-adc"), [True, False, None, True], "reads FF, not 92 or D2 nothing drives DOUT"),
        (
            ("--baud", "500000"),
            [False, True, True, True],
            "answers at 500,000, not 1,000,000 give --baud 500000",
        ),
        (("--fault", "wrong-bit"), [True, True, True, False], "bit 3 is wrong"),
    ],
    ids=["missing ADC", "wrong baud rate", "wrong bit"],
)
def test_the_cause_is_named(cli, fault, passed, cause):
    with virtual_board(*OPTIONS, *fault) as (port, _):
        found, text = verdicts(cli("selftest", "--port", port, "--json"))
    assert found == passed and cause in text


class NoDrdy(Ads1298Chip):
    def _on_start(self, now, level):
        pass


class WeakReference(Ads1298Chip):
    def _input(self, channel, setting):
        return super()._input(channel, setting) * {4: 1.3, 5: 0}.get(channel, 1)


@pytest.mark.parametrize(
    ("chip", "name", "words"),
    [
        (Ads1298Chip(FLAT, EIGHT.channels, 0xD0), "adc", "is an ADS1294R.*--frontend ads1294"),
        (NoDrdy(FLAT, EIGHT.channels), "adc", "ID 92, but no samples.*DRDY"),
        (WeakReference(FLAT, EIGHT.channels), "test signal", "V2 has 2.60 mV.*V3 shows no square wave"),
    ],
    ids=["another chip", "no DRDY", "bad test signal"],
)
def test_faults_of_the_adc(chip, name, words):
    with VirtualBoard(Rig(EIGHT, clock_hz=CLOCK_HZ, chip=chip).board) as virtual:
        (failed,) = [check for check in selftest(virtual.port) if check.passed is False]
    assert failed.name == name and re.search(words, f"{failed.found} {failed.advice}")


@pytest.mark.parametrize(
    ("frontend", "passed"),
    [(Ads1292(), [True] * 4), (Ad8232(), [True, True, None, True])],
    ids=["ads1292r", "ad8232"],
)
def test_the_other_front_ends(frontend, passed):
    with VirtualBoard(Rig(Design(Mem(), frontend, baud=BAUD), [0.0]).board) as virtual:
        assert [check.passed for check in selftest(virtual.port)] == passed


def test_a_bad_cable_is_named():
    with VirtualBoard(Rig(Design(Mean(window=2), baud=BAUD)).board, damage=0.002) as virtual:
        link, *_, bits = selftest(virtual.port)
    assert not link.passed and "damaged" in link.found and bits.passed
