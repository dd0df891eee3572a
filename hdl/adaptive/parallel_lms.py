"""The LMS filter at one sample per clock, with its update delayed."""

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib.fifo import SyncFIFO

from ecgate.model import Lms
from ecgate.model.adaptive.lms_loops import STEP_OCTAVES

from ..core import Stage, pair
from ..parts.arithmetic import rounded, saturated
from ..parts.control import Pipeline, register
from ..parts.delay import taps
from ..parts.live import FIXED, Live
from ..parts.logarithm import by_bytes
from .update import STEP, control_ports, log_power, step_size, updated, weight_shape


class ParallelLms(Stage):
    """See `LmsCore`. One sample per clock, on two multipliers per tap and one for the power.

    Ports: `i`, a stream of pairs; `o`, a stream of samples; with `control`, those of `control_ports`.

    Stages, for an adder tree of T levels:
        1               the taps
        2, 3            weight * x; the second register lets the first sit beside its multiplier
        4 to T + 3      the adder tree
        T + 4           round
        T + 5           the error and the output
        T + 6 to T + 12 the step size, which then waits in a queue

    The update moves only when a sample comes in, so that it is late by the same number of samples however
    the stream stalls. Its stages in samples, for L = `lateness`:
        L - 3           take the step from the queue
        L - 2, L - 1    step * x
        L               shift
        L + 1           add to the weights, as the first sample that they filter comes in
    """

    def __init__(self, lms: Lms, live: Live = FIXED) -> None:
        self._live = live
        self._lms = lms
        latency = 5 + (lms.taps - 1).bit_length()
        super().__init__(pair(lms.width), signed(lms.width), latency=latency, ports=control_ports(lms))

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        lms = self._lms
        pipe = Pipeline(m, self)
        formats = lms.formats
        wait = lms.lateness - 3
        accept = pipe.moving
        weights = [Signal(weight_shape(lms), name=f"weight{at}") for at in range(lms.taps)]
        d = pipe.keep(self.i.payload.signal)
        frozen = pipe.keep(self.freeze if lms.control else Const(0))
        line = taps(pipe, self.i.payload.reference, lms.taps + wait)
        pipe.stage()

        products = (weight[formats.guard :].as_signed() * x for weight, x in zip(weights, line, strict=False))
        square, *terms = pipe.stage(*pipe.stage(line[0] * line[0], *products))
        side = pipe.branch()
        mean_square = side.keep(log_power(side, lms, square))
        while len(terms) > 1:
            terms = pipe.stage(*(sum(terms[at + 1 : at + 2], terms[at]) for at in range(0, len(terms), 2)))
        (estimate,) = pipe.stage(rounded(terms[0], formats.fraction - formats.guard))
        error, estimate = pipe.stage(saturated(d() - estimate, lms.width), saturated(estimate, lms.width))
        pipe.finish(error if lms.mode == "cancel" else estimate)
        step = step_size(pipe, lms, error, lambda: mean_square(pipe), self._live)

        m.submodules.queue = queue = SyncFIFO(width=STEP.size + 1, depth=wait + 1)
        waited = Signal(range(wait + 1))
        m.d.comb += [queue.w_data.eq(Cat(step, ~frozen())), queue.w_en.eq(pipe.moving)]
        m.d.comb += queue.r_en.eq(accept & (waited == wait))

        def next_sample(value: Value) -> Value:
            held = register(value.shape(), "update")
            m.d.sync += held.eq(value)
            return held

        adapting = Signal(4)
        with m.If(accept):
            due = STEP(next_sample(queue.r_data[:-1]))
            shift = next_sample(next_sample(due.bytes))
            m.d.sync += waited.eq(waited + (waited != wait))
            m.d.sync += adapting.eq(Cat(queue.r_data[-1] & (waited == wait), adapting))
            for weight, x in zip(weights, line[wait:], strict=True):
                change = next_sample(by_bytes(next_sample(next_sample(due.digits * x)), shift, STEP_OCTAVES))
                with m.If(adapting[-1]):
                    m.d.sync += weight.eq(updated(lms, weight, change))

        if lms.control:
            m.d.sync += self.weight.eq(
                Mux(self.weight_index < lms.taps, Array(weights)[self.weight_index], 0)
            )
        return m
