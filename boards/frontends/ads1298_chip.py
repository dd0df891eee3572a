"""The ADS1298 family at its pins, from the datasheet. It shares nothing with the controller."""

import math
from typing import ClassVar

from ecgate.model.parts.fixed import Array

from .ads129x_chip import Ads129xChip

_ID, _CONFIG1, _CONFIG2, _CONFIG3, _LOFF, _CH1SET = range(6)
_LOFF_SENSP, _LOFF_SENSN, _LOFF_STATP, _LOFF_STATN, _GPIO = 0x0F, 0x10, 0x12, 0x13, 0x14
_RESP, _CONFIG4, _WCT1, _WCT2 = range(0x16, 0x1A)
# On TI's board these channels are leads I and II, and the right arm is on both their negative inputs.
_LEAD_I, _LEAD_II = 2, 3


class Ads1298Chip(Ads129xChip):
    """`chip_id` makes it any part of the family.

    A missing sample is an electrode off: that on the channel's positive input, or RA if both I and II are
    missing. The chest leads are played as they are given, also while a limb electrode is off.
    """

    oscillator_hz, reference_mv = 2.048e6, 2400
    defaults = tuple({_CONFIG1: 0x06, _CONFIG3: 0x40, _GPIO: 0x0F}.get(at, 0) for at in range(1, _WCT2 + 1))
    idle: ClassVar[dict[str, int]] = {"pwdn": 0} | Ads129xChip.idle

    def __init__(
        self, millivolts: Array, channels: tuple[int, ...], chip_id: int = 0x92, speed: float = 1.0
    ) -> None:
        self._count, self._powered = 4 + 2 * (chip_id & 3), 0.0
        super().__init__(millivolts, channels, chip_id, speed)

    def _power_on(self) -> None:
        super()._power_on()
        self._reference_on = math.inf

    @property
    def _period(self) -> float:
        config = self.registers[_CONFIG1]
        return ((64 if config & 0x80 else 128) << (config & 7)) * self._clock

    @property
    def _settling(self) -> float:
        return 4.5 * self._period + 8 * self._clock

    def _on_pwdn(self, now: float, level: int) -> None:
        self._powered, self._was_reset = now if level else math.inf, False
        self._power_on()

    def _on_sclk(self, now: float, level: int) -> None:
        super()._on_sclk(now, level)
        if not level:
            self.outputs["drdy"] = 1

    def _check_reset(self, now: float, level: int) -> None:
        if level:
            self.require(now - self._changed["reset"] >= 2 * self._clock, "RESET must stay low for 2 tCLK")
        else:
            self.require(
                now - self._powered >= 2**18 * self._clock, "RESET fell within 2^18 tCLK of power-up"
            )

    def _check_select(self, now: float) -> None:
        self.require(self._inputs["pwdn"], "a command came while PWDN was low")
        self.require(self._was_reset, "a command came before the first RESET")
        self.require(
            now - self._changed["reset"] >= 18 * self._clock, "a command came within 18 tCLK of RESET"
        )
        self.require(now - self._changed["cs"] >= 2 * self._clock, "CS must stay high for 2 tCLK")

    def _check_sclk(self, period: float) -> None:
        self.require(period >= 1 / 20e6, "SCLK is above 20 MHz")

    def _write(self, now: float, address: int, value: int) -> None:
        absent = range(_CH1SET + self._count, _CH1SET + 8)
        writable = address not in (_ID, _LOFF_STATP, _LOFF_STATN, *absent) and address <= _WCT2
        mask = {_CONFIG3: 0x40, _RESP: 0x20 if self._chip_id & 0x40 else 0}.get(address, 0)
        reserved = address == _CONFIG1 and value & 7 == 7
        self.require(
            writable and value & mask == mask and not reserved,
            f"register {address:02X} may not be {value:02X}",
        )
        self.registers[address] = value
        if address == _CONFIG3:
            self._reference_on = min(self._reference_on, now) if value & 0x80 else math.inf

    def _words(self, now: float) -> list[int]:
        registers = self.registers
        self.require(now - self._reference_on >= 0.15, "conversions began before the reference had 150 ms")
        self.require(not registers[_CONFIG3] & 0x20, "the 4 V reference is not modelled")
        self.require(not registers[_CONFIG4] & 0x08, "single-shot mode is not modelled")
        codes, open_inputs = [], set()
        for channel in range(1, self._count + 1):
            setting = registers[_CH1SET + channel - 1]
            millivolts = self._input(channel, setting)
            codes.append(self._code(millivolts, setting))
            if math.isnan(millivolts):
                open_inputs.add(channel)
        limbs = {_LEAD_I, _LEAD_II}
        negative = limbs if limbs <= open_inputs else set()
        sensing = registers[_CONFIG4] & 0x02 and registers[_LOFF] & 0x03 == 3
        for status, sensed, channels in (
            (_LOFF_STATP, _LOFF_SENSP, open_inputs - negative),
            (_LOFF_STATN, _LOFF_SENSN, negative),
        ):
            registers[status] = (
                sum(1 << channel - 1 for channel in channels) & registers[sensed] if sensing else 0
            )
        return [0xC00000 | registers[_LOFF_STATP] << 12 | registers[_LOFF_STATN] << 4, *codes]

    def _input(self, channel: int, setting: int) -> float:
        test = self.registers[_CONFIG2]
        if setting & 0x87 == 5 and test & 0x10:
            size = 2 if test & 0x04 else 1
            return size * (1.0 if test & 3 == 3 else self._square_wave(2**21 >> (test & 1)))
        if setting & 0x87:
            return 0.0
        if channel not in (_LEAD_I, _LEAD_II):
            self.require(
                self.registers[_WCT1] & 0x08 and self.registers[_WCT2] >> 6 == 3,
                "a chest lead is on while Wilson's central terminal is off",
            )
        return self._at_electrodes(channel)
