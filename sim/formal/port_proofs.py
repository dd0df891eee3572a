"""Properties of the exported ports, for `proofs.check`: their handshakes, and when settings change."""

from amaranth import Cat, Module, Mux, ResetSignal, Signal, Value
from amaranth.build import Platform
from amaranth.hdl import Assert, Assume, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from ecgate.hdl.axi.adjustable import AdjustableCore
from ecgate.hdl.axi.lite import Response
from ecgate.hdl.axi.stream import AxiStream
from ecgate.hdl.parts.control import Turn


def _before(m: Module, value: Value) -> Signal:
    """`value` a clock ago, and 0 after a reset."""
    past = Signal(len(value))
    m.d.sync += past.eq(value)
    return past


class RegisterProof(wiring.Component):
    """For any master that holds what it offers, and any source and sink:

    - each access gets one answer, in a bounded time whatever the streams do, and an answer holds until taken;
    - the answer is DECERR exactly where no register is, and OKAY to a write exactly if the setting allows it;
    - a sample enters only with the settings of the writes before it, and they hold until it has left;
    - an output holds until it is taken, and no valid or ready is high in reset.

    It is for a filter without weights.
    """

    def __init__(self, core: AdjustableCore) -> None:
        self.core, self.ports = core, AxiStream(core)
        members = self.ports.signature.members
        super().__init__({name: member for name, member in members.items() if member.flow == In})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.ports = self.ports
        m.d.comb += [getattr(self.ports, name).eq(getattr(self, name)) for name in self.signature.members]
        aw, w, ar = (
            self._channel(m, f"s_axi_{name}", *rest)
            for name, *rest in (("aw", "addr"), ("w", "data", "strb"), ("ar", "addr"))
        )
        b, r = self._channel(m, "s_axi_b", "resp"), self._channel(m, "s_axi_r", "data", "resp")
        m.d.comb += Assert(aw == w)
        known = [each.address for each in self.core.map.registers.values()]
        allowed, expected = self._settings(m, aw)
        refusal = Mux(self.s_axi_awaddr.matches(*known), Response.SLVERR, Response.DECERR)
        self._answers(
            m, "b", self.s_axi_awvalid & self.s_axi_wvalid, aw, b, Mux(allowed, Response.OKAY, refusal)
        )
        finding = Mux(self.s_axi_araddr.matches(*known), Response.OKAY, Response.DECERR)
        self._answers(m, "r", self.s_axi_arvalid, ar, r, finding)
        self._samples(m, expected)
        return m

    def _channel(self, m: Module, prefix: str, *payload: str) -> Value:
        """The rules of a handshake, assumed of the master and asserted of the core. Returns its transfers."""
        valid, ready, *carried = (getattr(self.ports, prefix + name) for name in ("valid", "ready", *payload))
        ours = prefix + "valid" not in self.signature.members
        waited, shown = _before(m, valid & ~ready), _before(m, Cat(carried))
        holds = ResetSignal() | ~waited | valid & (Cat(carried) == shown)
        m.d.comb += [
            (Assert if ours else Assume)(holds),
            Assert(~(ResetSignal() & (valid if ours else ready))),
        ]
        return valid & ready

    def _answers(
        self, m: Module, channel: str, asking: Value, asked: Value, answered: Value, right: Value
    ) -> None:
        valid, response = (getattr(self.ports, f"s_axi_{channel}{name}") for name in ("valid", "resp"))
        owed, due, quiet = Signal(), Signal(2), Signal(3)
        m.d.sync += [owed.eq(asked | owed & ~answered), quiet.eq(Mux((asking | owed) & ~valid, quiet + 1, 0))]
        with m.If(asked):
            m.d.sync += due.eq(right)
        m.d.comb += [Assert(~(asked & owed)), Assert(~valid | owed & (response == due)), Assert(quiet <= 2)]
        m.d.comb += [Cover(answered & (response == each)) for each in (Response.OKAY, Response.DECERR)]

    def _settings(self, m: Module, written: Value) -> tuple[Value, Value]:
        """Whether the write on offer is allowed, and the settings after the allowed writes so far."""
        allowed, expected, code = [], [], self.s_axi_wdata.as_signed()
        for name, each in self.core.map.registers.items():
            if each.setting:
                fits = (code >= each.setting.low) & (code <= each.setting.high) & (self.s_axi_wstrb == 0b1111)
                allowed.append(fits & (self.s_axi_awaddr == each.address))
                expected.append(Signal.like(self.core.active[name]))
                with m.If(written & allowed[-1]):
                    m.d.sync += expected[-1].eq(code)
        return Cat(allowed).any(), Cat(expected)

    def _samples(self, m: Module, expected: Value) -> None:
        taking, giving = self.s_axis_tvalid & self.ports.s_axis_tready, self._channel(m, "m_axis_t", "data")
        active, inside, turn = Cat(self.core.active.values()), Signal(4), Turn(m, self.core.channels, taking)
        m.d.sync += inside.eq(inside + taking - giving)
        busy, steady = (inside != 0) | (turn.channel != 0), active == _before(m, active)
        m.d.comb += [
            Assert(~(ResetSignal() & self.ports.s_axis_tready)),
            Assert(~self.ports.m_axis_tvalid | (inside != 0)),
            Assert(~(taking & (turn.channel == 0)) | (active == expected)),
            Assert(~busy | steady),
            Cover(taking & ~turn.first & ~steady),
        ]
