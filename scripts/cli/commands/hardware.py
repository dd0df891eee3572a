"""Commands for a board: build, flash, capture, virtual-board and wiring."""

import contextlib
import dataclasses
import enum
import sys
from pathlib import Path
from typing import Annotated

import typer

from ecgate import boards
from ecgate.boards.design import parse_frontend
from ecgate.boards.flow.project import SCRIPT, vendor_tool, write_project
from ecgate.boards.frontends import FRONTENDS, Frontend
from ecgate.boards.gateware.top import wiring_table
from ecgate.boards.host.playlist import detached, noise_for, playlist
from ecgate.boards.link.protocol import DEFAULT_BAUD
from ecgate.boards.platforms import BOARDS, find_board
from ecgate.boards.virtual.shortcuts import slowed, with_wrong_bit
from ecgate.model import DesignError, EcgateError, Filter
from ecgate.model.parameters import suggestion
from ecgate.model.pipeline.twelve_leads import describe_repairs

from ...reports.generated import markdown_table, replace_section
from .. import options as opt
from .. import terminal
from ..trace import live_trace

_Board = Annotated[str, typer.Option(help=", ".join(BOARDS) + ", or an Amaranth platform as MODULE:CLASS.")]
_Connector = Annotated[
    str | None,
    typer.Option(
        metavar="NAME[=PINS]", help="Where the front end goes, such as pmod_1. Default: the first Pmod."
    ),
]
_Build = Annotated[Path, typer.Argument(metavar="[BUILD]", help="What `build` wrote.")]
_Frontend = Annotated[
    str,
    typer.Option(
        metavar="SPEC", help="ads1292r or ads1298 [:gain=6,test=off], ads1296, ads1294, ad8232 or none."
    ),
]
_Channels = Annotated[
    list[int] | None, typer.Option("--channel", help="The front end's channel; repeat for more.")
]
_Reference = Annotated[int | None, typer.Option(help="The front end's channel for a filter's second input.")]
_Offset = Annotated[float, typer.Option(help="Electrode offset in mV, for a TI front end.")]
_Beats = Annotated[bool, typer.Option("--beats", help="Find the beats on lead II or the first channel.")]
_CHECK_THE_BANK = (
    "check in the board's schematic that these pins' bank is at 3.3 V before you connect a front end"
)


class _Fault(enum.StrEnum):
    NO_ADC = "no-adc"
    WRONG_BIT = "wrong-bit"


def _design(
    filter: Filter, frontend: str, channels: list[int] | None, reference: int | None, baud: int, beats: bool
) -> boards.Design:
    settings, chosen = parse_frontend(frontend), list(channels or [])
    if reference is not None:
        if filter.inputs == 1:
            raise EcgateError(f"{filter.label} takes one input; leave --reference out")
        others = [
            number for number in (settings.channel_numbers if settings else (0, 1)) if number != reference
        ]
        chosen = [*(chosen or others[:1]), reference]
    return boards.Design(filter, settings, tuple(chosen), baud, beats)


