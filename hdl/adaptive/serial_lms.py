"""The LMS filter on one multiplier, with its weights and samples in RAM."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.build import Platform

from ecgate.model import Lms
from ecgate.model.adaptive.lms_loops import STEP_OCTAVES

from ..core import Stage, pair
from ..parts.arithmetic import MULTIPLY_CLOCKS, saturated
from ..parts.control import register
from ..parts.delay import ring
from ..parts.live import FIXED, Live
from ..parts.logarithm import by_bytes
from ..parts.memory import READ_CLOCKS
from ..parts.plan import Plan
from ..parts.schedule import Schedule
from .update import STEP, STEP_STAGES, control_ports, log_power, step_size, updated, weight_shape
from .weights import Weights

# Clocks from pointing at a sample to its product.
_PRODUCT_CLOCKS = READ_CLOCKS + MULTIPLY_CLOCKS


class _Steps(Plan):
    def __init__(self, taps: int) -> None:
        super().__init__()
        self.square = self.step("square")
        self.convolve = self.step("convolve", taps)
        self.subtract = self.step("subtract", wait=_PRODUCT_CLOCKS)
        self.size_step = self.step("size_step", STEP_STAGES)
        # The first sample is read as the step size settles.
        self.adapt = self.step("adapt", taps, wait=-READ_CLOCKS)
        self.give = self.step("give", wait=_PRODUCT_CLOCKS)


class SerialLms(Stage):
    """See `LmsCore`. 2 N + 17 clocks per sample for N taps.

    Ports: `i`, a stream of pairs; `o`, a stream of samples; with `control`, those of `control_ports`.
    """

    def __init__(self, lms: Lms, live: Live = FIXED) -> None:
        self._live = live
        self._lms = lms
        self._steps = _Steps(lms.taps)
        ports = control_ports(lms)
        timing = self._steps.timing
        super().__init__(pair(lms.width), signed(lms.width), channels=lms.channels, ports=ports, **timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        lms = self._lms
        steps = self._steps
        schedule = Schedule(m, self, self._steps)
        weights = Weights(m, schedule.turn, weight_shape(lms), lms.taps)
        step = Signal(STEP, name="step")
        coefficient = weights.stored[lms.formats.guard :].as_signed()

        product = self._multiply(m, schedule, coefficient, step.digits)
        error = self._subtract(m, schedule, self._estimate(m, schedule, product, len(coefficient)))
        mean_square = log_power(schedule.pipeline(steps.square.later(_PRODUCT_CLOCKS)), lms, product)
        m.d.comb += step.eq(
            step_size(schedule.pipeline(steps.size_step), lms, error, lambda: mean_square, self._live)
        )
        change = by_bytes(product[: len(step.digits) + lms.width].as_signed(), step.bytes, STEP_OCTAVES)
        self._adapt(m, schedule, weights, change)
        if lms.control:
            self._show(m, schedule, weights)
        return m

    def _multiply(self, m: Module, schedule: Schedule, coefficient: Value, step: Value) -> Value:
        """Each input sample times itself, its weight or the step size."""
        lms, steps, at = self._lms, self._steps, schedule.at
        moves = {"back": at(steps.convolve, steps.adapt), "rewind": at(steps.adapt.first.later(-1))}
        x = ring(m, schedule.turn, self.i.payload.reference, lms.taps, push=schedule.accept, **moves)
        other = Mux(at(steps.convolve.later(READ_CLOCKS)), coefficient, step)
        operand = Mux(at(steps.square.later(READ_CLOCKS)), x, other)
        a = register(operand.shape(), "a")
        b = register(signed(lms.width), "b")
        product = register(signed(len(a) + len(b)), "product")
        m.d.sync += [a.eq(operand), b.eq(x), product.eq(a * b)]
        return product

    def _estimate(self, m: Module, schedule: Schedule, product: Value, coefficient_bits: int) -> Value:
        lms = self._lms
        shift = self._lms.formats.fraction - self._lms.formats.guard
        total = register(signed(coefficient_bits + lms.width + (lms.taps - 1).bit_length()), "total")
        with m.If(schedule.accept):
            m.d.sync += total.eq(1 << (shift - 1))
        with m.Elif(schedule.at(self._steps.convolve.later(_PRODUCT_CLOCKS)) & ~schedule.turn.first):
            m.d.sync += total.eq(total + product)
        return total.shift_right(shift)

    def _subtract(self, m: Module, schedule: Schedule, estimate: Value) -> Value:
        """Gives the output, and returns the error."""
        width = self._lms.width
        # Holds d until the output takes its place.
        sample = register(signed(width), "sample")
        error = register(signed(width), "error")
        with m.If(schedule.accept):
            m.d.sync += sample.eq(self.i.payload.signal)
        with m.If(schedule.at(self._steps.subtract)):
            m.d.sync += error.eq(saturated(sample - estimate, width))
        with m.If(schedule.at(self._steps.give)):
            m.d.sync += sample.eq(error if self._lms.mode == "cancel" else saturated(estimate, width))
        m.d.comb += self.o.payload.eq(sample)
        return error

    def _adapt(self, m: Module, schedule: Schedule, weights: Weights, change: Value) -> None:
        """A channel's first convolution clears its weights, which is cheaper than masking them."""
        steps = self._steps
        at = schedule.at
        frozen = Signal(name="frozen")
        with m.If(schedule.accept):
            m.d.sync += frozen.eq(self.freeze if self._lms.control else 0)
        adapting = steps.adapt.later(_PRODUCT_CLOCKS)
        tap = Signal.like(weights.index, name="tap")
        m.d.sync += tap.eq(Mux(at(steps.convolve, adapting.later(-READ_CLOCKS)), tap + 1, 0))
        m.d.comb += weights.index.eq(tap)
        clear = at(steps.convolve.later(READ_CLOCKS)) & schedule.turn.first
        weights.replace(updated(self._lms, weights.stored, change), at(adapting) & ~frozen, clear=clear)

    def _show(self, m: Module, schedule: Schedule, weights: Weights) -> None:
        """Between samples the RAM is free to answer."""
        turn = schedule.turn
        resting = self.i.ready | self.o.valid
        asked = Signal(name="asked")
        known = Signal(name="known")
        channel = self.shown_channel if self.channels > 1 else turn.channel
        with m.If(resting):
            m.d.comb += [weights.index.eq(self.weight_index), weights.channel.eq(channel)]
        cleared = channel < Mux(turn.first, turn.channel, self.channels)
        m.d.sync += [asked.eq(resting), known.eq(cleared & (self.weight_index < self._lms.taps))]
        with m.If(asked):
            m.d.sync += self.weight.eq(Mux(known, weights.stored, 0))
