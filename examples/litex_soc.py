"""A core in a LiteX SoC, which a host reaches through a UART. `pip install litex`, and run this to write it.

The core's registers are a region of the bus. Samples go in and out through CSRs here; in an instrument an ADC
and a DMA would sit on the two streams. For a board, use its platform, and `SoCCore` if you want a CPU.
"""

from pathlib import Path

from litex.build.generic_platform import GenericPlatform, Pins, Subsignal
from litex.build.io import CRG
from litex.gen import LiteXModule
from litex.soc.integration.export import get_csr_json
from litex.soc.integration.soc import SoCRegion
from litex.soc.integration.soc_core import SoCMini
from litex.soc.interconnect.axi import AXILiteInterface
from litex.soc.interconnect.csr import CSRStatus, CSRStorage
from migen import ClockSignal, If, Instance, ResetSignal, Signal

from ecgate.hdl import RegisterMap, parse_filter, to_verilog

FILTER = parse_filter("mem:window=5")
CLOCK_HZ, BAUD, BASE = 12_000_000, 1_000_000, 0x8000_0000
# For each AXI4-Lite channel, what the master drives and what the core does.
CHANNELS = {
    "aw": (["addr", "valid"], ["ready"]),
    "w": (["data", "strb", "valid"], ["ready"]),
    "b": (["ready"], ["resp", "valid"]),
    "ar": (["addr", "valid"], ["ready"]),
    "r": (["ready"], ["data", "resp", "valid"]),
}


class Smoother(LiteXModule):
    """Write a sample to `sample`, and read the filter's answer from `result`."""

    def __init__(self, address_bits):
        self.bus = AXILiteInterface(data_width=32, address_width=32)
        self.sample, self.result = CSRStorage(16, name="sample"), CSRStatus(16, name="result")
        offered, taken, given, output = Signal(), Signal(), Signal(), Signal(16)
        self.sync += If(self.sample.re, offered.eq(1)).Elif(taken, offered.eq(0))
        self.sync += If(given, self.result.status.eq(output))

        ports = {}
        for channel, sides in CHANNELS.items():
            for direction, names in zip("io", sides, strict=True):
                for name in names:
                    signal = getattr(getattr(self.bus, channel), name)
                    ports[f"{direction}_s_axi_{channel}{name}"] = (
                        signal[:address_bits] if name == "addr" else signal
                    )
        self.specials += Instance(
            "smoother",
            i_clk=ClockSignal(),
            i_rst=ResetSignal(),
            i_s_axis_tdata=self.sample.storage,
            i_s_axis_tvalid=offered,
            o_s_axis_tready=taken,
            o_m_axis_tdata=output,
            o_m_axis_tvalid=given,
            i_m_axis_tready=1,
            **ports,
        )


class SoC(SoCMini):
    def __init__(self, platform):
        self.crg = CRG(platform.request("clk"))
        super().__init__(platform, CLOCK_HZ, bus_standard="axi-lite", with_ctrl=False)
        self.add_uartbone(baudrate=BAUD)
        address_bits = RegisterMap(FILTER).address_bits
        self.smoother = Smoother(address_bits)
        self.bus.add_slave("smoother", self.smoother.bus, SoCRegion(BASE, 1 << address_bits, cached=False))


if __name__ == "__main__":
    pins = [("clk", 0, Pins(1)), ("serial", 0, Subsignal("tx", Pins(1)), Subsignal("rx", Pins(1)))]
    platform = GenericPlatform("any", pins, name="soc")
    soc = SoC(platform)
    soc.finalize()
    Path("soc.v").write_text(str(platform.get_verilog(soc, name="soc")))
    Path("smoother.v").write_text(to_verilog(FILTER, "smoother", registers=True))
    Path("csr.json").write_text(get_csr_json(soc.csr_regions, soc.constants, soc.mem_regions))
    print("wrote soc.v, smoother.v and csr.json")
