"""Put a filter on the conformance bench."""

import tempfile
from pathlib import Path

import numpy as np

from ecgate.hdl import CATALOGUE, parse_filter, to_verilog
from ecgate.hdl.export import DEFAULT_MODULE
from ecgate.model import EcgateError, Filter

from ..engines import cosim
from ..engines.job import Job
from ..engines.own_rtl import OwnRtl
from .stimuli import stimulus

_TRIAL_SAMPLES = 32


def conform(
    filter: Filter,
    simulator: str = "verilator",
    seed: int = 0,
    verilog: str | None = None,
    *,
    registers: bool = False,
    skid: bool = False,
) -> dict[str, str | None]:
    """Run the conformance bench on a filter's Verilog: stalls, resets, extreme inputs and timing.

    Args:
        filter: The filter, whose golden model gives the expected outputs.
        simulator: "verilator" or "icarus".
        seed: Of the random inputs and stalls.
        verilog: Text to bench in place of the filter's own, with the top module `ecgate_filter`.
        registers: As in `to_verilog`. The bench then also writes to the registers at random.
        skid: As in `to_verilog`.

    Returns:
        Each check's name with None if it passed, else what went wrong.
    """
    job = Job.of(filter, seed, registers=registers, skid=skid)
    verilog = verilog or to_verilog(filter, registers=registers, skid=skid)
    return _run_bench(job, verilog, DEFAULT_MODULE, simulator, registers)


def conform_own(
    filter: Filter, rtl: OwnRtl, simulator: str = "verilator", seed: int = 0, *, registers: bool = False
) -> dict[str, str | None]:
    """As `conform`, for a user's own RTL. Its latency and rate are its own, so that check is left out."""
    # A core that spins or stops would take cocotb with it, so it gets some samples outside first.
    with rtl.processor(filter) as processor:
        processor.process(stimulus("random", filter, _TRIAL_SAMPLES, np.random.default_rng(seed)))
    if registers and "s_axi_awaddr" not in rtl.inputs:
        raise EcgateError(f"module {rtl.top} has no port s_axi_awaddr; leave --registers out")
    job = Job.of(filter, seed, registers=registers).for_own_rtl(rtl.idle_inputs(filter))
    all_but_timing = {"COCOTB_TEST_FILTER": "^(?!.*declared_latency_and_rate)"}
    return _run_bench(job, rtl.text, rtl.top, simulator, registers, all_but_timing)


def _run_bench(
    job: Job, verilog: str, top: str, simulator: str, registers: bool, env: dict[str, str] | None = None
) -> dict[str, str | None]:
    modules = "ecgate.sim.bench.checks" + ",ecgate.sim.bench.register_checks" * registers
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        job.save(folder)
        return cosim.results(cosim.start(verilog, top, modules, folder, simulator, env), folder)


def bench_filters() -> list[Filter]:
    """Every configuration that the catalogue wants benched."""
    filters = []
    for name, entry in CATALOGUE.items():
        first, *others = (f"{name}:{settings}" for settings in entry.bench)
        filters += [parse_filter(first, width=width, fs=entry.bench_fs) for width in (8, 16, 24)]
        if not filters[-1].repairs:
            filters += [parse_filter(first, channels=3, fs=entry.bench_fs)]
        filters += [parse_filter(spec, fs=entry.bench_fs) for spec in others]
    return filters