def build(
    output: opt.Output = Path("build"),
    specs: opt.Filters = None,
    board: _Board = "icebreaker",
    frontend: _Frontend = "ads1292r",
    channel: _Channels = None,
    reference: _Reference = None,
    fs: opt.DesignRate = 500.0,
    unit: opt.Unit = None,
    lsb: opt.Step = None,
    raw: opt.Raw = False,
    baud: opt.Baud = DEFAULT_BAUD,
    seed: Annotated[int, typer.Option(min=1, help="nextpnr's seed.")] = 1,
    as_json: opt.Json = False,
    beats: _Beats = False,
    connector: _Connector = None,
) -> None:
    """Build a bitstream. Exits with 1 if the design does not fit, misses timing or cannot keep up.

    For a Xilinx or Intel platform it writes the vendor's project instead.
    """
    filter = opt.design_filter(specs or [opt.DEFAULT_FILTER], fs, unit, lsb, raw)
    design = _design(filter, frontend, channel, reference, baud, beats)
    target = find_board(board, connector).clocked_for(design)
    if board.lower() in target.aliases:
        terminal.warn(f"{board} is taken to be the {target.name}; a bitstream loads only on its own size")
    try:
        for doubt in target.check(design):
            terminal.warn(doubt)
        if design.frontend and not target.drawing:
            terminal.warn(
                f"the front end goes on {target.socket}, as `ecgate wiring` shows; {_CHECK_THE_BANK}"
            )
        if tool := vendor_tool(target):
            return _project(design, target, tool, output, as_json)
        result = boards.build(design, target, output, seed)
    except DesignError as error:
        terminal.show([], {"error": str(error), "bitstream": None, "timing_met": False}, as_json)
        raise
    clock = _clock(result.clock_mhz, target)
    loader = f": ecgate flash {output}" if target.name in BOARDS else " the board's own programmer"
    facts = [
        ("design", f"{filter.label} at {fs:g} Hz, front end {frontend}, on the {target.name}"),
        *[("leads", ", ".join(design.leads))] * bool(design.leads),
        *[("beats", f"on {(design.leads or ['the first channel'])[design.beat_lane]}")] * beats,
        *(("assumes", line) for line in filter.assumptions),
        ("delay", f"{filter.delay} samples ({filter.delay / fs:.3g} s)"),
        ("area", result.area),
        ("timing", f"met: {result.fmax_mhz:.1f} MHz against a clock of {clock}"),
        ("bitstream", f"{result.bitstream}; load it with{loader}"),
    ]
    terminal.show(
        facts,
        dataclasses.asdict(result)
        | {
            "timing_met": result.fmax_mhz >= result.clock_mhz,
            "assumes": filter.assumptions,
            "board": target.name,
            "built": True,
        },
        as_json,
    )


def _clock(clock_mhz: float, board: boards.Board) -> str:
    divider = round(board.oscillator_hz / 1e6 / clock_mhz)
    return f"{clock_mhz:g}" + f", the board's {board.oscillator_hz / 1e6:g} divided by {divider}" * (
        divider > 1
    )


def _project(design: boards.Design, board: boards.Board, tool: str, folder: Path, as_json: bool) -> None:
    files = write_project(design, board, folder)
    clock_mhz = board.clock_hz / 1e6
    facts = [
        ("design", f"{design.filter.label} at {design.filter.fs:g} Hz on the {board.name}"),
        *(("assumes", line) for line in design.filter.assumptions),
        ("clock in MHz", _clock(clock_mhz, board)),
        ("project", f"{folder}: {', '.join(file.name for file in files)}"),
        ("not built", f"that takes {tool}: run sh {SCRIPT} in {folder}, and check its timing report"),
    ]
    figures = {"board": board.name, "built": False, "tool": tool, "files": files, "clock_mhz": clock_mhz}
    terminal.show(facts, figures | {"bitstream": None, "timing_met": None}, as_json)


def verify(
    folder: _Build = Path("build"),
    samples: Annotated[
        int,
        typer.Option(min=1, max=10**6, help="Samples to check on each channel, beyond the filter's delay."),
    ] = 200,
    seed: opt.Seed = 0,
    as_json: opt.Json = False,
) -> None:
    """Simulate a build at its pins against the golden model. Exits with 1 on a mismatch or on silence."""
    result = boards.verify(folder, samples, seed)
    methods = {
        "bitstream": "the bitstream itself, decoded",
        "routed netlist": "the routed netlist, which packs to the same bitstream",
    }
    facts = []
    if result.checked:
        facts += [
            ("simulated", methods[result.simulated]),
            ("mismatches", f"{result.mismatches:,} of {result.checked:,} samples, against the golden model"),
        ]
    if result.beats:
        facts.append(("beats", f"{result.beats:,} among them"))
    if first := result.first_mismatch:
        where = "sample {index} from the {source}, channel {channel}: {value} {hardware} against {model}"
        facts.append(("first mismatch", where.format(**first)))
    terminal.show(facts, dataclasses.asdict(result), as_json)
    if result.failure:
        raise DesignError(result.failure)
    raise typer.Exit(int(not result.passed))


