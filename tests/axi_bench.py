"""The exported ports under cocotbext-axi, a driver that shares nothing with ours."""

import itertools

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

from ecgate.sim.bench.stimuli import stimulus
from ecgate.sim.engines.job import Job


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def bytes_in_and_bytes_out(dut):
    filter = Job.load().filter
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst)
    source.set_pause_generator(itertools.cycle([0, 0, 1]))
    sink.set_pause_generator(itertools.cycle([1, 0, 0, 1, 1]))
    dut.rst.value = 1
    Clock(dut.clk, 10, "ns").start(start_high=False)
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0

    samples = stimulus("random", filter, 80, np.random.default_rng(0))
    await source.send(samples.astype("<i2").tobytes())
    received = b"".join([bytes((await sink.recv()).tdata) for _ in samples])
    assert np.frombuffer(received, "<i2").tolist() == filter.model().process(samples).tolist()
