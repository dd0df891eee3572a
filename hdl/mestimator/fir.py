"""An FIR filter on one multiplier."""

from amaranth import Module, Signal, signed
from amaranth.build import Platform

from ecgate.model.mestimator.fir import Linear

from ..core import Core
from ..parts.arithmetic import MULTIPLY_CLOCKS, saturated
from ..parts.memory import READ_CLOCKS, rom
from ..parts.plan import Plan
from ..parts.schedule import Schedule
from .scan import scan


class FirCore(Core):
    """y = saturate(round(sum h_i x[n - i])). Delay (N - 1) // 2, N + 5 clocks per sample.

    Samples are signed `width` bits; coefficients have `fraction_bits` fraction bits; the sum is exact.

    Ports: `i` and `o`, streams of signed `width` bits.
    """

    def __init__(self, filter: Linear) -> None:
        self._plan = Plan()
        self._read = self._plan.step("read", len(filter.coefficients))
        self._plan.step("last_product", READ_CLOCKS + MULTIPLY_CLOCKS)
        super().__init__(filter, **self._plan.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        schedule = Schedule(m, self, self._plan)
        taps, bits = self.filter.integer_coefficients, self.filter.fraction_bits
        pipe, sample, age = scan(m, schedule, self.i.payload, self._read)
        sample, coefficient = pipe.stage(sample, rom(m, "coefficients", taps, age))
        (product,) = pipe.stage(sample * coefficient)
        total = Signal(signed(self.filter.width + max(int(abs(taps).sum()).bit_length(), bits) + 1))
        with m.If(schedule.accept):
            m.d.sync += total.eq(1 << (bits - 1))
        with m.Elif(pipe.moving):
            m.d.sync += total.eq(total + product)
        m.d.comb += self.o.payload.eq(saturated(total.shift_right(bits), self.filter.width))
        return m
