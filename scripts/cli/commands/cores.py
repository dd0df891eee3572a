"""Commands about a core by itself: list, verilog, synth and conform."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

from ecgate import boards, sim
from ecgate.boards.flow.devices import DEVICES
from ecgate.boards.frontends import FRONTENDS
from ecgate.boards.platforms import BOARDS
from ecgate.hdl import CATALOGUE, make_core, parse_filter, to_verilog
from ecgate.hdl.catalogue import copied_stages
from ecgate.hdl.export import DEFAULT_MODULE, exported_core
from ecgate.model import EcgateError
from ecgate.model.host import progress
from ecgate.model.host.files import check_target, write_text
from ecgate.model.host.strict_json import to_json
from ecgate.model.parameters import Parameters, format_value, split_spec
from ecgate.model.signals.noise import NOISES
from ecgate.sim.bench.conformance import conform_own

from ...bundle import write_bundle
from .. import options as opt
from .. import own_verilog as own
from .. import terminal

Registers = Annotated[bool, typer.Option("--registers", help="Add an AXI4-Lite port for live settings.")]
Skid = Annotated[bool, typer.Option("--skid", help="Register the stream ports, tready included.")]


def _summary(kind: type) -> str:
    return (kind.__doc__ or "").partition("\n")[0]


def list_command(
    name: Annotated[str | None, typer.Argument(help="A filter, noise or front end to describe.")] = None,
    as_json: opt.Json = False,
) -> None:
    """List filters, noises, boards and front ends, or the parameters of one."""
    filters: dict[str, type[Parameters]] = {name: entry.filter for name, entry in CATALOGUE.items()}
    if name is None:
        sections = {
            "filters": {name: _summary(kind) for name, kind in filters.items()},
            "noises": {name: _summary(kind) for name, kind in NOISES.items()},
            "boards": {name: f"{b.platform.device}, {b.clock_hz / 1e6:g} MHz" for name, b in BOARDS.items()},
            "frontends": {name: _summary(kind) for name, kind in FRONTENDS.items()}
            | {"none": "Samples from the host only."},
            "devices": {name: f"Lattice {device.family}" for name, device in DEVICES.items()},
        }
        if as_json:
            return print(to_json(sections))
        for title, entries in sections.items():
            terminal.table([title, ""], entries.items())
        return print("`ecgate list NAME` gives the parameters.")

    split_spec(name, {**NOISES, **FRONTENDS, **filters}, "name")
    key = name.partition(":")[0].strip().lower()
    found = {
        what: known[key]
        for what, known in (("filter", filters), ("noise", NOISES), ("front end", FRONTENDS))
        if key in known
    }
    described = {what: _describe(kind, name if what == "filter" else None) for what, kind in found.items()}
    if as_json:
        return print(to_json(next(iter(described.values()))))
    for what, facts in described.items():
        print(f"{key} ({what}): {facts['summary']}")
        rows = [(key, *parameter.values()) for key, parameter in facts["parameters"].items()]
        terminal.table(["parameter", "default", "values", "meaning"], rows)
        if "timing" in facts:
            print(
                "At 500 Hz: delay {} samples, latency {} clocks, {} clocks per sample.".format(
                    *facts["timing"].values()
                )
            )
            copied = ", ".join(facts["copied_per_channel"])
            print(
                f"Each channel takes its own copy of {copied}." if copied else "Channels share one datapath."
            )


def _describe(kind: type[Parameters], spec: str | None) -> dict[str, Any]:
    parameters = {
        key: {
            "default": "-" if default is None else format_value(default),
            "values": p.allowed,
            "meaning": p.doc,
        }
        for key, (p, default) in kind.parameters().items()
    }
    facts = {"name": kind.name, "summary": _summary(kind), "parameters": parameters}
    if spec is None:
        return facts
    return facts | {
        "timing": _timing(make_core(spec)),
        "copied_per_channel": copied_stages(parse_filter(spec)),
    }


def _timing(core: Any) -> dict[str, int]:
    return {key: getattr(core, key) for key in ("delay", "latency", "cycles_per_sample")}


def verilog(
    specs: opt.Filters,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The Verilog file.")] = None,
    bundle: Annotated[
        Path | None, typer.Option(help="A folder for the core, a testbench and a data sheet.")
    ] = None,
    device: Annotated[str, typer.Option(help="The device of the data sheet's resources, or none.")] = "up5k",
    vectors: Annotated[
        int | None, typer.Option(min=1, max=10**6, help="Samples in the bundle's test.")
    ] = None,
    name: Annotated[str, typer.Option(help="The top module's name.")] = DEFAULT_MODULE,
    registers: Registers = False,
    skid: Skid = False,
    fs: opt.DesignRate = 500.0,
    unit: opt.Unit = None,
    lsb: opt.Step = None,
    raw: opt.Raw = False,
    as_json: opt.Json = False,
) -> None:
    """Write a filter as one Verilog-2005 file with AXI4-Stream ports."""
    filter = opt.design_filter(specs, fs, unit, lsb, raw)
    if output:
        check_target(output)
    elif not bundle:
        raise EcgateError("nowhere to write; give -o FILE.v or --bundle DIR")
    extras = {"registers": registers, "skid": skid}
    if bundle:
        write_bundle(filter, bundle, name, None if device == "none" else device, vectors, **extras)
    if output:
        write_text(output, to_verilog(filter, name, **extras))
    figures = {"output": output, "bundle": bundle, "module": name} | _timing(exported_core(filter, **extras))
    terminal.show(
        [("wrote", f"{path}: module {name}, {filter.label}") for path in (output, bundle) if path]
        + [("assumes", line) for line in filter.assumptions],
        figures,
        as_json,
    )


def synth(
    specs: opt.Filters,
    device: Annotated[str, typer.Option(help=", ".join(DEVICES) + ".")] = "up5k",
    seed: Annotated[
        list[int] | None, typer.Option(min=1, help="nextpnr's seed; repeat for a median.")
    ] = None,
    fs: opt.DesignRate = 500.0,
    unit: opt.Unit = None,
    lsb: opt.Step = None,
    raw: opt.Raw = False,
    as_json: opt.Json = False,
) -> None:
    """Area and speed of a filter after place and route. Exits with 1 if it does not fit."""
    filter = opt.design_filter(specs, fs, unit, lsb, raw)
    result = boards.synthesise(filter, device, seed or (1,))
    ports = f" ({result.port_cells} of them shift in data that found no pins)" if result.port_cells else ""
    rate = result.fmax_mhz * 1e6 / result.cycles_per_sample
    facts = [
        ("filter", f"{filter.label} on the {device}"),
        ("logic cells", f"{result.logic_cells:,}{ports}"),
        ("blocks", f"{result.dsp} DSP, {result.bram} block RAM, {result.spram} single-port RAM"),
        ("speed", f"{result.fmax_mhz:.1f} MHz / {result.cycles_per_sample} clocks = {rate:,.0f} samples/s"),
        ("log", str(result.log)),
    ]
    terminal.show(facts, dataclasses.asdict(result) | {"filter": filter.specs, "device": device}, as_json)


def conform(
    specs: opt.Filters,
    simulator: Annotated[str, typer.Option(help="verilator or icarus.")] = "verilator",
    seed: opt.Seed = 0,
    registers: Registers = False,
    skid: Skid = False,
    fs: opt.DesignRate = 500.0,
    as_json: opt.Json = False,
    verilog: own.Files = None,
    top: own.Top = None,
    more: own.MoreFiles = None,
) -> None:
    """Run the cocotb conformance bench on your own settings or Verilog. Exits with 1 if a check fails."""
    filter = opt.design_filter(specs, fs)
    rtl = own.read(verilog, more, top)
    with progress.task("Running the bench"):
        if rtl:
            outcome = conform_own(filter, rtl, simulator, seed, registers=registers)
        else:
            outcome = sim.conform(filter, simulator, seed, registers=registers, skid=skid)
    facts = [("FAILED", f"{check}: {why}") if why else ("passed", check) for check, why in outcome.items()]
    terminal.show(facts, {"failures": sum(map(bool, outcome.values())), "checks": outcome}, as_json)
    raise typer.Exit(int(any(outcome.values())))
