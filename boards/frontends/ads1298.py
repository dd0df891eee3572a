"""TI's ADS1298, ADS1296 and ADS1294 and their R parts (datasheet SBAS459), wired as on TI's ECG board."""

from dataclasses import dataclass
from typing import ClassVar

from ecgate.model.parts.fixed import Array

from .ads129x import Ads129x, shared_wires
from .ads1298_chip import Ads1298Chip
from .frontend import Chip, Wire

_LEADS = {2: "I", 3: "II", 8: "V1", 4: "V2", 5: "V3", 6: "V4", 7: "V5", 1: "V6"}
# Leads I and II. Their inputs also make Wilson's central terminal and drive the right leg, so they stay on.
_LIMB_CHANNELS = (2, 3)
# In the status word: the flag of channel 1's positive input, and of RA on channel 2's negative one.
_FIRST_POSITIVE_BIT, _RA_BIT = 12, 5
_CONFIG1, _RLD_SENSP, _RESP = 0x01, 0x0D, 0x16
_HIGH_RESOLUTION, _SLOWEST = 0x80, 6
_TI_BOARD = """\
**TI's ADS1298ECG-FE board** is, in TI's words, not for a direct patient interface: feed it from an ECG
simulator. Take it off its MMB0 motherboard, and check these against your revision's guide (SBAU171).

| what | where |
| --- | --- |
| supply | +5 V on J4.10, 3.3 V on J4.9, ground on J3.4, J3.10 and J3.18 |
| SPI | CS J3.1, SCLK J3.3, DIN J3.11, DOUT J3.13 |
| control | RESET J3.8, START J3.14, DRDY J3.15, PWDN J5.5; ground DAISY_IN |
| JP21, JP22 | put CS on J3.1 and START on J3.14 |
| JP23 | leave as shipped: CLKSEL is low, and the board's oscillator gives the clock |
| JP16 | closed: it joins WCT to the chest leads' negative inputs |"""


def _mask(channels: tuple[int, ...]) -> int:
    return sum(1 << channel - 1 for channel in set(channels))


@dataclass(frozen=True, kw_only=True)
class Ads1298(Ads129x):
    """TI ADS1298 or ADS1298R: eight 24-bit channels, which give the twelve leads."""

    name = "ads1298"
    channel_numbers = tuple(_LEADS)
    usual_channels = 8
    rates = (250, 500, 1000, 2000, 4000, 8000)
    clock_tolerance = 0.025
    identities: ClassVar[dict[int, str]] = {0x92: "ADS1298", 0xD2: "ADS1298R"}
    test_signal = (1.0, 2.048e6 / 2**20)
    wires = (*shared_wires("RESET"), Wire("pwdn", 7, True, "PWDN"))
    wiring_notes = _TI_BOARD

    @property
    def step_mv(self) -> float:
        return 2400 / (self.gain * (2**23 - 1))

    def sclk_hz(self, fs: float) -> float:
        # No faster than the frame needs, which is kinder to jumper wires.
        return min(max(500 * fs, 1e6), 3e6)

    def leads(self, channels: tuple[int, ...]) -> tuple[str, ...]:
        return tuple(_LEADS[channel] for channel in channels)

    def electrodes(self, channels: tuple[int, ...]) -> tuple[str, ...]:
        return "RA", "LA", "LL", *(_LEADS[c] for c in channels if c not in _LIMB_CHANNELS)

    def watched_bits(self, channels: tuple[int, ...]) -> list[int]:
        positive = dict.fromkeys((*_LIMB_CHANNELS, *channels))
        return [_RA_BIT, *(self.status_bits(channel)[0] for channel in positive)]

    def status_bits(self, channel: int) -> tuple[int, ...]:
        return _FIRST_POSITIVE_BIT + channel - 1, *[_RA_BIT] * (channel in _LIMB_CHANNELS)

    def registers(self, fs: float, channels: tuple[int, ...], respiration: bool) -> dict[int, list[int]]:
        on, right_arm = (*_LIMB_CHANNELS, *channels), _mask(_LIMB_CHANNELS[:1])
        # 250 Hz is the slowest rate of the low-power mode; the others are high-resolution rates.
        doublings = self.rates.index(round(fs)) - 1
        front = {
            "CONFIG1": _SLOWEST if fs == 250 else _HIGH_RESOLUTION | _SLOWEST - doublings,
            "CONFIG2": 0x11 if self.test else 0x10,
            "CONFIG3": 0xCC,
            "LOFF": 0x03,
            **{
                f"CH{number}SET": self.channel_setting(number in on)
                for number in sorted(self.channel_numbers)
            },
        }
        sensing = {
            "RLD_SENSP": _mask(_LIMB_CHANNELS),
            "RLD_SENSN": right_arm,
            "LOFF_SENSP": 0 if self.test else _mask(on),
            "LOFF_SENSN": 0 if self.test else right_arm,
        }
        back = {"RESP": 0x20 if respiration else 0x00, "CONFIG4": 0x02, "WCT1": 0x0B, "WCT2": 0xD4}
        return {_CONFIG1: [*front.values()], _RLD_SENSP: [*sensing.values()], _RESP: [*back.values()]}

    def chip(self, millivolts: Array, channels: tuple[int, ...]) -> Chip:
        return Ads1298Chip(millivolts, channels, min(self.identities))


@dataclass(frozen=True, kw_only=True)
class Ads1296(Ads1298):
    """TI ADS1296 or ADS1296R: six channels, which give the limb leads, V2, V3, V4 and V6."""

    name = "ads1296"
    channel_numbers = tuple(number for number in _LEADS if number <= 6)
    usual_channels = 6
    identities: ClassVar[dict[int, str]] = {0x91: "ADS1296", 0xD1: "ADS1296R"}


@dataclass(frozen=True, kw_only=True)
class Ads1294(Ads1298):
    """TI ADS1294 or ADS1294R: four channels, which give the limb leads, V2 and V6."""

    name = "ads1294"
    channel_numbers = tuple(number for number in _LEADS if number <= 4)
    usual_channels = 4
    identities: ClassVar[dict[int, str]] = {0x90: "ADS1294", 0xD0: "ADS1294R"}