def flash(folder: _Build = Path("build")) -> None:
    """Load a build onto its board."""
    print(f"loaded {boards.flash(folder)}")


def capture(
    output: Annotated[Path, typer.Option("--output", "-o", help="Where to write: .csv, .hea or .edf.")],
    port: opt.BoardPort = None,
    duration: Annotated[float | None, typer.Option(help="Seconds to record. Default: until Ctrl-C.")] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Compare each sample with the golden model.")
    ] = False,
    baud: opt.Baud = DEFAULT_BAUD,
    as_json: opt.Json = False,
) -> None:
    """Record raw and filtered samples from a board.

    Electrodes on a person need battery power or USB isolation.
    """
    with boards.Connection(port, baud) as connection, live_trace(connection.filter) as watch:
        tally = boards.capture(connection, output, duration, check, watch)
    filter = connection.filter
    facts = [
        ("board", f"{filter.label} at {filter.fs:g} Hz, front end {connection.description['frontend']}"),
        ("wrote", f"{output}: {tally.samples:,} samples ({tally.ended})"),
        ("link", f"{tally.lost:,} samples lost and marked, {tally.damaged_frames:,} damaged frames"),
        (
            "flags",
            f"{tally.lead_off:,} lead-off, {tally.clipped:,} clipped, "
            f"{tally.overrun} overruns, {tally.faults} faults",
        ),
    ]
    off = ", ".join(f"{name} for {count / filter.fs:.1f} s" for name, count in tally.electrodes_off.items())
    facts += [("electrodes off", off)] * bool(off)
    repaired = {name: count / filter.fs for name, count in tally.electrodes_repaired.items()}
    facts += [("repaired", describe_repairs(repaired))] * filter.repairs
    facts += [("beats", f"{tally.beats:,}")] * bool(connection.detector)
    facts += [("mismatches", f"{tally.mismatches:,} of {tally.checked:,} checked")] * check
    if tally.rail:
        terminal.warn(
            f"the ADC was at its rail for {tally.rail / filter.fs:.1f} s, which looks like a quiet lead; "
            "that is marked as clipped. Check the electrodes, or build with a lower gain"
        )
    if check and tally.checked < tally.samples - tally.lost:
        terminal.warn("not every sample could be checked: after a loss the model has to wait for a reset")
    terminal.show(facts, dataclasses.asdict(tally) | {"output": output, "repaired_s": repaired}, as_json)
    raise typer.Exit(int(tally.mismatches > 0))


