"""TI's ADS1292 and ADS1292R (datasheet SBAS502)."""

from dataclasses import dataclass
from typing import ClassVar

from ecgate.model.parts.fixed import Array

from .ads129x import Ads129x, shared_wires
from .ads1292_chip import Ads1292Chip
from .frontend import Chip

_CONFIG1, _RESP1 = 0x01, 0x09


@dataclass(frozen=True, kw_only=True)
class Ads1292(Ads129x):
    """TI ADS1292R or ADS1292: two 24-bit channels; the ECG is on channel 2."""

    name = "ads1292r"
    channel_numbers = (2, 1)
    rates = (125, 250, 500, 1000, 2000, 4000, 8000)
    clock_tolerance = 0.025
    identities: ClassVar[dict[int, str]] = {0x53: "ADS1292", 0x73: "ADS1292R"}
    test_signal = (2.42 / 2.4, 1.0)
    wires = shared_wires("PWDN/RESET")

    @property
    def step_mv(self) -> float:
        return 2420 / (self.gain * (2**23 - 1))

    def sclk_hz(self, fs: float) -> float:
        # Half the allowed rate is kinder to jumper wires, and fast enough up to 4 kHz.
        return 500e3 if fs <= 4000 else 1e6

    def registers(self, fs: float, channels: tuple[int, ...], respiration: bool) -> dict[int, list[int]]:
        inputs = sum(0b11 << 2 * (channel - 1) for channel in channels)
        settings = {
            "CONFIG1": self.rates.index(round(fs)),
            "CONFIG2": 0xA3 if self.test else 0xE0,
            "LOFF": 0x10,
            "CH1SET": self.channel_setting(1 in channels),
            "CH2SET": self.channel_setting(2 in channels),
            "RLD_SENS": 0x20 | inputs,
            "LOFF_SENS": 0 if self.test else inputs,
        }
        # RESP2 must have its frequency bit set on the chip without respiration.
        return {_CONFIG1: list(settings.values()), _RESP1: [0x02, 0x03 if respiration else 0x07]}

    def status_bits(self, channel: int) -> tuple[int, ...]:
        return 13 + 2 * channel, 14 + 2 * channel

    def chip(self, millivolts: Array, channels: tuple[int, ...]) -> Chip:
        return Ads1292Chip(millivolts, channels)
