"""The mains canceller."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed

from ecgate.model import Mains
from ecgate.model.adaptive.mains import GUARD_BITS, PHASE_BITS, SINE_BITS, STEP_SHIFT, TABLE_BITS

from ..core import Core
from ..parts.arithmetic import plus_rounded, rough_magnitude, saturated, times
from ..parts.control import Pass, Schedule, register
from ..parts.delay import ring
from ..parts.logarithm import by_bytes, factor_layout, log2, power
from ..parts.robust import log_limited_error, log_spread
from .oscillator import sine


class MainsCore(Core):
    """y = d - sum over h of (a_h sin(h phase) + b_h cos(h phase)). Delay 0, 4 H + 21 clocks per sample.

    The weights a and b follow the robust LMS update on a second difference of y. The part of that update
    which turns (a_1, b_1) also moves the frequency, within +/-0.5 Hz or a little more. Weights are
    amplitudes in codes with 10 guard bits; they and y saturate. The phase has 28 bits, the sine 14.

    One multiplier. A product is there three steps after its angle was addressed. Schedule, for T = 2 H:
        0 to T - 1          the hum; y at T + 3
        T + 1, T + 2        the hum a quarter turn ahead, whose sign says which way an error turns it
        T + 4 to T + 8      the second difference of y
        T + 9 to T + 13     its logarithm, its spread, and eq. 7
        T + 14              the frequency's step
        T + 15 to 2 T + 14  each weight's step
    """

    def __init__(self, filter: Mains) -> None:
        super().__init__(filter, **Schedule.timing(4 * filter.harmonics + 19))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule, loop, width = Schedule(m, self), self.filter.integer_loop, self.filter.width
        at, count = schedule.at, 2 * self.filter.harmonics
        weights = [Signal(signed(width + GUARD_BITS), name=f"weight{n}") for n in range(count)]
        amplitudes = [weight[GUARD_BITS:].as_signed() for weight in weights]
        phase, offset = Signal(PHASE_BITS), Signal(signed(loop.pull))
        spare = PHASE_BITS - TABLE_BITS
        then = Cat(phase[:spare], phase[spare:] - ((loop.stride * loop.increment >> spare - 1) + 1) // 2)
        with m.If(schedule.last):
            m.d.sync += phase.eq(phase + (offset + loop.increment))

        angle, step = Signal(TABLE_BITS), register(factor_layout(loop.octaves), "step")
        a, b = register(signed(max(width, len(step.digits))), "a"), register(signed(SINE_BITS + 1), "b")
        product = register(signed(len(a) + len(b)), "product")
        m.d.sync += [a.eq(step.digits), b.eq(sine(m, angle)), product.eq(a * b)]

        def address(when: int, base: Any, weight: int, quarters: int) -> None:
            turned = times(base, weight // 2 + 1)[PHASE_BITS - TABLE_BITS : PHASE_BITS]
            with m.If(at(when)):
                m.d.comb += angle.eq(Cat(turned[:-2], turned[-2:] + quarters))

        sums = [(n, phase, n, n % 2) for n in range(count)] + [
            (count + 1 + n, then, n, n + 1) for n in (0, 1)
        ]
        for when, base, weight, quarters in sums:
            address(when, base, weight, quarters)
            with m.If(at(when + 1)):
                m.d.sync += a.eq(amplitudes[weight])
        total = register(signed(len(product) + (count - 1).bit_length()), "total")
        with m.If(at(0, count + 3)):
            m.d.sync += total.eq(1 << SINE_BITS - 1)
        with m.Elif(schedule.during(3, count + 3)):
            m.d.sync += total.eq(total + product)

        sample = register(signed(width), "sample")
        m.d.comb += self.o.payload.eq(sample)
        with m.If(schedule.accept):
            m.d.sync += sample.eq(self.i.payload)
        with m.If(at(count + 3)):
            m.d.sync += sample.eq(saturated(sample - total.shift_right(SINE_BITS), width))

        moves = {"push": at(count + 4), "back": at(count + 5, count + 6)}
        past = ring(m, sample, 2 * loop.stride + 1, stride=loop.stride, **moves)
        error = register(signed(width + 2), "error")
        with m.If(at(count + 5)):
            m.d.sync += error.eq(0)
        with m.Elif(schedule.during(count + 6, 3)):
            middle = at(count + 7)
            m.d.sync += error.eq(
                (Cat(~middle, error) + Cat(~middle, Mux(middle, past << 1, ~past)).as_signed())[1:]
            )

        pipe = Pass(m, at(count + 9))
        log_error = log2(pipe, *pipe.stage(abs(saturated(error, width))))
        log_sigma = log_spread(pipe, log_error, loop.first_median, loop.notch_bits, width)
        sigma = pipe.snapshot(log_sigma)()
        limited = log_limited_error(pipe, log_error, log_sigma)
        log_amplitude = log2(Pass(m, at(0)), rough_magnitude(amplitudes[0]) + rough_magnitude(amplitudes[1]))

        # The frequency is one more weight: its input is a constant, and its gain falls with the amplitude.
        steer, gain = count + 14, register(signed(12), "gain")
        with m.If(at(steer - 1)):
            m.d.sync += gain.eq(loop.steering - Mux(log_amplitude > sigma, log_amplitude, sigma))
        with m.If(at(steer + 1)):
            m.d.sync += b.eq(1 << SINE_BITS - 1)
        m.d.sync += step.eq(
            power(limited + gain, loop.octaves, error[-1] ^ (at(steer) & total[-1]), error == 0)
        )

        shifts = register(2 * len(step.bytes), "shifts")
        m.d.sync += shifts.eq(Cat(step.bytes, shifts))
        change = by_bytes(
            product[: len(step.digits) + len(b)].as_signed(), shifts[len(step.bytes) :], loop.octaves
        )
        old = Signal(signed(max(len(offset), len(weights[0]))))
        new = plus_rounded(old, change, STEP_SHIFT)
        for n, target in enumerate([offset, *weights], -1):
            if n >= 0:
                address(steer + 1 + n, then, n, n % 2)
                with m.If(at(steer + n)):
                    m.d.sync += gain.eq(self.filter.integer_gains[n // 2])
            with m.If(at(steer + 4 + n)):
                m.d.comb += old.eq(target)
                m.d.sync += target.eq(saturated(new, len(target)))
        return m
