"""The ADC models object when a datasheet rule is broken."""

import numpy as np
import pytest

from board_support import BAUD, Master, Rig
from ecgate.boards import Ad8232, Ads1292, Design
from ecgate.boards.frontends import ad8232, ads129x
from ecgate.boards.frontends.ads1292_chip import Ads1292Chip
from ecgate.boards.frontends.frontend import RuleBroken
from ecgate.boards.frontends.spi import SpiMaster
from ecgate.boards.link.protocol import Command
from ecgate.model import Mean


def ads(mode=1, **reset):
    master = Master(Ads1292Chip(np.zeros((1, 1))), mode)
    master.reset(**reset)
    return master


def mcp(mode=0):
    return Master(ad8232.Mcp3202Chip(np.array([825.0])), mode)


def test_well_behaved_masters_get_answers():
    master = ads()
    master.send(0x11)
    assert master.send(0x20, 0, 0) == 0x73
    assert mcp().send(1, 0xA0, 0) & 0x1FFF == 1024


@pytest.mark.parametrize(
    ("offence", "rule"),
    [
        (lambda: ads().send(0x20, 0, 0), "RREG is ignored during RDATAC"),
        (lambda: ads(mode=0).send(0x11), "SPI mode 1"),
        (lambda: Master(Ads1292Chip(np.zeros((1, 1))), 1, settled=0.01), "supplies had settled"),
        (lambda: ads(wait=0.01), "32 ms"),
        (lambda: ads(low=1e-6), "8 us to 4 ms"),
        (lambda: ads(low=5e-3), "8 us to 4 ms"),
        (lambda: ads().send(0x11, wait=1e-4), "141 us"),
        (lambda: ads().send(0x11, tail=5e-6), "4 tCLK"),
        (lambda: ads().send(0x11, half=2e-7), "1.024 MHz"),
        (lambda: ads().send(0x11, 0x41, 1, 2), "middle of a command"),
        (lambda: ads().send(0x11, 0x42, 0, 0x60), "register 02"),
        (lambda: mcp(mode=1).send(1, 0xA0, 0), "SPI mode 0"),
        (lambda: mcp().send(1, 0xA0, 0, half=4e-7), "0.9 MHz"),
        (lambda: mcp().send(1, 0xA0, 0, half=1e-4), "10 kHz"),
        (lambda: mcp().send(1, 0xA0), "before the result"),
        (lambda: mcp().send(1, 0xA0, 0, 1), "between conversions"),
    ],
)
def test_each_rule(offence, rule):
    with pytest.raises(RuleBroken, match=rule):
        offence()


def wrong_mode(mode, *arguments, **options):
    return SpiMaster(1 - mode, *arguments, **options)


@pytest.mark.parametrize(
    ("frontend", "change", "rule"),
    [
        (Ads1292(), (ads129x, "SpiMaster", wrong_mode), "SPI mode 1"),
        (Ads1292(), (ads129x, "_SUPPLIES", 1e-3), "supplies had settled"),
        (Ads1292(), (ads129x, "_TICK", 1e-6), "4 tCLK"),
        (Ads1292(), (ads129x, "_SDATAC", 0x00), "RREG is ignored"),
        (Ad8232(), (ad8232, "SpiMaster", wrong_mode), "SPI mode 0"),
    ],
)
@pytest.mark.slow
def test_a_controller_broken_on_purpose_is_caught(monkeypatch, frontend, change, rule):
    monkeypatch.setattr(*change)
    rig = Rig(Design(Mean(window=2), frontend, baud=BAUD), [0.0])
    rig.command(Command.START)
    with pytest.raises(RuleBroken, match=rule):
        rig.run(1.5)
