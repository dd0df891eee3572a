"""Put a filter on the conformance bench."""

import tempfile
from pathlib import Path

from ecgate.hdl import CATALOGUE, parse_filter, to_verilog
from ecgate.hdl.export import DEFAULT_MODULE
from ecgate.model import Filter

from ..engines import cosim
from ..engines.job import Job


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
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        Job.of(filter, seed, registers=registers, skid=skid).save(folder)
        verilog = verilog or to_verilog(filter, registers=registers, skid=skid)
        modules = "ecgate.sim.bench.checks" + ",ecgate.sim.bench.register_checks" * registers
        process = cosim.start(verilog, DEFAULT_MODULE, modules, folder, simulator)
        return cosim.results(process, folder)


def bench_filters() -> list[Filter]:
    """Every configuration that the catalogue wants benched."""
    filters = []
    for name, entry in CATALOGUE.items():
        first, *others = (f"{name}:{settings}" for settings in entry.bench)
        filters += [parse_filter(first, width=width, fs=entry.bench_fs) for width in (8, 16, 24)]
        filters += [parse_filter(first, channels=3, fs=entry.bench_fs)]
        filters += [parse_filter(spec, fs=entry.bench_fs) for spec in others]
    return filters