def virtual_board(
    path: Annotated[
        str | None, typer.Argument(metavar="[RECORDING]", help="Default: a synthetic ECG.")
    ] = None,
    specs: opt.Filters = None,
    board: _Board = "icebreaker",
    frontend: _Frontend = "ads1292r",
    channel: _Channels = None,
    reference: _Reference = None,
    fs: opt.DesignRate = 500.0,
    unit: opt.Unit = None,
    lsb: opt.Step = None,
    raw: opt.Raw = False,
    baud: opt.Baud = DEFAULT_BAUD,
    offset: _Offset = 0.0,
    noise: opt.Noises = None,
    damage: Annotated[
        float, typer.Option(min=0, max=1, help="The share of bytes to damage on the link.")
    ] = 0.0,
    seed: opt.Seed = 0,
    link: Annotated[Path | None, typer.Option(help="Also make the port available under this name.")] = None,
    as_json: opt.Json = False,
    beats: _Beats = False,
    detach: Annotated[
        list[str] | None, typer.Option(metavar="ELECTRODE", help="Take off an electrode, such as LA or V3.")
    ] = None,
    fault: Annotated[_Fault | None, typer.Option(help="Break the board on purpose.")] = None,
    real_clock: Annotated[
        bool, typer.Option("--real-clock", help="Simulate every clock of the real board, idle ones too.")
    ] = False,
) -> None:
    """Simulate a board that plays a recording, on a serial port of its own, until Ctrl-C."""
    filter = opt.design_filter(specs or [opt.DEFAULT_FILTER], fs, unit, lsb, raw)
    design = _design(filter, frontend, channel, reference, baud, beats)
    target = find_board(board).clocked_for(design)
    target.check(design)
    electrodes = [name.upper() for name in detach or []]
    for name in set(electrodes) - set(design.electrodes):
        remedy = suggestion(name, design.electrodes) if design.electrodes else "use --frontend ads1298"
        raise EcgateError(f"this design has no electrode {name}; {remedy}")
    chip = None
    if design.frontend:
        played = detached(playlist(path, design.leads, design.inputs, fs, seed), design.leads, electrodes)
        chip = design.frontend.chip(
            offset + played + noise_for(played, fs, noise or [], seed, design.leads), design.channels
        )
        chip.present = fault != _Fault.NO_ADC
    running, clock_hz = (design, target.clock_hz) if real_clock else slowed(design, target.clock_hz)
    clock = f"{clock_hz / 1e6:g} MHz"
    if clock_hz != target.clock_hz:
        clock += f" in place of {target.clock_hz / 1e6:g}, without the idle clocks; see --real-clock"
    verilog = with_wrong_bit(running, clock_hz) if fault == _Fault.WRONG_BIT else None
    simulated = boards.SimulatedBoard(running, clock_hz, chip, verilog)
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        virtual = stack.enter_context(boards.VirtualBoard(simulated, damage, seed, baud))
        if link:
            link.symlink_to(virtual.port)
            stack.callback(link.unlink)
        facts = [
            ("port", virtual.port),
            ("design", f"{filter.label} at {fs:g} Hz, playing {path or 'a synthetic ECG'}"),
            ("clock", clock),
        ]
        clocks = {"clock_mhz": target.clock_hz / 1e6, "simulated_clock_mhz": clock_hz / 1e6}
        terminal.show(facts, {"port": virtual.port} | clocks | design.description(), as_json)
        sys.stdout.flush()
        virtual.wait()


def wiring_tables(board: boards.Board | None = None, frontend: Frontend | None = None) -> str:
    """By default for every known board and front end."""
    # Sizes of one board share their pins, and so one column.
    families = {name.partition("-")[0]: known for name, known in BOARDS.items()}
    families = {board.name: board} if board else families
    # So do the members of a family of front ends.
    kinds = {kind.wires: kind for kind in ([type(frontend)] if frontend else reversed(FRONTENDS.values()))}
    tables = []
    for kind in reversed(kinds.values()):
        tables += [markdown_table(*wiring_table(families, kind)), *filter(None, [kind.wiring_notes])]
    drawings = [
        f"**{name}, {board.socket}.** {board.drawing}" for name, board in families.items() if board.drawing
    ]
    return "\n\n".join([*tables, *drawings])


def wiring(
    write: opt.Page = None,
    board: Annotated[
        str | None, typer.Option(help="A board as `build` takes it. Default: all the known ones.")
    ] = None,
    connector: _Connector = None,
    frontend: Annotated[str | None, typer.Option(help="Only this front end.")] = None,
) -> None:
    """Which pin of each board goes to which pin of each front end."""
    if connector and not board:
        raise EcgateError("--connector goes with --board; give both")
    chosen = parse_frontend(frontend) if frontend else None
    if frontend and not chosen:
        raise EcgateError("without a front end there is nothing to wire; name one")
    tables = wiring_tables(find_board(board, connector) if board else None, chosen)
    print(f"{tables}\n\nThe design drives 3.3 V: {_CHECK_THE_BANK}.")
    if write:
        replace_section(write, "wiring", tables)
