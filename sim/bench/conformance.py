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
    """Run the bench on `filter`'s Verilog, or on `verilog` in its place.

    `registers` and `skid` are those of `to_verilog`. With registers the bench also writes to them at random.
    Returns each check's name with None if it passed, else what went wrong.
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
