"""The checks of a core with registers. cocotbext-axi is the CPU, and shares nothing with the core's port."""

import logging
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

import cocotb
import numpy as np
from cocotb.triggers import RisingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp

from ecgate.hdl import RegisterMap
from ecgate.model import AdjustableModel, Filter, Lms
from ecgate.model.parts.fixed import Array

from ..engines.job import Job
from .checks import Bench


class Change(NamedTuple):
    sample: int
    name: str
    code: int


def replay(filter: Filter, samples: Array, changes: list[Change]) -> tuple[Array, AdjustableModel]:
    """The golden model's outputs, channels interleaved, with each change made just before its sample."""
    model, outputs, done = AdjustableModel(filter), [], 0
    for sample, name, code in changes:
        outputs.append(model.process(samples[done:sample]))
        model.write(name, code)
        done = sample
    return np.concatenate([*outputs, model.process(samples[done:])]).ravel(), model


class RegisterBench(Bench):
    def __init__(self, dut: Any) -> None:
        super().__init__(dut)
        self.dut, self.map, self.random = dut, RegisterMap(self.filter), random.Random(self.job.seed)
        self.settings = {name: each.setting for name, each in self.map.registers.items() if each.setting}
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.WARNING)

    async def start(self) -> "RegisterBench":
        await self.driver.reset()
        self.cpu = AxiLiteMaster(AxiLiteBus.from_prefix(self.dut, "s_axi"), self.dut.clk)
        await self.driver.idle(2)
        return self

    def stall(self, stalling: bool) -> None:
        """Let each of the five channels dawdle by itself. That is slow to simulate, so not for long."""

        def pauses() -> Iterator[bool]:
            while True:
                yield self.random.random() < 0.4

        writes, reads = self.cpu.write_if, self.cpu.read_if
        for each in (
            writes.aw_channel,
            writes.w_channel,
            writes.b_channel,
            reads.ar_channel,
            reads.r_channel,
        ):
            each.set_pause_generator(pauses() if stalling else None)
            each.pause = False

    async def write(self, address: int, code: int, size: int = 4) -> AxiResp:
        return (await self.cpu.write(address, (code % 2**32).to_bytes(4, "little")[:size])).resp

    async def read(self, place: str | int) -> int:
        answer = await self.cpu.read(
            self.map.registers[place].address if isinstance(place, str) else place, 4
        )
        assert answer.resp == AxiResp.OKAY, f"reading {place} gives {answer.resp.name}"
        return int.from_bytes(answer.data, "little", signed=True)

    async def expect(self, **values: int) -> None:
        for name, value in values.items():
            assert (found := await self.read(name)) == value, f"{name} reads {found}, not {value}"

    async def _clock_of_write(self) -> int:
        await RisingEdge(self.dut.s_axi_wready)
        await RisingEdge(self.dut.clk)
        return self.driver.now()

    async def change(self, name: str, code: int) -> int:
        """Write a setting and read it back. Returns the clock in which the core took the write."""
        taken = cocotb.start_soon(self._clock_of_write())
        self.stall(self.random.random() < 0.5)
        assert await self.write(self.map.registers[name].address, code) == AxiResp.OKAY, (
            f"{name} refuses {code}"
        )
        await self.expect(**{name: code})
        self.stall(False)
        return await taken

    def _random_changes(self) -> Iterator[tuple[str, int]]:
        """Each setting in turn: at an end of its range, anywhere in it, or near where it was built."""
        while True:
            for name, setting in self.random.sample(list(self.settings.items()), len(self.settings)):
                if setting.high == 1:
                    # A switch that stayed on would hide the other settings.
                    yield from [(name, 1), (name, 0)] * (self.random.random() < 0.5)
                    continue
                anywhere = self.random.randint(setting.low, setting.high)
                yield (
                    name,
                    self.random.choice(
                        [setting.low, setting.high, anywhere, (anywhere + setting.reset) // 2]
                    ),
                )

    async def stream_with_changes(self, samples: Array, **stalls: Any) -> list[Change]:
        """Check every output and counter. The sample of a change comes from the handshakes, not the core."""
        stream, written = cocotb.start_soon(self.driver.transfer(samples, **stalls)), []
        gap = self.job.cycles_per_sample * self.filter.channels * max(len(samples) // 30, 2)
        for name, code in self._random_changes():
            written.append((await self.change(name, code), name, code))
            await self.driver.idle(self.random.randint(1, gap))
            if stream.done():
                break
        transfer = await stream
        starts = transfer.sent_at[:: self.filter.channels]
        changes = [Change(int(np.searchsorted(starts, clock, "right")), *what) for clock, *what in written]  # type: ignore[arg-type]
        expected, model = replay(self.filter, samples, changes)
        for at in np.flatnonzero(transfer.outputs != expected)[:1]:
            raise AssertionError(f"output {at} is {transfer.outputs[at]}, but the model gives {expected[at]}")
        await self.driver.idle(10)
        await self.expect(samples=len(samples), saturations=model.saturations, pending=0)
        await self.expect(changed_at=changes[-1].sample, **model.codes)
        return changes


@cocotb.test()
@cocotb.parametrize(kind=["ecg", "steps"])
async def every_bit_across_random_writes(dut: Any, kind: str) -> None:
    bench = await RegisterBench(dut).start()
    count = max(bench.long_count, 3000 // bench.job.cycles_per_sample // bench.filter.channels)
    stalls = {"source_stall": 0.3, "sink_stall": 0.4} if kind == "ecg" else {}
    await bench.stream_with_changes(bench.samples(kind, count if stalls else max(count // 3, 12)), **stalls)


@cocotb.test()
async def bad_accesses_get_errors_and_change_nothing(dut: Any) -> None:
    bench = await RegisterBench(dut).start()
    bench.stall(True)
    known = {each.address for each in bench.map.registers.values()}
    for table in bench.map.weights.values():
        lms = table.lms
        known |= {
            table.address + 4 * (table.stride * c + t) for c in range(lms.channels) for t in range(lms.taps)
        }
    beside = {address + step for address in known for step in (1, 2, 4)}
    aliases = {address | 1 << bit for address in (0, 0x20) for bit in range(bench.map.address_bits)}
    bad = sorted(address for address in (beside | aliases) - known if address < 1 << bench.map.address_bits)
    for address in bad:
        size = 4 - address % 4
        answers = await bench.write(address, 1, size), (await bench.cpu.read(address, size)).resp
        assert answers == (AxiResp.DECERR,) * 2, f"the address {address:#x} gives {answers}"
    refused = [(address, 0, 4) for address in known]
    for name, setting in bench.settings.items():
        address = bench.map.registers[name].address
        refused.remove((address, 0, 4))
        refused += [
            (address, code, 4) for code in (setting.low - 1, setting.high + 1, setting.high ^ 1 << 31)
        ]
        refused += [(address, setting.high, size) for size in (1, 2, 3)]
    for access in refused:
        assert await bench.write(*access) == AxiResp.SLVERR, f"the write {access} is not refused"
    await bench.expect(pending=0, **{name: setting.reset for name, setting in bench.settings.items()})


@cocotb.test()
async def a_write_is_answered_while_the_sink_stalls_and_undone_by_reset(dut: Any) -> None:
    bench = await RegisterBench(dut).start()
    await bench.driver.transfer(bench.samples("random", 2), clocks=2)
    bench.driver.stop_sink()
    for name, setting in bench.settings.items():
        await bench.change(name, setting.high)
    await bench.expect(pending=1)
    await bench.driver.reset()
    await bench.expect(samples=0, pending=0, **{name: each.reset for name, each in bench.settings.items()})


async def the_weights_read_as_the_models(dut: Any) -> None:
    bench = await RegisterBench(dut).start()
    filter, samples = bench.filter, bench.samples("random", 40)
    assert isinstance(filter, Lms)
    await bench.driver.transfer(samples)
    (table,) = bench.map.weights.values()
    await bench.change("lms_freeze", 1)
    # The parallel core adds an update only as the next sample comes in, and freezes late.
    parallel = filter.arch == "parallel"
    busy = None if parallel else cocotb.start_soon(bench.driver.transfer(samples))
    for channel, own in enumerate(samples.swapaxes(0, 1) if filter.channels > 1 else [samples]):
        weights = filter.weight_history(own[: len(own) - parallel], len(own))[-1]
        found = [
            await bench.read(table.address + 4 * (table.stride * channel + tap)) for tap in range(filter.taps)
        ]
        assert found == np.floor(weights * 2**table.fraction_bits).tolist(), f"channel {channel} has {found}"
    if busy:
        await busy


# Only for an LMS filter by itself, since the model of a chain does not show the input of a later stage.
if isinstance(Job.load().filter, Lms):
    weights_test = cocotb.test()(the_weights_read_as_the_models)
