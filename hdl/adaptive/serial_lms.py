"""The LMS filter on one multiplier, with its weights and samples in RAM."""

from typing import Any

from amaranth import Module, Mux, Signal, signed

from ecgate.model import Lms
from ecgate.model.adaptive.lms_loops import STEP_OCTAVES

from ..core import Stage, pair
from ..parts.arithmetic import saturated
from ..parts.control import Pass, Schedule, register
from ..parts.delay import ring, scratch_ram
from ..parts.logarithm import by_bytes
from .update import STEP, STEP_STAGES, control_ports, log_power, step_size, updated, weight_shape


class SerialLms(Stage):
    """See `LmsCore`. 2 N + 17 clocks per sample for N taps.

    A product is there three steps after its operands were addressed. Schedule, by addressing:
        0                   x * x, for the power
        1 to N              weight * x, summed; the first sample clears the weights instead
        N + 4               the error and the output
        N + 5 to N + 11     the step size
        N + 11 to 2 N + 10  step * x, added to each weight and written four steps later
    """

    def __init__(self, lms: Lms) -> None:
        self._lms, self._update = lms, lms.taps + 4 + STEP_STAGES
        timing = Schedule.timing(self._update + lms.taps + 4)
        super().__init__(pair(lms.width), signed(lms.width), ports=control_ports(lms), **timing)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lms, schedule, update = self._lms, Schedule(m, self), self._update
        taps, width, formats, during = lms.taps, lms.width, lms.formats, schedule.during
        first, frozen = Signal(init=1), Signal()
        # Holds d until the output takes its place.
        sample = register(signed(width), "sample")
        with m.If(schedule.accept):
            m.d.sync += [sample.eq(self.i.payload.signal), frozen.eq(self.freeze if lms.control else 0)]
        with m.If(schedule.last):
            m.d.sync += first.eq(0)
        m.d.comb += self.o.payload.eq(sample)

        moves = {"push": schedule.accept, "back": during(1, taps) | during(update, taps)}
        x = ring(m, self.i.payload.reference, taps, rewind=schedule.at(update - 1), **moves)

        m.submodules.weights = weights = scratch_ram(weight_shape(lms), max(taps, 2))
        read, write = weights.read_port(), weights.write_port()
        index, reading = Signal(len(read.addr)), during(1, taps) | during(update + 2, taps)
        last_index, write_index = register(len(index), "last_index"), register(len(index), "write_index")
        m.d.sync += [index.eq(Mux(reading, index + 1, 0)), last_index.eq(index), write_index.eq(last_index)]
        m.d.comb += [read.addr.eq(index), write.addr.eq(write_index)]
        m.d.comb += write.en.eq(during(3, taps) & first | during(update + 4, taps) & ~frozen)

        step, coefficient = Signal(STEP), read.data[formats.guard :].as_signed()
        operand = Mux(schedule.at(1), x, Mux(during(2, taps), coefficient, step.digits))
        a, b = register(operand.shape(), "a"), register(signed(width), "b")
        product = register(signed(len(a) + width), "product")
        m.d.sync += [a.eq(operand), b.eq(x), product.eq(a * b)]

        shift = formats.fraction - formats.guard
        total = register(signed(len(coefficient) + width + (taps - 1).bit_length()), "total")
        with m.If(schedule.accept):
            m.d.sync += total.eq(1 << shift - 1)
        with m.Elif(during(4, taps) & ~first):
            m.d.sync += total.eq(total + product)
        estimate, error = total.shift_right(shift), register(signed(width), "error")
        with m.If(schedule.at(taps + 4)):
            m.d.sync += error.eq(saturated(sample - estimate, width))
        with m.If(schedule.last):
            m.d.sync += sample.eq(error if lms.mode == "cancel" else saturated(estimate, width))

        mean_square = log_power(Pass(m, schedule.at(3)), lms, product)
        m.d.comb += step.eq(step_size(Pass(m, schedule.at(taps + 5)), lms, error, lambda: mean_square))
        change = by_bytes(product[: len(step.digits) + width].as_signed(), step.bytes, STEP_OCTAVES)
        written = register(weight_shape(lms), "written")
        m.d.sync += written.eq(Mux(during(update + 3, taps), updated(lms, read.data, change), 0))
        m.d.comb += write.data.eq(written)

        if lms.control:
            resting, asked, known = self.i.ready | self.o.valid, Signal(), Signal()
            with m.If(resting):
                m.d.comb += read.addr.eq(self.weight_index)
            m.d.sync += [asked.eq(resting), known.eq(~first & (self.weight_index < taps))]
            with m.If(asked):
                m.d.sync += self.weight.eq(Mux(known, read.data, 0))
        return m
