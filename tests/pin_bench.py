"""The whole gateware from SPI pins to UART pins. The job and the result pass through the working folder."""

import logging
import math
import pickle
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, First, ReadWrite, Timer
from cocotbext.uart import UartSink, UartSource

from ecgate.boards.link.protocol import Command, Decoder, Frame, Kind
from ecgate.boards.virtual.simulation import ChipPins


async def play(dut, pins):
    while True:
        dut.adc_in.value = pins.adc_in
        wait = min(pins.chip.wake - get_sim_time("sec"), 1)
        await First(dut.adc_out.value_change, Timer(math.ceil(wait * 1e9) + 1, "ns"))
        await ReadWrite()
        pins.update(get_sim_time("sec"), int(dut.adc_out.value))


@cocotb.test(timeout_time=10, timeout_unit="sec")
async def pins_to_pins(dut):
    design, clock_hz, millivolts = pickle.loads(Path("job").read_bytes())
    source, sink = UartSource(dut.rx, baud=design.baud), UartSink(dut.tx, baud=design.baud)
    sink.log.setLevel(logging.WARNING)
    dut.rst.value = 1
    Clock(dut.clk, round(1e9 / clock_hz), "ns", impl="gpi").start(start_high=False)
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    cocotb.start_soon(play(dut, ChipPins(design.frontend, design.frontend.chip(millivolts, design.channels))))

    await source.write(Frame(Kind.COMMAND, bytes([Command.START])).encode())
    decoder, frames = Decoder(), []
    while len(frames) < len(millivolts):
        frames += decoder.feed(await sink.read())
    assert decoder.damaged == 0
    Path("result").write_bytes(pickle.dumps([design.layout.reading(frame) for frame in frames]))
