"""The mains canceller."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import data

from ecgate.model import Mains
from ecgate.model.adaptive.mains import PEAKY_OCTAVES, SINE_BITS, STEP_SHIFT, TABLE_BITS
from ecgate.model.parts.logarithm import OCTAVE

from ..core import Core
from ..parts.arithmetic import (
    MULTIPLY_CLOCKS,
    plus_rounded,
    plus_with_carry,
    rough_magnitude,
    rounded,
    saturated,
    times,
)
from ..parts.control import register
from ..parts.delay import ring
from ..parts.live import FIXED, Live, restored
from ..parts.logarithm import LOG_STAGES, by_bytes, factor_layout, log2, power
from ..parts.memory import READ_CLOCKS
from ..parts.plan import Plan, Step
from ..parts.robust import LIMIT_STAGES, log_limited_error, log_spread
from ..parts.schedule import Schedule
from ..parts.state import State
from .oscillator import sine
from .weights import Weights

# Clocks from reading a weight and a sine to their product.
_PRODUCT_CLOCKS = READ_CLOCKS + MULTIPLY_CLOCKS
# The loop's gains are signed logarithms of this width.
_LOG_GAIN_BITS = 12


class _Steps(Plan):
    """Estimate the hum and subtract it; form the error and limit it; update frequency, weights and phase."""

    def __init__(self, weights: int) -> None:
        super().__init__()
        self.estimate = self.step("estimate", weights)
        self.subtract = self.step("subtract", wait=_PRODUCT_CLOCKS)
        # Its products come just as the sum is free again.
        self.look_ahead = self.step("look_ahead", 2, wait=-_PRODUCT_CLOCKS)
        self.remember = self.step("remember")
        self.difference = self.step("difference", 3, wait=READ_CLOCKS)
        self.limit = self.step("limit", 1 + LOG_STAGES + LIMIT_STAGES)
        self.steer = self.step("steer")
        self.adapt = self.step("adapt", weights)
        self.advance_phase = self.step("turn", wait=_PRODUCT_CLOCKS)


class MainsCore(Core):
    """y = d - sum over h of (a_h sin(h phase) + b_h cos(h phase)). Delay 0, 4 H + 21 clocks per sample.

    The weights a and b follow the robust LMS update on a second difference of y. The part of that update
    which turns (a_1, b_1) also moves the frequency, within +/-0.5 Hz or a little more. Weights are
    amplitudes in codes with 10 guard bits; they and y saturate. The phase has 28 bits, the sine 14. A long
    time constant adds bits to the weights and the phase. One multiplier serves all steps and channels.

    Ports: `i` and `o`, streams of signed `width` bits.
    """

    filter: Mains

    def __init__(self, filter: Mains, live: Live = FIXED) -> None:
        self._steps = _Steps(2 * filter.harmonics)
        self._live = live
        super().__init__(filter, **self._steps.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        path = _Datapath(m, self.filter, Schedule(m, self, self._steps), self._steps, self._live)
        output = path.subtract(self.i.payload, path.estimate_hum())
        error = path.second_difference(output)
        log_limited, log_sigma = path.limit(error)
        reverse = path.look_ahead()
        path.adapt(path.step_size(error, log_limited, log_sigma, reverse))
        m.d.comb += self.o.payload.eq(output)
        return m


class _Datapath:
    """The state, and one multiplier whose operands are `a`, a weight or a step, and `b`, a sine."""

    def __init__(self, m: Module, filter: Mains, schedule: Schedule, steps: _Steps, live: Live) -> None:
        self.m = m
        self.filter = filter
        self.schedule = schedule
        self.steps = steps
        self.at = schedule.at
        self.loop = loop = filter.integer_loop
        self.count = 2 * filter.harmonics
        # The bits of the phase below the sine table's address.
        fine_bits = loop.phase_bits - TABLE_BITS
        self.weights = Weights(m, schedule.turn, signed(filter.width + loop.guard_bits), self.count)
        self.amplitude = self.weights.word[loop.guard_bits :].as_signed()

        layout = data.StructLayout({"phase": loop.phase_bits, "offset": signed(loop.pull)})
        self.oscillator = State(m, schedule.turn, layout.size, "oscillator")
        self.phase = layout(self.oscillator.now).phase
        self.offset = layout(self.oscillator.now).offset
        self.increment = loop.increment
        lag = rounded(Const(loop.stride * loop.increment), fine_bits)
        if live:
            self.increment = restored(filter.live_settings[0], live["hz"], loop.increment)
            lag = register(TABLE_BITS, "lag")
            m.d.sync += lag.eq(rounded(times(self.increment, loop.stride), fine_bits))
        # The phase at the middle of the second difference.
        self.delayed_phase = Cat(self.phase[:fine_bits], self.phase[fine_bits:] - lag)

        self.angle = Signal(TABLE_BITS, name="angle")
        self.step = register(factor_layout(loop.octaves), "step")
        self.a = register(signed(max(filter.width, len(self.step.digits))), "a")
        self.b = register(signed(SINE_BITS + 1), "b")
        self.product = register(signed(len(self.a) + len(self.b)), "product")
        m.d.sync += [self.a.eq(self.step.digits), self.b.eq(sine(m, self.angle))]
        m.d.sync += self.product.eq(self.a * self.b)
        self.total = register(signed(len(self.product) + (self.count - 1).bit_length()), "total")

    def _read_sine(self, when: Step, phase: Value, weight: int, quarters: int) -> None:
        """The sine of this weight's harmonic of `phase`, so many quarter turns on."""
        angle = times(phase, weight // 2 + 1)[self.loop.phase_bits - TABLE_BITS : self.loop.phase_bits]
        with self.m.If(self.at(when)):
            self.m.d.comb += self.angle.eq(Cat(angle[:-2], angle[-2:] + quarters))

    def _read_weight(self, when: Step, weight: int) -> None:
        with self.m.If(self.at(when)):
            self.m.d.comb += self.weights.index.eq(weight)

    def estimate_hum(self) -> Value:
        """The sum of the products. It holds the hum for `subtract`, and then that of `look_ahead`."""
        m, at, steps = self.m, self.at, self.steps
        for n in range(self.count):
            self._read_weight(steps.estimate.clock(n), n)
            self._read_sine(steps.estimate.clock(n), self.phase, n, n % 2)
        with m.If(at(steps.estimate.later(READ_CLOCKS), steps.look_ahead.later(READ_CLOCKS))):
            m.d.sync += self.a.eq(self.amplitude)
        with m.If(at(steps.estimate.first, steps.subtract)):
            m.d.sync += self.total.eq(1 << (SINE_BITS - 1))
        with m.Elif(at(steps.estimate.later(_PRODUCT_CLOCKS), steps.look_ahead.later(_PRODUCT_CLOCKS))):
            m.d.sync += self.total.eq(self.total + self.product)
        return self.total.shift_right(SINE_BITS)

    def subtract(self, given: Value, hum: Value) -> Value:
        """One register holds the input, and then the output."""
        sample = register(given.shape(), "sample")
        with self.m.If(self.schedule.accept):
            self.m.d.sync += sample.eq(given)
        with self.m.If(self.at(self.steps.subtract)):
            self.m.d.sync += sample.eq(saturated(sample - hum, len(sample)))
        return sample

    def second_difference(self, y: Value) -> Value:
        """2 y[n - stride] - y[n] - y[n - 2 stride], a term in each clock."""
        m = self.m
        at = self.at
        stride = self.loop.stride
        difference = self.steps.difference
        push = at(self.steps.remember)
        back = at(difference.later(-READ_CLOCKS))
        past = ring(m, self.schedule.turn, y, 2 * stride + 1, stride=stride, push=push, back=back)
        error = register(signed(len(y) + 2), "error")
        middle = at(difference.clock(1))
        term = Mux(middle, past << 1, ~past)
        with m.If(at(difference.first.later(-1))):
            m.d.sync += error.eq(0)
        with m.Elif(at(difference)):
            m.d.sync += error.eq(plus_with_carry(error, term, ~middle))
        return error

    def limit(self, error: Value) -> tuple[Value, Value]:
        """The logarithms of the error after eq. 7, and of its spread."""
        loop = self.loop
        pipe = self.schedule.pipeline(self.steps.limit)
        log_error = log2(pipe, *pipe.stage(abs(saturated(error, loop.width))))
        log_sigma = log_spread(pipe, log_error, loop.first_median, loop.notch_bits, loop.width)
        held_log_sigma = pipe.snapshot(log_sigma)
        log_threshold = log_sigma + OCTAVE * PEAKY_OCTAVES * loop.peaky
        return log_limited_error(pipe, log_error, log_threshold), held_log_sigma()

    def look_ahead(self) -> Value:
        """Steer by a wave a quarter turn ahead of the hum. Returns whether to reverse the step."""
        m, at, steps = self.m, self.at, self.steps
        for n in (0, 1):
            self._read_weight(steps.look_ahead.clock(n), n)
            self._read_sine(steps.look_ahead.clock(n), self.delayed_phase, n, n + 1)
        if not self.loop.peaky:
            with m.If(at(steps.steer.later(READ_CLOCKS))):
                m.d.sync += self.b.eq(1 << (SINE_BITS - 1))
            return self.total[-1]
        signs = register(2, "signs")
        with m.If(at(steps.look_ahead.later(READ_CLOCKS))):
            m.d.sync += signs.eq(Cat(signs[1], self.amplitude[-1]))
        # The signs of a_1 and b_1 give the hum's quadrant. Take its middle, a quarter turn on.
        eighths = Cat(Const(1), signs[0] ^ signs[1], signs[1]) + 2
        with m.If(at(steps.steer)):
            angle = self.delayed_phase[self.loop.phase_bits - TABLE_BITS : self.loop.phase_bits]
            m.d.comb += self.angle.eq(Cat(angle[:-3], angle[-3:] + eighths))
        return Const(0)

    def _log_amplitude(self) -> Value:
        """log2(|a_1| + |b_1|), from the weights as `look_ahead` reads them."""
        reading = self.steps.look_ahead.later(READ_CLOCKS)
        size = register(self.loop.width, "size")
        with self.m.If(self.at(self.steps.estimate.first)):
            self.m.d.sync += size.eq(0)
        with self.m.Elif(self.at(reading)):
            self.m.d.sync += size.eq(size + rough_magnitude(self.amplitude))
        return log2(self.schedule.pipeline(reading.last.later(1)), size)

    def step_size(self, error: Value, log_limited: Value, log_sigma: Value, reverse: Value) -> Value:
        """Returns the step times the sine. The frequency's gain falls with the hum's amplitude."""
        m = self.m
        at = self.at
        steps = self.steps
        loop = self.loop
        gain = register(signed(_LOG_GAIN_BITS), "gain")
        log_amplitude = self._log_amplitude()
        with m.If(at(steps.steer.later(-1))):
            m.d.sync += gain.eq(loop.steering - Mux(log_amplitude > log_sigma, log_amplitude, log_sigma))
        for n in range(self.count):
            self._read_sine(steps.adapt.clock(n), self.delayed_phase, n, n % 2)
            with m.If(at(steps.adapt.clock(n).later(-1))):
                m.d.sync += gain.eq(self.filter.integer_gains[n // 2])
        negative = error[-1] ^ (at(steps.steer) & reverse)
        m.d.sync += self.step.eq(power(log_limited + gain, loop.octaves, negative, error == 0))

        shift_bits = len(self.step.bytes)
        shifts = register(MULTIPLY_CLOCKS * shift_bits, "shifts")
        m.d.sync += shifts.eq(Cat(self.step.bytes, shifts))
        product = self.product[: len(self.step.digits) + len(self.b)].as_signed()
        return by_bytes(product, shifts[-shift_bits:], loop.octaves)

    def adapt(self, change: Value) -> None:
        """Add the changes to the frequency and the weights on one adder, and move the phase on."""
        m = self.m
        at = self.at
        steps = self.steps
        weight = self.weights.word
        steering = steps.steer.later(_PRODUCT_CLOCKS)
        adapting = steps.adapt.later(_PRODUCT_CLOCKS)
        for n in range(self.count):
            self._read_weight(adapting.clock(n).later(-READ_CLOCKS), n)
        new = plus_rounded(Mux(at(steering), self.offset, weight), change, STEP_SHIFT)
        self.weights.replace(saturated(new, len(weight)), at(adapting))

        offset = register(self.offset.shape(), "offset")
        with m.If(at(steering)):
            m.d.sync += offset.eq(saturated(new, len(offset)))
        phase = (self.phase + (offset + self.increment))[: len(self.phase)]
        self.oscillator.update(Cat(phase, offset), at(steps.advance_phase))
