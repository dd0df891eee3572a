"""A core with an AXI4-Lite port for its settings."""

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.build import Platform

from ecgate.model import Filter
from ecgate.model.adjustable import BYPASS, named_stages
from ecgate.model.live import Setting
from ecgate.model.parts.fixed import limits

from ..adaptive.lms import weight_signals
from ..adaptive.update import STEP_STAGES
from ..catalogue import live_core
from ..chain import Bypassed
from ..core import Core, forward_ports
from ..parts.arithmetic import fits
from ..parts.control import register
from .gate import Gate
from .lite import WORD_BITS, WORD_BYTES, Response, lite_ports, read_channels, write_channels
from .register_map import RegisterMap, WeightTable
from .skid import with_skid_buffers

# Clocks from a resting LMS core's being asked for a weight to that weight.
_WEIGHT_CLOCKS = 3


def _shape(setting: Setting) -> Shape:
    return Shape.cast(range(min(setting.low, 0), setting.high + 1))


def _within(word: Value, setting: Setting) -> Value:
    shape = _shape(setting)
    code = word[: shape.width].as_signed() if shape.signed else word[: shape.width]
    whole = fits(word, shape.width) if shape.signed else ~word[shape.width :].any()
    return whole & (code >= setting.low) & (code <= setting.high)


class AdjustableCore(Core):
    """A filter's core with the registers of its `map`. Untouched, it gives the bits of the fixed core.

    A write is answered at once, whatever the streams do, and goes to a shadow register, which reads show. It
    holds from the first sample whose channel 0 is taken after the clock in which the write was. That sample
    waits until the core is empty.

    Ports: `i` and `o`, those of `lite_ports`, and `repaired` if the filter repairs.
    """

    def __init__(self, filter: Filter, skid: bool = False) -> None:
        self.map = RegisterMap(filter)
        self.active = {
            name: Signal(_shape(each.setting), name=name, init=each.setting.reset)
            for name, each in self.map.registers.items()
            if each.setting
        }
        self._shown = {name: weight_signals(table.lms) for name, table in self.map.weights.items()}
        lives = [
            {setting.name: self.active[f"{prefix}_{setting.name}"] for setting in stage.live_settings}
            | self._shown.get(f"{prefix}_weights", {})
            for prefix, stage in named_stages(filter)
        ]
        core = Bypassed(live_core(filter, lives), self.active[BYPASS.name])
        self.inner = inner = with_skid_buffers(core) if skid else core
        ports = lite_ports(self.map.address_bits) | inner.side_ports
        super().__init__(filter, latency=inner.latency, cycles=inner.cycles_per_sample, ports=ports)

    @property
    def weight_clocks(self) -> int:
        """How long the read of a weight waits: a serial core shows one only between samples."""
        return self.cycles_per_sample + _WEIGHT_CLOCKS if self.map.weights else 0

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.filter = self.inner
        forward_ports(m, self.inner, self)
        shadows = {name: Signal.like(signal, name=f"{name}_shadow") for name, signal in self.active.items()}
        written = self._write(m, shadows)
        # A parallel LMS core is still sizing its step after the output has gone.
        gate = Gate(m, self, self.inner, written, STEP_STAGES if self.map.weights else 0)
        with m.If(gate.commit):
            m.d.sync += [self.active[name].eq(shadow) for name, shadow in shadows.items()]
        self._read(m, shadows | self._status(m, gate))
        return m

    def _write(self, m: Module, shadows: dict[str, Signal]) -> Value:
        """Returns the clock in which a shadow register is written."""
        address = self.s_axi_awaddr
        word = self.s_axi_wdata
        response = Signal(2, name="judgement")
        known = [address == each.address for each in self.map.registers.values()]
        known += [_place(table, address)[0] for table in self.map.weights.values()]
        allowed = [
            (address == each.address) & _within(word, each.setting)
            for each in self.map.registers.values()
            if each.setting
        ]
        good = Cat(allowed).any() & self.s_axi_wstrb.all()
        m.d.comb += response.eq(
            Mux(good, Response.OKAY, Mux(Cat(known).any(), Response.SLVERR, Response.DECERR))
        )
        written = write_channels(m, self, response)
        for name, shadow in shadows.items():
            with m.If(written & (address == self.map.registers[name].address)):
                m.d.sync += shadow.eq(word)
        return written

    def _status(self, m: Module, gate: Gate) -> dict[str, Signal]:
        counts = {name: Signal(WORD_BITS, name=name) for name in ("samples", "saturations", "changed_at")}
        at_an_end = self.o.payload.matches(*limits(self.filter.width))
        saturated = Signal()
        m.d.sync += saturated.eq(gate.giving & at_an_end)
        for name, counting in (("samples", gate.sample_given), ("saturations", saturated)):
            with m.If(counting):
                m.d.sync += counts[name].eq(counts[name] + 1)
        with m.If(gate.commit):
            m.d.sync += counts["changed_at"].eq(counts["samples"])
        return counts | {"pending": gate.pending}

    def _read(self, m: Module, values: dict[str, Signal]) -> None:
        address = register(self.map.address_bits, "read_address")
        word = Signal(signed(WORD_BITS), name="word")
        response = Signal(2, name="finding", init=Response.DECERR)
        wait = Signal(range(self.weight_clocks + 1), name="read_wait")
        for name, value in values.items():
            with m.If(address == self.map.registers[name].address):
                m.d.comb += [word.eq(value), response.eq(Response.OKAY)]
        for name, table in self.map.weights.items():
            shown = self._shown[name]
            inside, channel, tap = _place(table, address)
            m.d.comb += [shown["weight_index"].eq(tap), shown["shown_channel"].eq(channel)]
            with m.If(inside):
                weight = shown["weight"].shift_right(table.lms.formats.fraction - table.fraction_bits)
                m.d.comb += [word.eq(weight), response.eq(Response.OKAY), wait.eq(self.weight_clocks)]
        read_channels(m, self, address, word, response, wait)


def _place(table: WeightTable, address: Value) -> tuple[Value, Value, Value]:
    """Whether a weight is at this address, and its channel and tap."""
    taps, channels, end = (
        (size - 1).bit_length() for size in (WORD_BYTES, WORD_BYTES * table.stride, table.size)
    )
    tap = address[taps:channels]
    channel = address[channels:end]
    here = (address[end:] == Const(table.address >> end)) & (address[:taps] == 0)
    return here & (tap < table.lms.taps) & (channel < table.lms.channels), channel, tap
