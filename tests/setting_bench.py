"""Random writes on a signal for which each setting counts, so that a register that did nothing would fail."""

import cocotb
import numpy as np

from ecgate.sim.bench import register_checks


@cocotb.test()
async def every_setting_changes_the_bits(dut):
    bench = await register_checks.RegisterBench(dut).start()
    count = max(bench.long_count, 3000 // bench.job.cycles_per_sample)
    samples = bench.samples("ecg", count) // 4
    noise = bench.rng.standard_t(2, samples.shape) * (samples.std() / 8 + 2)
    samples = np.clip(samples + noise, samples.min() * 2, samples.max() * 2).astype(np.int64)
    changes = await bench.stream_with_changes(samples, source_stall=0.2, sink_stall=0.3)
    outputs = register_checks.replay(bench.filter, samples, changes)[0]
    for name in bench.settings:
        others = [change for change in changes if change.name != name]
        assert (register_checks.replay(bench.filter, samples, others)[0] != outputs).any(), f"{name} is idle"
