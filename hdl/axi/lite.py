"""The handshakes of an AXI4-Lite slave with 32 bits of data."""

import enum

from amaranth import Module, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..parts.control import register

WORD_BITS, WORD_BYTES = 32, 4


class Response(enum.IntEnum):
    OKAY = 0
    # The register is there, but does not take this write.
    SLVERR = 2
    # No register is there.
    DECERR = 3


def lite_ports(address_bits: int) -> dict[str, wiring.Member]:
    channels = {
        "aw": {"addr": In(address_bits), "valid": In(1), "ready": Out(1)},
        "w": {"data": In(WORD_BITS), "strb": In(WORD_BYTES), "valid": In(1), "ready": Out(1)},
        "b": {"resp": Out(2), "valid": Out(1), "ready": In(1)},
        "ar": {"addr": In(address_bits), "valid": In(1), "ready": Out(1)},
        "r": {"data": Out(WORD_BITS), "resp": Out(2), "valid": Out(1), "ready": In(1)},
    }
    return {f"s_axi_{name}{key}": port for name, ports in channels.items() for key, port in ports.items()}


def write_channels(m: Module, bus: wiring.Component, response: Value) -> Value:
    """Takes an address and its data together, a clock after both are offered, and then answers.

    Returns the clock in which they are taken, if `response` to them is OKAY. No path is combinational.
    """
    taking = Signal(name="taking_write")
    answering = Signal(name="answering_write")
    answer = register(2, "write_response")
    m.d.sync += taking.eq(bus.s_axi_awvalid & bus.s_axi_wvalid & ~taking & ~answering)
    m.d.sync += answering.eq(taking | answering & ~bus.s_axi_bready)
    # The master holds both until they are taken, so they are judged a clock ahead.
    with m.If(~taking & ~answering):
        m.d.sync += answer.eq(response)
    m.d.comb += [port.eq(taking & ~ResetSignal()) for port in (bus.s_axi_awready, bus.s_axi_wready)]
    m.d.comb += [bus.s_axi_bvalid.eq(answering & ~ResetSignal()), bus.s_axi_bresp.eq(answer)]
    return taking & (answer == Response.OKAY)


def read_channels(
    m: Module, bus: wiring.Component, address: Signal, data: Value, response: Value, wait: Value
) -> None:
    """Holds a read's address in `address`, and gives `data` and `response` after `wait` more clocks."""
    reading = Signal(name="reading")
    answering = Signal(name="answering_read")
    waited = register(len(wait), "waited")
    word = register(WORD_BITS, "read_word")
    answer = register(2, "read_response")
    m.d.comb += bus.s_axi_arready.eq(~reading & ~answering & ~ResetSignal())
    m.d.comb += [
        bus.s_axi_rvalid.eq(answering & ~ResetSignal()),
        bus.s_axi_rdata.eq(word),
        bus.s_axi_rresp.eq(answer),
    ]
    with m.If(answering):
        m.d.sync += answering.eq(~bus.s_axi_rready)
    with m.Elif(reading):
        m.d.sync += [waited.eq(waited + 1), word.eq(data), answer.eq(response)]
        m.d.sync += [reading.eq(waited != wait), answering.eq(waited == wait)]
    with m.Else():
        m.d.sync += [address.eq(bus.s_axi_araddr), reading.eq(bus.s_axi_arvalid), waited.eq(0)]
