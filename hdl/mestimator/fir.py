"""An FIR filter on one multiplier."""

from typing import Any

from amaranth import Module, Signal, signed

from ecgate.model.mestimator.fir import Linear

from ..core import Core
from ..parts.arithmetic import saturated
from ..parts.control import Schedule
from ..parts.delay import rom
from .scan import scan


class FirCore(Core):
    """y = saturate(round(sum h_i x[n - i])). Delay (N - 1) // 2, N + 5 clocks per sample.

    Samples are signed `width` bits; coefficients have `fraction_bits` fraction bits; the sum is exact.

    Schedule, for each tap: read, register the operands, multiply, add.
    """

    def __init__(self, filter: Linear) -> None:
        super().__init__(filter, **Schedule.timing(len(filter.coefficients) + 3))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule, taps, bits = Schedule(m, self), self.filter.integer_coefficients, self.filter.fraction_bits
        pipe, sample, age = scan(m, schedule, self.i.payload, len(taps))
        sample, coefficient = pipe.stage(sample, rom(m, taps, age))
        (product,) = pipe.stage(sample * coefficient)
        total = Signal(signed(self.filter.width + max(int(abs(taps).sum()).bit_length(), bits) + 1))
        with m.If(schedule.accept):
            m.d.sync += total.eq(1 << bits - 1)
        with m.Elif(pipe.moving):
            m.d.sync += total.eq(total + product)
        m.d.comb += self.o.payload.eq(saturated(total.shift_right(bits), self.filter.width))
        return m
