"""Everything an engineer on another flow needs of a core, with no Python."""

import inspect
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from amaranth import Shape

from ecgate.boards import synthesise
from ecgate.boards.devices import find_device
from ecgate.hdl import Core, make_core, to_verilog
from ecgate.hdl.export import DEFAULT_MODULE, axi_ports, lane_bits
from ecgate.model import DesignError, EcgateError, Filter
from ecgate.model.chain import Series
from ecgate.model.host.files import staging
from ecgate.sim import words
from ecgate.sim.stimuli import stimulus

# The default test is about this long, which is seconds in a slow simulator.
_CLOCKS = 150_000
_PORTS = {
    "s_axis_tdata": "the input",
    "s_axis_tvalid": "an input is offered",
    "s_axis_tready": "the core takes it",
    "m_axis_tdata": "the output, sign-extended",
    "m_axis_tvalid": "an output is offered, and holds until taken",
    "m_axis_tready": "the sink takes it",
}


def _vectors(core: Core, count: int | None) -> tuple[Any, Any]:
    if count is None:
        affordable = _CLOCKS // (core.cycles_per_sample * core.channels)
        # Go past the delay where that costs only a few times more.
        count = max(min(affordable, 1000), 8, core.delay + 40 if core.delay < 4 * affordable else 0)
    rng, kinds = np.random.default_rng(0), ("ecg", "steps", "random", "ties")
    samples = np.concatenate([stimulus(kind, core.filter, -(-count // len(kinds)), rng) for kind in kinds])[
        :count
    ]
    return samples, core.filter.model().process(samples)


def _formulas(filter: Filter) -> list[tuple[str, str]]:
    if isinstance(filter, Series):
        return [entry for stage in filter.stages for entry in _formulas(stage)]
    return [(filter.spec, inspect.getdoc(make_core(filter)).partition("Schedule")[0].strip())]  # type: ignore[union-attr]


def _resources(filter: Filter, device: str | None) -> str:
    if device is None:
        return "Not measured."
    try:
        result = synthesise(filter, device)
    except DesignError as error:
        return f"{error}."
    return f"On the {device} after Yosys and nextpnr: {result.area}; {result.fmax_mhz:.0f} MHz."


def write_bundle(
    filter: Filter,
    folder: str | Path,
    name: str = DEFAULT_MODULE,
    device: str | None = "up5k",
    vectors: int | None = None,
) -> None:
    """Write the core, test vectors, a self-checking testbench, a FuseSoC core file and a data sheet."""
    folder, core, lane = Path(folder), make_core(filter), lane_bits(filter.width)
    if folder.is_file():
        raise EcgateError(f"{folder} is a file; name a folder for the bundle")
    if device:
        find_device(device)
    files, (samples, expected) = {f"{name}.v": to_verilog(filter, name)}, _vectors(core, vectors)
    for part, values, lanes in (("input", samples, filter.inputs), ("expected", expected, 1)):
        files[f"{name}_{part}.hex"] = "".join(
            f"{word:0{lanes * lane // 4}x}\n" for word in words.pack(values, filter.width, lanes)
        )

    ports = [
        (port, member.flow.name.lower(), Shape.cast(member.shape).width, _PORTS.get(port, "see below"))
        for port, member in axi_ports(core).items()
    ]
    facts = {
        "name": name,
        "filter": filter,
        "core": core,
        "lane": lane,
        "count": expected.size,
        "ports": ports,
    }
    facts |= {
        "tied": [port for port in ports if port[0] in words.side_inputs(core)],
        "patience": words.patience(core),
    }
    facts |= {
        "version": metadata.version("ecgate"),
        "formulas": _formulas(filter),
        "resources": _resources(filter, device),
    }
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(
        loader=loader, keep_trailing_newline=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    for file, template in (
        (f"{name}_tb.v", "testbench.v"),
        (f"{name}.core", "fusesoc.core"),
        (f"{name}.md", "datasheet.md"),
    ):
        files[file] = templates.get_template(f"{template}.j2").render(facts)

    folder.mkdir(parents=True, exist_ok=True)
    with staging(folder) as scratch:
        for file, text in files.items():
            (scratch / file).write_text(text, encoding="utf-8")
