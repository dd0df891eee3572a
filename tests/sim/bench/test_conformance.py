import re

import pytest

from ecgate.hdl import CATALOGUE, make_core, parse_filter, to_verilog
from ecgate.model.presets import Preset
from ecgate.sim import conform
from ecgate.sim.bench.conformance import bench_filters
from ecgate.sim.engines.job import Job
from support import benched, need, run_cocotb

CHAINS = [("median:window=5", "mean:window=3", "mem:window=3")]
CHAINS += [("mean:window=6,channels=3", "lms:taps=2,mode=cancel", "median")]
CHAINS += [
    ("mean:window=6", "lms:taps=2,arch=parallel", "median", "lms:taps=2,mode=cancel", "median:window=3")
]
FILTERS = [*bench_filters(), *(parse_filter(*specs) for specs in CHAINS)]
MAIN = {benched(name).label for name in CATALOGUE}
DEFAULT_STAGES = {stage.name for stage in parse_filter("ecg:mains=50").stages}


def failures(filter, simulator="verilator", **options):
    if simulator == "icarus":
        need("iverilog")
    outcome = conform(filter, simulator, **options)
    assert len(outcome) == 10
    return {check: why for check, why in outcome.items() if why}


def case(filter, simulator):
    """Without --full, an entry's main setting runs on both simulators, and the others on the quicker one."""
    # Verilator takes longer to compile, and Icarus to run.
    quicker = "icarus" if make_core(filter).cycles_per_sample <= 20 else "verilator"
    quick = filter.label in MAIN or simulator == quicker
    # A preset takes a minute a run, and each of its stages is benched by itself.
    if isinstance(filter, Preset):
        quick = filter.label in MAIN and simulator == quicker
    # A repair takes 12,000 clocks a sample, and a preset around it several minutes a run.
    if filter.repairs:
        quick = filter.label in MAIN and simulator == quicker and not isinstance(filter, Preset)
    marks = [] if quick else [pytest.mark.full]
    is_cheap_or_default = quicker == "icarus" or filter.name in DEFAULT_STAGES
    marks += (
        [] if filter.label in MAIN and simulator == quicker and is_cheap_or_default else [pytest.mark.slow]
    )
    return pytest.param(filter, simulator, id=f"{filter.label}-{simulator}", marks=marks)


@pytest.mark.parametrize(
    ("filter", "simulator"), [case(f, s) for f in FILTERS for s in ("verilator", "icarus")]
)
def test_conformance(filter, simulator):
    assert failures(filter, simulator) == {}


@pytest.mark.parametrize("spec", ["mem", "median:window=5,arch=systolic,width=12"])
def test_axi_stream_ports_with_cocotbext_axi(spec, tmp_path):
    filter = parse_filter(spec)
    Job.of(filter).save(tmp_path)
    assert run_cocotb(to_verilog(filter), "ecgate_filter", "axi_bench", tmp_path) == {}


def test_the_bench_fails_another_filter():
    found = failures(parse_filter("mean:window=4"), "icarus", verilog=to_verilog("mean:window=6"))
    assert "the model gives" in found["every_bit_under_stalls/kind=random"]


def test_the_bench_fails_a_wrong_latency():
    verilog = to_verilog("median:window=5,arch=network")
    found = failures(parse_filter("median:window=5,arch=systolic"), "icarus", verilog=verilog)
    assert list(found) == ["declared_latency_and_rate"]


def test_the_bench_fails_an_unknown_output():
    verilog = re.sub(r"(reg .*) = \d+'h0+;", r"\1;", to_verilog("mean:window=4"))
    assert "XXX" in str(failures(parse_filter("mean:window=4"), "icarus", verilog=verilog))
