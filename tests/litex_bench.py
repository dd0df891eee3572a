"""The LiteX example, from its serial pins: a host changes lambda between samples."""

import json
import struct
from pathlib import Path

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.uart import UartSink, UartSource

from ecgate.hdl import RegisterMap, parse_filter
from ecgate.model import AdjustableModel


@cocotb.test(timeout_time=20, timeout_unit="ms")
async def a_host_changes_lambda(dut):
    Clock(dut.clk, 83334, "ps", impl="gpi").start()
    source, sink = UartSource(dut.serial_rx, baud=10**6), UartSink(dut.serial_tx, baud=10**6)
    await ClockCycles(dut.clk, 20)

    async def write(address, word):
        await source.write(struct.pack(">BBII", 1, 1, address // 4, word))
        await source.wait()
        await ClockCycles(dut.clk, 60)

    async def read(address):
        await source.write(struct.pack(">BBI", 2, 1, address // 4))
        return int.from_bytes(b"".join([bytes(await sink.read(1)) for _ in range(4)]))

    soc, filter = json.loads(Path("csr.json").read_text()), parse_filter("mem:window=5")
    sample, result = (soc["csr_registers"][f"smoother_{name}"]["addr"] for name in ("sample", "result"))
    base, registers = soc["memories"]["smoother"]["base"], RegisterMap(filter).registers
    model, codes, outputs = AdjustableModel(filter), np.random.default_rng(0).integers(0, 9000, 10), []
    for at, code in enumerate(codes.tolist()):
        if at == 5:
            model.set("mem_lambda", 0.1)
            await write(base + registers["mem_lambda"].address, model.codes["mem_lambda"])
        await write(sample, code)
        outputs.append(await read(result))
        assert outputs[-1] == model.process([code])[0]
    assert outputs != filter.model().process(codes).tolist()
    assert [await read(base + registers[name].address) for name in ("samples", "changed_at")] == [10, 5]
