"""What several test modules need."""

import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from amaranth.sim import Simulator

from ecgate.hdl import CATALOGUE, parse_filter
from ecgate.model import open_recording
from ecgate.sim import open_engine
from ecgate.sim.bench.stimuli import KINDS, stimulus
from ecgate.sim.engines import cosim

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("ECGATE_DATA", ROOT.parent / "shared" / "data"))


def data(name):
    """A path among the public recordings, which are not part of the project."""
    if not (DATA / name.partition("/")[0]).is_dir():
        pytest.skip(f"needs the PhysioNet recordings in {DATA}; see docs/verification.md")
    return DATA / name


def record(name, **options):
    return open_recording(data(name), **options)


def slow_after(count, cases):
    """For `parametrize`: the quick tests take the first cases of a sweep, and --slow the others."""
    cases = list(cases)
    rows = (case if isinstance(case, tuple) else (case,) for case in cases[count:])
    return [*cases[:count], *(pytest.param(*row, marks=pytest.mark.slow) for row in rows)]


def need(program):
    if not shutil.which(program):
        pytest.skip(f"needs {program}; .ci/run names its Debian package")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, *words, status=2):
        errors = [line for line in self.err.splitlines() if line.startswith("error: ")]
        assert (self.status, len(errors)) == (status, 1), self.err
        assert all(word in errors[0] for word in words), self.err


def benched(name):
    entry = CATALOGUE[name]
    return parse_filter(f"{name}:{entry.bench[0]}", fs=entry.bench_fs)


def rough_input(filter, count=400, seed=0):
    rng = np.random.default_rng(seed)
    return np.concatenate([stimulus(kind, filter, count, rng) for kind in KINDS])


def rtl(filter, codes):
    """The RTL's output, once it is seen to equal the golden model's."""
    with open_engine(filter) as processor:
        output = processor.apply(codes)
    np.testing.assert_array_equal(output, filter.model().apply(codes))
    return output


def run_cocotb(verilog, top, module, folder, simulator="verilator", **env):
    """The failures of a cocotb module that lives among the tests."""
    outcome = cosim.results(cosim.start(verilog, top, module, folder, simulator, env), folder)
    return {name: why for name, why in outcome.items() if why}


def simulate(design, bench, clocked=True):
    """Run one testbench in Amaranth's own simulator, which suits small parts."""
    simulator = Simulator(design)
    if clocked:
        simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def through(stage, payloads):
    """A stage's outputs, with its declared latency checked and the sink slow to take each one."""
    outputs = []

    async def bench(ctx):
        for at, payload in enumerate(payloads):
            ctx.set(stage.i.payload, payload)
            ctx.set(stage.i.valid, 1)
            await ctx.tick().until(stage.i.ready)
            ctx.set(stage.i.valid, 0)
            for _ in range(stage.latency - 1):
                assert not ctx.get(stage.o.valid)
                await ctx.tick()
            assert ctx.get(stage.o.valid)
            for _ in range(at % 3):
                await ctx.tick()
            outputs.append(ctx.get(stage.o.payload))
            ctx.set(stage.o.ready, 1)
            await ctx.tick()
            ctx.set(stage.o.ready, 0)

    simulate(stage, bench)
    return outputs
