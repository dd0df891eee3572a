"""DC removal ahead of a filter."""

from amaranth import Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.lib import data

from ecgate.model.baseline.dc import FACTOR_BITS, DcRemoval

from ..core import Stage
from ..parts.arithmetic import fits, rounded, saturated
from ..parts.control import register
from ..parts.plan import Plan
from ..parts.schedule import Schedule
from ..parts.serial import SerialMultiplier

_PLAN = Plan()
_MULTIPLY, _COUNT_CLIPPED = _PLAN.step("multiply", FACTOR_BITS), _PLAN.step("count_clipped")
DC_LATENCY = _PLAN.timing["latency"]


class DcRemovalCore(Stage):
    """y = saturate(round(gain * (x - dc))), dc += (x - dc) / 2**memory_bits. Delay 0, 16 clocks per sample.

    x is signed `adc_width` bits, y signed `width` bits, and the gain has 13 significant bits.

    Ports: `i`, a stream of `x` and `jump`, which restarts from x; `o`, a stream of `y` and `clipped`.
    """

    def __init__(self, removal: DcRemoval) -> None:
        self._removal = removal
        takes = data.StructLayout({"x": signed(removal.adc_width), "jump": 1})
        gives = data.StructLayout({"y": signed(removal.width), "clipped": 1})
        super().__init__(takes, gives, **_PLAN.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        removal, schedule, x = self._removal, Schedule(m, self, _PLAN), self.i.payload.x
        (factor, shift), bits = removal.factor, removal.memory_bits
        total = register(signed(removal.adc_width + bits), "total")
        run = Signal(range(removal.patience + 1), init=removal.patience)
        jump = self.i.payload.jump | run[-1]
        centred = x - total.shift_right(bits)
        with m.If(schedule.accept):
            m.d.sync += total.eq(Mux(jump, x.shift_left(bits), total + centred))

        m.submodules.multiplier = multiplier = SerialMultiplier(len(centred), FACTOR_BITS)
        scaled = rounded(multiplier.product(FACTOR_BITS), shift)
        m.d.comb += [
            multiplier.start.eq(schedule.accept),
            multiplier.run.eq(schedule.at(_MULTIPLY)),
            multiplier.a.eq(Mux(jump, 0, centred)),
            multiplier.b.eq(factor),
            self.o.payload.y.eq(saturated(scaled, removal.width)),
            self.o.payload.clipped.eq(~fits(scaled, removal.width)),
        ]
        with m.If(schedule.at(_COUNT_CLIPPED)):
            m.d.sync += run.eq(Mux(self.o.payload.clipped, run + 1, 0))
        return m
