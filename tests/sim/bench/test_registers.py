import pytest

from ecgate.hdl import chain, parse_filter, to_verilog
from ecgate.hdl.axi import adjustable
from ecgate.hdl.axi.stream import AxiStream
from ecgate.hdl.export import DEFAULT_MODULE, convert, exported_core
from ecgate.model import EcgateError
from ecgate.sim import conform
from ecgate.sim.engines.job import Job
from support import need, run_cocotb

pytestmark = pytest.mark.slow
BOTH = "setting_bench,ecgate.sim.bench.register_checks"


def failures(filter, folder, modules=BOTH, simulator="icarus", skid=False, verilog=None):
    if simulator == "icarus":
        need("iverilog")
    Job.of(filter, registers=True, skid=skid).save(folder)
    verilog = verilog or to_verilog(filter, registers=True, skid=skid)
    return run_cocotb(verilog, DEFAULT_MODULE, modules, folder, simulator)


@pytest.mark.parametrize(
    ("specs", "fs", "simulator"),
    [
        ("lms:taps=3,leak=0.01,channels=3", 500, "icarus"),
        ("mem", 500, "icarus"),
        ("myriad:window=3,weights=chebyshev", 500, "verilator"),
        ("ecg:mains=60", 130, "verilator"),
    ],
)
def test_cocotbext_axi_drives_the_registers(specs, fs, simulator, tmp_path):
    assert failures(parse_filter(specs, fs=fs), tmp_path, simulator=simulator) == {}


@pytest.mark.parametrize(
    "specs",
    [
        "lms:taps=2,arch=parallel,mode=cancel,leak=0.01",
        "mem:window=5,arch=network,channels=2,width=12",
        "mem:window=129,width=24",
        "mains:settle=10,harmonics=2",
        "hampel:floor=0",
        "despike:floor=0 lms:taps=2,mode=cancel despike:floor=0,span=2",
        "wwd:levels=1",
    ],
)
def test_the_other_cores_and_a_chain(specs, tmp_path):
    filter = parse_filter(*specs.split())
    modules = BOTH if "parallel" in specs else "setting_bench"
    assert failures(filter, tmp_path, modules, skid="network" in specs) == {}


@pytest.mark.parametrize(
    ("spec", "registers", "skid"),
    [("mem:window=3,arch=systolic", True, True), ("mem:window=3,channels=2", False, True)],
)
def test_the_whole_bench_passes_with_the_options(spec, registers, skid):
    need("iverilog")
    outcome = conform(parse_filter(spec), "icarus", registers=registers, skid=skid)
    assert len(outcome) == 10 + 4 * registers and not any(outcome.values()), outcome


def test_a_bypass_in_a_single_port_ram(monkeypatch):
    need("iverilog")
    monkeypatch.setattr(chain, "_BULK_WORDS", 1)
    filter = parse_filter("median:window=5,channels=3")
    verilog = convert(AxiStream(exported_core(filter, registers=True)), DEFAULT_MODULE)
    assert "BulkDelay" in verilog and not any(conform(filter, "icarus", 0, verilog, registers=True).values())


def test_the_bench_fails_a_change_that_comes_before_the_core_has_drained(tmp_path, monkeypatch):
    monkeypatch.setattr(adjustable, "STEP_STAGES", 0)
    filter = parse_filter("lms:taps=2,arch=parallel")
    hasty = convert(AxiStream(exported_core(filter, registers=True)), DEFAULT_MODULE)
    assert "the model gives" in str(failures(filter, tmp_path, "setting_bench", verilog=hasty))


@pytest.mark.parametrize(
    ("spec", "reason"), [("lms:control=on", "leave control=on out"), ("myriad:k=1e-9", "give k from")]
)
def test_what_registers_cannot_hold_is_refused(spec, reason):
    with pytest.raises(EcgateError, match=reason):
        to_verilog(spec, registers=True)
