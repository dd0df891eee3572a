"""The ADS1292R at its pins, from the datasheet. It shares nothing with the controller."""

import math

from ecgate.model.parts.fixed import Array

from .ads129x_chip import Ads129xChip

_ID, _CONFIG1, _CONFIG2, _LOFF, _CH1SET, _CH2SET, _RLD_SENS, _LOFF_SENS, _, _RESP1, _RESP2 = range(11)


class Ads1292Chip(Ads129xChip):
    oscillator_hz, reference_mv = 512e3, 2420
    defaults = (0x02, 0x80, 0x10, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x02, 0x0C)

    def __init__(
        self, millivolts: Array, channels: tuple[int, ...] = (2,), chip_id: int = 0x73, speed: float = 1.0
    ) -> None:
        super().__init__(millivolts, channels, chip_id, speed)

    def _power_on(self) -> None:
        super()._power_on()
        self._resp2_written = False

    @property
    def _period(self) -> float:
        return (4096 >> (self.registers[_CONFIG1] & 7)) * self._clock

    @property
    def _settling(self) -> float:
        return 4 * self._period

    def _check_reset(self, now: float, level: int) -> None:
        if level:
            low = now - self._changed["reset"]
            self.require(8e-6 <= low < 4e-3, f"RESET was low for {low * 1e6:.0f} us; it takes 8 us to 4 ms")
        else:
            self.require(now - self._changed["reset"] >= 32e-3, "RESET fell within 32 ms of power-up")

    def _check_select(self, now: float) -> None:
        if self._was_reset:
            self.require(now - self._changed["reset"] >= 141e-6, "a command came within 141 us of RESET")

    def _check_sclk(self, period: float) -> None:
        self.require(self._reading or period >= self._clock / 2, "SCLK is above 1.024 MHz in a command")

    def _write(self, now: float, address: int, value: int) -> None:
        fixed = {_CONFIG2: 0x80, _LOFF: 0x10, _RESP1: 0x02, _RESP2: 0x01 if self._chip_id == 0x73 else 0x05}
        mask = fixed.get(address, 0)
        self.require(
            address != _ID and value & mask == mask, f"register {address:02X} may not be {value:02X}"
        )
        self.registers[address] = value
        self._resp2_written |= address == _RESP2

    def _words(self, now: float) -> list[int]:
        self.require(self.registers[_CONFIG2] & 0x20, "conversions began with the reference buffer off")
        self.require(self._resp2_written, "RESP2 was never written")
        status, codes = 0xC00000, []
        for channel in (1, 2):
            setting, millivolts = self.registers[_CH1SET + channel - 1], self._at_electrodes(channel)
            if setting & 0x0F == 5 and self.registers[_CONFIG2] & 0x03 == 3:
                millivolts = self._square_wave(self.oscillator_hz)
            elif setting & 0x8F:
                millivolts = 0.0
            if math.isnan(millivolts) and self.registers[_CONFIG2] & 0x40:
                status |= (self.registers[_LOFF_SENS] & 0b11 << 2 * (channel - 1)) << 15
            codes.append(self._code(millivolts, setting))
        return [status, *codes]
