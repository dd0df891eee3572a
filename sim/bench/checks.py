"""The conformance bench: the cocotb tests that every filter's Verilog has to pass."""

from typing import Any

import cocotb
import numpy as np

from ecgate.model.chain import delay_after_repair
from ecgate.model.parts.fixed import Array, limits

from ..engines.driver import StreamDriver, Transfer
from ..engines.job import Job
from .stimuli import KINDS, stimulus


class Bench:
    def __init__(self, dut: Any) -> None:
        self.job = job = Job.load()
        self.filter, self.driver = job.filter, StreamDriver(dut, job)
        self.rng = np.random.default_rng(job.seed)
        # Runs are longer where samples are cheap; one also fills the filter's memory and goes round it.
        affordable = int(np.clip(10_000 // job.cycles_per_sample, 20, 150)) // job.filter.channels
        self.count = min(2 * job.filter.delay, 40) + max(affordable, 12)
        self.long_count = self.count + max(2 * job.filter.delay - 40, 0) + 20 * job.filter.decision_time

    def samples(self, kind: str, count: int | None = None) -> Array:
        return stimulus(kind, self.filter, count or self.count, self.rng)

    async def check(self, samples: Array, **conditions: Any) -> Transfer:
        """Reset, run the samples, and compare every output with the golden model."""
        await self.driver.reset()
        transfer = await self.driver.transfer(samples, **conditions)
        model = self.filter.model()
        expected = model.process(samples).ravel()[: len(transfer.outputs)]
        for at in np.flatnonzero(transfer.outputs != expected)[:1]:
            raise AssertionError(f"output {at} is {transfer.outputs[at]}, but the model gives {expected[at]}")
        # The port is ahead of the output by the delay of any later stages.
        has_flags = self.filter.repairs and not self.job.own and not delay_after_repair(self.filter)
        if has_flags and len(transfer.outputs) == samples.size:
            flags = int(self.driver.dut.repaired.value)
            assert flags == model.repaired[-1], f"repaired is {flags:09b}, not {model.repaired[-1]:09b}"
        return transfer


@cocotb.test()
@cocotb.parametrize(kind=KINDS)
async def every_bit_under_stalls(dut: Any, kind: str) -> None:
    bench = Bench(dut)
    await bench.check(
        bench.samples(kind, bench.long_count if kind == "ecg" else None), source_stall=0.3, sink_stall=0.4
    )
    await bench.driver.expect_silence()


@cocotb.test()
async def starts_at_either_extreme(dut: Any) -> None:
    bench = Bench(dut)
    for extreme in limits(bench.filter.width):
        samples = bench.samples("ties", min(bench.count, 24))
        samples[:12] = extreme
        await bench.check(samples, sink_stall=0.9)


@cocotb.test()
async def full_scale_beside_silence(dut: Any) -> None:
    """The channels take turns to be the loud one. One channel alone falls silent."""
    bench = Bench(dut)
    channels = bench.filter.channels
    for loud in {0, channels - 1}:
        samples = bench.samples("steps")
        columns = samples.reshape(len(samples), channels, -1)
        columns[:, np.arange(channels) != loud] = 0
        columns[len(samples) * 3 // 4 :] = 0
        await bench.check(samples, sink_stall=0.2)


@cocotb.test()
async def reset_in_mid_stream(dut: Any) -> None:
    bench = Bench(dut)
    job, channels = bench.job, bench.filter.channels
    for turn in range(10):
        clocks = int(bench.rng.integers(1, job.latency + job.cycles_per_sample * (2 + 2 * turn) * channels))
        await bench.check(bench.samples("random"), clocks=clocks, sink_stall=0.5 * (turn % 2))
    await bench.check(bench.samples("ecg"))


@cocotb.test()
async def declared_latency_and_rate(dut: Any) -> None:
    bench = Bench(dut)
    job = bench.job
    transfer = await bench.check(bench.samples("random", max(24 // bench.filter.channels, 3)))
    latency = transfer.received_at[0] - transfer.sent_at[0]
    assert latency == job.latency, f"the latency is {latency} clocks, not {job.latency}"
    gaps = set(np.diff(transfer.received_at).tolist())
    assert gaps == {job.cycles_per_sample}, f"outputs are {gaps} clocks apart, not {job.cycles_per_sample}"
    later = await bench.driver.transfer(bench.samples("random", 1))
    latency = later.received_at[0] - later.sent_at[0]
    assert latency == job.latency, f"a later sample's latency is {latency} clocks, not {job.latency}"


@cocotb.test()
async def declared_delay(dut: Any) -> None:
    """The centre of a symmetric pulse comes out `delay` samples later."""
    bench = Bench(dut)
    delay, high = bench.filter.delay, limits(bench.filter.width)[1]
    half = min(delay, 24) + 8
    pulse = np.rint(high / 8 * np.hanning(2 * half + 1) ** 2).astype(np.int64)
    # It stands on 1, since to some filters 0 is no signal at all.
    pulse = np.pad(pulse, (8, delay + half)) + 1
    samples = np.zeros((len(pulse), bench.filter.channels, bench.filter.inputs), np.int64)
    samples[:, 0, 0] = pulse
    transfer = await bench.check(samples.reshape(-1, *bench.filter.sample_shape))
    outputs = transfer.outputs[:: bench.filter.channels]
    # A filter that estimates something else, such as a baseline or a system's output, passes no pulse.
    if bench.filter.centred and outputs.max() > high / 32:
        passed = np.flatnonzero(outputs > outputs.max() / 2)
        measured = (passed[0] + passed[-1]) / 2 - (8 + half)
        assert abs(measured - delay) <= 0.5, f"the delay is {measured} samples, not {delay}"
