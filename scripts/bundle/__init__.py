"""Everything an engineer on another flow needs of a core, with no Python."""

import html
import inspect
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from amaranth import Shape

from ecgate.boards import synthesise
from ecgate.boards.flow.devices import find_device
from ecgate.hdl import Core, make_core, to_verilog
from ecgate.hdl.axi.register_map import RegisterMap, formula
from ecgate.hdl.catalogue import copied_stages
from ecgate.hdl.export import DEFAULT_MODULE, axi_ports, exported_core, lane_bits
from ecgate.hdl.header import one_line
from ecgate.model import DesignError, EcgateError, Filter
from ecgate.model.chain import Series
from ecgate.model.host.files import staging
from ecgate.sim.bench.stimuli import stimulus
from ecgate.sim.engines import words

# The default test is about this long, which is seconds in a slow simulator.
_CLOCKS = 150_000
_PORTS = {
    "s_axis_tdata": "the input",
    "s_axis_tvalid": "an input is offered",
    "s_axis_tready": "the core takes it",
    "m_axis_tdata": "the output, sign-extended",
    "m_axis_tvalid": "an output is offered, and holds until taken",
    "m_axis_tready": "the sink takes it",
    "m_axis_tid": "the output's channel",
    "m_axis_tlast": "it is the last channel",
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


def _resources(filter: Filter, device: str | None) -> list[str]:
    """For the filter; if it has several channels, also for one, and what each further channel adds."""
    if device is None:
        return ["Not measured."]
    lines, results = [], []
    for count in sorted({filter.replace(channels=1).channels, filter.channels}):
        label = f"{count} channel{'s' * (count > 1)} on the {device} after Yosys and nextpnr"
        try:
            results.append(result := synthesise(filter.replace(channels=count), device))
            lines.append(f"{label}: {result.area}; {result.fmax_mhz:.0f} MHz.")
        except DesignError as error:
            lines.append(f"{label}: {error}.")
    if len(results) == 2:
        one, many = results
        cells, blocks, large = (
            (getattr(many, key) - getattr(one, key)) / (filter.channels - 1)
            for key in ("logic_cells", "bram", "spram")
        )
        lines.append(
            f"Each further channel adds {cells:,.0f} logic cells, "
            f"{blocks:.1f} block RAM and {large:.1f} SPRAM on average."
        )
    return lines


def _meaning(port: str) -> str:
    return _PORTS.get(port, "AXI4-Lite; see Registers" if port.startswith("s_axi_") else "see below")


def _cell(text: str) -> str:
    """Text that stays text, and in its cell of a Markdown table."""
    return html.escape(one_line(text), quote=False).replace("|", "&#124;")


def write_bundle(
    filter: Filter,
    folder: str | Path,
    name: str = DEFAULT_MODULE,
    device: str | None = "up5k",
    vectors: int | None = None,
    *,
    registers: bool = False,
    skid: bool = False,
) -> None:
    """Write a core with test vectors, a self-checking testbench, a FuseSoC core file and a data sheet.

    Args:
        filter: The filter.
        folder: Where to write. It is made if need be.
        name: Of the top module and the files.
        device: The FPGA whose resources the data sheet gives; None to skip synthesis.
        vectors: How many test samples to write; by default a number that suits the filter.
        registers: As in `to_verilog`. It adds a C header, and the register table to the data sheet.
        skid: As in `to_verilog`.
    """
    folder, lane = Path(folder), lane_bits(filter.width)
    core = exported_core(filter, registers=registers, skid=skid)
    if folder.is_file():
        raise EcgateError(f"{folder} is a file; name a folder for the bundle")
    if device:
        find_device(device)
    files = {f"{name}.v": to_verilog(filter, name, registers=registers, skid=skid)}
    samples, expected = _vectors(core, vectors)
    for part, values, lanes in (("input", samples, filter.inputs), ("expected", expected, 1)):
        files[f"{name}_{part}.hex"] = "".join(
            f"{word:0{lanes * lane // 4}x}\n" for word in words.pack(values, filter.width, lanes)
        )

    ports = [
        (port, member.flow.name.lower(), Shape.cast(member.shape).width, _meaning(port))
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
        "copied": copied_stages(filter),
        "skid": skid,
        "map": RegisterMap(filter) if registers else None,
        "prefix": name.upper(),
        "formula": formula,
    }
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(
        loader=loader, keep_trailing_newline=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    templates.filters |= {"one_line": one_line, "cell": _cell}
    for file, template in (
        *[(f"{name}.h", "registers.h")] * registers,
        (f"{name}_tb.v", "testbench.v"),
        (f"{name}.core", "fusesoc.core"),
        (f"{name}.md", "datasheet.md"),
    ):
        files[file] = templates.get_template(f"{template}.j2").render(facts)

    folder.mkdir(parents=True, exist_ok=True)
    with staging(folder) as scratch:
        for file, text in files.items():
            (scratch / file).write_text(text, encoding="utf-8")
