"""Commands for a board: build, flash, capture, virtual-board and wiring."""

import contextlib
import dataclasses
import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from ecgate import boards
from ecgate.boards.design import parse_frontend
from ecgate.boards.frontends import FRONTENDS
from ecgate.boards.link.protocol import DEFAULT_BAUD
from ecgate.boards.platforms import BOARDS, find_board
from ecgate.boards.top import wiring_table
from ecgate.model import DesignError, EcgateError, Filter, add_noise, open_recording, synthetic_ecg
from ecgate.model.parts.fixed import Array
from ecgate.model.scale import MILLIVOLTS
from ecgate.model.signals.noise import resample

from .. import options as opt
from .. import terminal
from ..generated import markdown_table, replace_section
from ..trace import live_trace

_Board = Annotated[str, typer.Option(help=", ".join(BOARDS) + ".")]
_Frontend = Annotated[str, typer.Option(metavar="SPEC", help="ads1292r[:gain=6,test=off], ad8232 or none.")]
_Channels = Annotated[
    list[int] | None, typer.Option("--channel", help="The front end's channel; repeat for both.")
]
_Reference = Annotated[int | None, typer.Option(help="The front end's channel for a filter's second input.")]
_Offset = Annotated[float, typer.Option(help="Electrode offset in mV, for an ADS1292R.")]


def _design(
    filter: Filter, frontend: str, channels: list[int] | None, reference: int | None, baud: int
) -> boards.Design:
    settings, chosen = parse_frontend(frontend), list(channels or [])
    if reference is not None:
        if filter.inputs == 1:
            raise EcgateError(f"{filter.label} takes one input; leave --reference out")
        others = [
            number for number in (settings.channel_numbers if settings else (0, 1)) if number != reference
        ]
        chosen = [*(chosen or others[:1]), reference]
    return boards.Design(filter, settings, tuple(chosen), baud)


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
) -> None:
    """Build a bitstream. Exits with 1 if the design does not fit, misses timing or cannot keep up."""
    filter = opt.design_filter(specs or [opt.DEFAULT_FILTER], fs, unit, lsb, raw)
    design = _design(filter, frontend, channel, reference, baud)
    try:
        result = boards.build(design, board, output, seed)
    except DesignError as error:
        terminal.show([], {"error": str(error), "bitstream": None, "timing_met": False}, as_json)
        raise
    facts = [
        ("design", f"{filter.label} at {fs:g} Hz, front end {frontend}, on the {board}"),
        *(("assumes", line) for line in filter.assumptions),
        ("delay", f"{filter.delay} samples ({filter.delay / fs:.3g} s)"),
        ("area", result.area),
        ("timing", f"met: {result.fmax_mhz:.1f} MHz against a clock of {result.clock_mhz:g}"),
        ("bitstream", f"{result.bitstream}; load it with: ecgate flash {output}"),
    ]
    terminal.show(
        facts,
        dataclasses.asdict(result)
        | {"timing_met": result.fmax_mhz >= result.clock_mhz, "assumes": filter.assumptions},
        as_json,
    )


def flash(folder: Annotated[Path, typer.Argument(help="What `build` wrote.")] = Path("build")) -> None:
    """Load a build onto its board."""
    print(f"loaded {boards.flash(folder)}")


def capture(
    port: Annotated[str, typer.Option(help="The board's serial port.")],
    output: opt.Output,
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
    facts += [("mismatches", f"{tally.mismatches:,} of {tally.checked:,} checked")] * check
    terminal.show(facts, dataclasses.asdict(tally) | {"output": output}, as_json)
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
) -> None:
    """Simulate a board that plays a recording, on a serial port of its own, until Ctrl-C."""
    filter = opt.design_filter(specs or [opt.DEFAULT_FILTER], fs, unit, lsb, raw)
    design, clock_hz = _design(filter, frontend, channel, reference, baud), find_board(board).clock_hz
    design.check_rate(clock_hz)
    chip = None
    if design.frontend:
        chip = design.frontend.chip(
            offset + _playlist(path, design.inputs, fs, noise or [], seed), design.channels
        )
    simulated = boards.SimulatedBoard(design, clock_hz, chip)
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        virtual = stack.enter_context(boards.VirtualBoard(simulated, damage, seed))
        if link:
            link.symlink_to(virtual.port)
            stack.callback(link.unlink)
        facts = [
            ("port", virtual.port),
            ("design", f"{filter.label} at {fs:g} Hz, playing {path or 'a synthetic ECG'}"),
        ]
        terminal.show(facts, {"port": virtual.port} | design.description(), as_json)
        sys.stdout.flush()
        virtual.wait()


def wiring_tables() -> str:
    # Sizes of one board share their pins, and so one column.
    families = {name.partition("-")[0]: board for name, board in BOARDS.items()}
    return "\n\n".join(
        markdown_table(*wiring_table(families, kind)) for kind in dict.fromkeys(FRONTENDS.values())
    )


def wiring(write: opt.Page = None) -> None:
    """Which pin of each board goes to which pin of each front end."""
    print(wiring_tables())
    if write:
        replace_section(write, "wiring", wiring_tables())


def _playlist(path: str | None, count: int, fs: float, noise: list[str], seed: int) -> Array:
    """The first `count` channels in mV at the board's rate. A missing sample is a lead that is off."""
    if path is None:
        columns = [synthetic_ecg(60, fs, seed)] * count
    else:
        recording = open_recording(path, channels=range(count), duration=3600)
        columns = []
        for channel, values in zip(recording.channels, recording.read().T, strict=True):
            if channel.unit not in MILLIVOLTS:
                raise EcgateError(
                    f"{channel.name} is in {channel.unit}, not a voltage; give a recording in mV"
                )
            column = resample(np.nan_to_num(values) * MILLIVOLTS[channel.unit], recording.fs, fs)
            column[
                np.isnan(values)[
                    (np.arange(len(column)) * recording.fs / fs).astype(int).clip(max=len(values) - 1)
                ]
            ] = np.nan
            columns.append(column)
    return np.column_stack(
        [
            c + add_noise(np.nan_to_num(c), fs, noise, seed + at) - np.nan_to_num(c)
            for at, c in enumerate(columns)
        ]
    )
