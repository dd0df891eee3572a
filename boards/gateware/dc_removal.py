"""DC removal for channels that take turns."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import data

from ecgate.hdl.core import Stage
from ecgate.hdl.parts.arithmetic import fits, rounded, saturated
from ecgate.hdl.parts.control import register
from ecgate.hdl.parts.plan import Plan
from ecgate.hdl.parts.schedule import Schedule
from ecgate.hdl.parts.serial import SerialMultiplier
from ecgate.model.baseline.dc import FACTOR_BITS, DcRemoval

_PLAN = Plan()
_MULTIPLY, _COUNT_CLIPPED = _PLAN.step("multiply", FACTOR_BITS), _PLAN.step("count_clipped")


def _rotate(m: Module, ring: list[Signal], newest: Value) -> None:
    m.d.sync += [place.eq(following) for place, following in zip(ring, [*ring[1:], newest], strict=True)]


class DcRemovalCore(Stage):
    """y = saturate(round(gain * (x - dc))), dc += (x - dc) / 2**memory_bits. Delay 0, 16 clocks per word.

    x is signed `adc_width` bits, y signed `width` bits, and the gain has 13 significant bits. `jump` sets dc
    to x, and with `off` the channel's next sample jumps too. The channels' state goes round a ring of
    registers, which leaves the block RAMs to the filter.

    Ports: `i`, a stream of `x`, `jump` and `off`; `o`, a stream of `y` and `clipped`.
    """

    def __init__(self, removal: DcRemoval, channels: int = 1) -> None:
        self._removal = removal
        takes = data.StructLayout({"x": signed(removal.adc_width), "jump": 1, "off": 1})
        gives = data.StructLayout({"y": signed(removal.width), "clipped": 1})
        super().__init__(takes, gives, channels=channels, **_PLAN.timing)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        removal, schedule, given = self._removal, Schedule(m, self, _PLAN), self.i.payload
        (factor, shift), bits = removal.factor, removal.memory_bits
        totals = [register(signed(removal.adc_width + bits), f"total{at}") for at in range(self.channels)]
        runs = [Signal(range(removal.patience + 1), init=removal.patience, name="run") for _ in totals]
        jump, centred = given.jump | given.off | runs[0][-1], given.x - totals[0].shift_right(bits)
        off = register(1, "off")
        with m.If(schedule.accept):
            _rotate(m, totals, Mux(jump, given.x.shift_left(bits), totals[0] + centred))
            m.d.sync += off.eq(given.off)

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
            _rotate(m, runs, Mux(self.o.payload.clipped, runs[0] + 1, Mux(off, removal.patience, 0)))
        return m
