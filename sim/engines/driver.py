"""Drives a design's AXI4-Stream ports from cocotb, and holds it to the rules of the handshake."""

import math
import random
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import First, RisingEdge, Timer

from ecgate.model.parts.fixed import Array

from . import words
from .job import Job

_PERIOD_NS = 10


@dataclass
class Transfer:
    """A run's outputs, channels interleaved, and the clock at which each input and output was taken."""

    outputs: Array
    sent_at: list[int] = field(default_factory=list)
    received_at: list[int] = field(default_factory=list)


class StreamDriver:
    def __init__(self, dut: Any, job: Job) -> None:
        self.dut, self._job = dut, job
        self._edge, self._random = RisingEdge(dut.clk), random.Random(job.seed)
        inputs = ("s_axis_tdata", "s_axis_tvalid", "m_axis_tready", *job.side_inputs)
        tags = ("m_axis_tid", "m_axis_tlast") if job.filter.channels > 1 else ()
        outputs = ("s_axis_tready", "m_axis_tvalid", "m_axis_tdata", *tags)
        self._ports, self._channel = {name: dut[name] for name in (*inputs, *outputs)}, 0
        self._data_bits = len(dut.s_axis_tdata)
        self._driven: dict[str, int] = {}
        for name in inputs:
            self._drive(name, 0)
        dut.rst.value = 1
        self._started = get_sim_time("ns")
        Clock(dut.clk, _PERIOD_NS, "ns", impl="gpi").start(start_high=False)

    async def reset(self) -> None:
        """One clock of reset, whatever the design is doing. A user's own RTL is only held to AXI's rules."""
        own = self._job.own
        self.dut.rst.value = 1
        for _ in range(words.OWN_RESET_CLOCKS if own else 1):
            await self._edge
        for port in ("m_axis_tvalid",) if own else ("s_axis_tready", "m_axis_tvalid"):
            assert not self._read(port), f"{port} is high during reset"
        self.dut.rst.value, self._channel = 0, 0

    async def idle(self, clocks: int) -> None:
        """Let some clocks pass, up to a rising edge."""
        await Timer(clocks * _PERIOD_NS - 1, "ns")
        await self._edge

    def stop_sink(self) -> None:
        self._drive("m_axis_tready", 0)

    async def expect_silence(self) -> None:
        """Fail if an output comes although every input has had its own."""
        self._drive("m_axis_tready", 1)
        await self._edge
        assert not self._read("m_axis_tvalid"), "an output came without an input"
        timeout = Timer(self._job.patience * _PERIOD_NS + 1, "ns")
        assert await First(RisingEdge(self.dut.m_axis_tvalid), timeout) is timeout, (
            "an output came without an input"
        )

    async def transfer(
        self, samples: Array, *, source_stall: float = 0, sink_stall: float = 0, clocks: int | None = None
    ) -> Transfer:
        """Send the samples and collect their outputs, or as many as come in `clocks`.

        A stall is the chance that a side dawdles over a sample. The sink then stays unready until it has seen
        the output, so a design that waits for ready before raising valid fails.
        """
        job, queue = self._job, words.pack(samples, self._job.filter.width, self._job.filter.inputs).tolist()
        received: list[int] = []
        result = Transfer(np.zeros(0, np.int64))
        now = active = self.now()
        end = math.inf if clocks is None else now + clocks
        offering, waiting, source_wakes, refusals = False, None, now, self._dawdle(sink_stall)

        while len(received) < len(queue) and now < end:
            if not offering:
                offering = len(result.sent_at) < len(queue) and now >= source_wakes
                # Data is noise while it is not valid.
                word = queue[len(result.sent_at)] if offering else self._random.getrandbits(self._data_bits)
                self._drive("s_axis_tvalid", int(offering))
                self._drive("s_axis_tdata", word)
            self._drive("m_axis_tready", int(not refusals))

            await self._edge
            now += 1
            ready = self._read("s_axis_tready")
            valid = self._read("m_axis_tvalid")
            data = self._read("m_axis_tdata") if valid or not job.own else 0
            assert waiting is None or (valid and data == waiting), "the output changed before it was taken"
            sent, waiting = offering and ready, data if valid and refusals else None
            if sent:
                result.sent_at.append(now)
                offering, active, source_wakes = False, now, now + self._dawdle(source_stall)
            if valid and job.filter.channels > 1:
                self._check_tags(taken=not refusals)
            if valid and not refusals:
                assert len(received) < len(result.sent_at), "an output came without an input"
                received.append(data)
                result.received_at.append(now)
                active, refusals = now, self._dawdle(sink_stall)
            elif valid:
                refusals -= 1
            assert now - active < job.patience, f"the design did nothing for {job.patience} clocks"

            if job.cycles_per_sample > 8 and active < now:
                wakes = [active + job.patience, end, *[now + refusals] * valid]
                wakes += [source_wakes] if not offering and len(result.sent_at) < len(queue) else []
                skipped = await self._skip(int(min(wakes)) - now, ready, valid)
                now, refusals = now + skipped, refusals - skipped * valid

        self._drive("s_axis_tvalid", 0)
        result.outputs = words.unpack(np.array(received, np.int64), job.filter.width)
        return result

    def _check_tags(self, taken: bool) -> None:
        channels, found = self._job.filter.channels, (self._read("m_axis_tid"), self._read("m_axis_tlast"))
        assert found == (self._channel, self._channel == channels - 1), (
            f"channel {self._channel} has the tid and tlast {found}"
        )
        self._channel = (self._channel + taken) % channels

    def _dawdle(self, stall: float) -> int:
        """Clocks to sit out: mostly one or two, now and then long enough for the design to drain or fill."""
        if self._random.random() >= stall:
            return 0
        return self._random.randint(1, self._job.latency + 2 if self._random.random() < 0.15 else 2)

    async def _skip(self, clocks: int, ready: int, valid: int) -> int:
        """Let the simulator run alone until the handshake changes or `clocks` pass. Returns how many did."""
        if clocks <= 2:
            return 0
        start, ports = self.now(), (self._ports["s_axis_tready"], self._ports["m_axis_tvalid"])
        await Timer(1, "ns")
        if (self._read("s_axis_tready"), self._read("m_axis_tvalid")) == (ready, valid):
            await First(*(port.value_change for port in ports), Timer((clocks - 1) * _PERIOD_NS, "ns"))
        return self.now() - start

    def _drive(self, port: str, value: int) -> None:
        if self._driven.get(port) != value:
            self._driven[port] = self._ports[port].value = value

    def now(self) -> int:
        """The number of the latest rising edge."""
        return round(get_sim_time("ns") - self._started + _PERIOD_NS / 2) // _PERIOD_NS

    def _read(self, port: str) -> int:
        bits = str(self._ports[port].value)
        assert not bits.strip("01"), f"{port} is {bits}"
        return int(bits, 2)
