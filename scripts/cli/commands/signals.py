"""Commands that run a recording through a filter: demo, filter and compare."""

import contextlib
import dataclasses
import functools
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ecgate import sim
from ecgate.boards.host.playlist import made_up_leads
from ecgate.boards.link.protocol import DEFAULT_BAUD
from ecgate.model import EcgateError, Filter, Recording, parse_filter, synthetic_ecg
from ecgate.model.beats.qrs import RATES_HZ
from ecgate.model.host import progress
from ecgate.model.host.files import atomic_path, check_target
from ecgate.model.pipeline.detecting import Detection
from ecgate.model.pipeline.found import Beats
from ecgate.model.pipeline.lane import Lane
from ecgate.model.pipeline.twelve_leads import describe_repairs
from ecgate.model.recordings import Channel
from ecgate.model.scale import MILLIVOLTS
from ecgate.model.signals.electrodes import LEADS
from ecgate.model.signals.noise import parse_noise

from .. import options as opt
from .. import own_verilog as own
from .. import terminal

_DEMO_SECONDS = 60.0


def filter_command(
    path: opt.Input,
    output: opt.Output,
    specs: opt.Filters = None,
    engine: Annotated[
        str, typer.Option(help="model, rtl, cocotb or board (the same bits), or float.")
    ] = "model",
    port: opt.Port = None,
    baud: opt.Baud = DEFAULT_BAUD,
    channel: opt.Channels = None,
    reference: opt.Reference = None,
    fs: opt.Rate = None,
    unit: opt.Unit = None,
    decimal: opt.Decimal = None,
    start: opt.Start = 0.0,
    duration: opt.Duration = None,
    lsb: opt.Step = None,
    raw: opt.Raw = False,
    as_json: opt.Json = False,
) -> None:
    """Filter a recording into a file."""
    reading = {"fs": fs, "unit": unit, "decimal": decimal, "start": start, "duration": duration}
    with opt.chosen_engine(engine, port, baud, specs) as (runner, specs):
        recording, filter = opt.read_input(path, specs, channel, reference, **reading)
        lanes = sim.filter_recording(recording, filter, output, engine=runner, lsb=lsb, raw=raw)
    for lane in lanes:
        for line in lane.warnings():
            terminal.warn(line)
    channels = [lane.figures() for lane in lanes]
    figures = {"samples": recording.length, "fs": recording.fs, "output": output, "channels": channels}
    leads = [(lane.channel.name, _lane_facts(lane)) for lane in lanes]
    repaired = [("repaired", describe_repairs(lanes[0].repaired_seconds))] * filter.repairs
    _show(recording, leads, [*repaired, ("wrote", str(output))], channels[0] | figures, as_json)


def _lane_facts(lane: Lane) -> dict[str, str]:
    return {"filter": lane.filter.label, "scale": lane.describe()} | dict(lane.choices)


def _show(
    recording: Recording,
    leads: list[tuple[str, dict[str, str]]],
    closing: list[tuple[str, str]],
    figures: dict[str, Any],
    as_json: bool,
) -> None:
    """One lead's facts as labelled lines; several leads' as a table."""
    opening = [("read", recording.describe())]
    if as_json or len(leads) == 1:
        terminal.show([*opening, *leads[0][1].items(), *closing], figures, as_json)
    else:
        terminal.show_leads(opening, leads, closing)


def compare(
    path: opt.Input,
    specs: opt.Filters = None,
    noise: opt.Noises = None,
    seed: opt.Seed = 0,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report here.")] = None,
    vcd: Annotated[Path | None, typer.Option(help="Write the RTL's waveforms here; use --duration.")] = None,
    engine: Annotated[str, typer.Option(help="The hardware's side: rtl, cocotb or board.")] = "rtl",
    port: opt.Port = None,
    baud: opt.Baud = DEFAULT_BAUD,
    channel: opt.Channels = None,
    reference: opt.Reference = None,
    fs: opt.Rate = None,
    unit: opt.Unit = None,
    decimal: opt.Decimal = None,
    start: opt.Start = 0.0,
    duration: opt.Duration = None,
    lsb: opt.Step = None,
    raw: opt.Raw = False,
    as_json: opt.Json = False,
    verilog: own.Files = None,
    top: own.Top = None,
    more: own.MoreFiles = None,
) -> None:
    """Compare the RTL with the golden model, and that with float. Exits with 1 on a mismatch."""
    if engine in ("model", "float"):
        raise EcgateError(
            f"compare always runs the {engine} engine; --engine names the hardware: rtl, cocotb or board"
        )
    if vcd and (engine != "rtl" or len(channel or []) > 1):
        raise EcgateError("--vcd records one run of the rtl engine; take one channel and leave --engine out")
    if verilog and engine != "rtl":
        raise EcgateError("--verilog runs on the rtl engine; leave --engine out")
    rtl = own.read(verilog, more, top)
    reading = {"fs": fs, "unit": unit, "decimal": decimal, "start": start, "duration": duration}
    with contextlib.ExitStack() as stack:
        hardware, specs = stack.enter_context(opt.chosen_engine(engine, port, baud, specs))
        recording, filter = opt.read_input(path, specs, channel, reference, **reading)
        waves = stack.enter_context(atomic_path(vcd, recording.files)) if vcd else None
        if rtl:
            hardware = functools.partial(rtl.processor, vcd=waves)
        elif waves:
            from ecgate.sim.engines.rtl import RtlProcessor

            hardware = functools.partial(RtlProcessor, vcd=waves)
        good = _compare(
            recording, filter, noise or [], seed, report, as_json, engine=hardware, lsb=lsb, raw=raw
        )
    raise typer.Exit(0 if good else 1)


def demo(
    path: Annotated[
        str | None, typer.Argument(metavar="[RECORDING]", help="Default: a synthetic ECG.")
    ] = None,
    specs: opt.Filters = None,
    noise: opt.Noises = None,
    seed: opt.Seed = 0,
    report: Annotated[Path, typer.Option("--report", "-o", help="The HTML report.")] = Path(
        "ecgate-demo.html"
    ),
    channel: opt.Channels = None,
    reference: opt.Reference = None,
    fs: opt.Rate = None,
    unit: opt.Unit = None,
    decimal: opt.Decimal = None,
    start: opt.Start = 0.0,
    duration: Annotated[float, typer.Option(help="Seconds to take.", min=0.1, max=86400)] = _DEMO_SECONDS,
    as_json: opt.Json = False,
) -> None:
    """Add impulses to an ECG, filter it with the RTL, compare with the models, and write a report."""
    if path is None:
        filter = parse_filter(*(specs or [opt.DEFAULT_FILTER]), fs=500.0 if fs is None else fs)
        # A two-input filter gets the clean ECG as its reference.
        ecg = synthetic_ecg(duration, filter.fs, seed)[:, None].repeat(filter.inputs, axis=1)
        if filter.repairs:
            leads = made_up_leads(filter.fs)
            ecg = np.resize(leads, (len(ecg), len(LEADS)))
        recording = Recording.from_array(
            ecg, filter.fs, name="synthetic ECG (no recording was given)", label="ECG"
        )
        if filter.repairs:
            recording = dataclasses.replace(recording, channels=tuple(Channel(lead, "mV") for lead in LEADS))
    else:
        reading = {"fs": fs, "unit": unit, "decimal": decimal, "start": start, "duration": duration}
        recording, filter = opt.read_input(path, specs, channel, reference, **reading)
    if not noise and filter.repairs:
        noise = [f"motion:electrode=V3,burst=4,after={min(6, recording.length / recording.fs / 2):g}"]
    if not noise:
        # Impulses up to 10 mV, which the codes can still hold.
        unit = recording.channels[0].unit
        noise = ["impulses:level=0.1" + (f",clip={10 / MILLIVOLTS[unit]:g}" if unit in MILLIVOLTS else "")]
    raise typer.Exit(0 if _compare(recording, filter, noise, seed, report, as_json, with_beats=True) else 1)


def _is_for_beats(filter: Filter, recording: Recording) -> bool:
    low, high = RATES_HZ
    return not filter.detects and recording.channels[0].unit in MILLIVOLTS and low <= recording.fs <= high


def _beats_in_output(result: "sim.Comparison", source: Recording) -> Beats:
    lane = result.lane
    output = np.where(result.known, lane.output_scale.decode(result.hardware), np.nan)
    recording = Recording.from_array(output, lane.filter.fs, lane.channel.unit)
    return Detection(dataclasses.replace(recording, gaps=source.gaps)).beats


def _compare(
    recording: Recording,
    filter: Filter,
    noise: list[str],
    seed: int,
    report: Path | None,
    as_json: bool,
    with_beats: bool = False,
    **run: Any,
) -> bool:
    # `filter` shares this module, and needs no plots.
    from ...reports.comparison import brief_comparison_facts, comparison_facts, write_report

    noises = [parse_noise(spec) for spec in noise]
    if report:
        check_target(report, recording.files)
    with progress.task("Comparing the hardware with the models"):
        results = sim.compare(recording, filter, noise=noises, seed=seed, **run)
    beats = []
    if with_beats and _is_for_beats(filter, recording):
        beats = [_beats_in_output(result, recording) for result in results]
    for result in results:
        for line in result.lane.warnings():
            terminal.warn(line)
    if report:
        write_report(report, recording, results, beats)

    describe = comparison_facts if len(results) == 1 else brief_comparison_facts
    leads = [(result.lane.channel.name, dict(describe(result))) for result in results]
    channels = [result.figures() for result in results]
    for (_, facts), figures, found in zip(leads, channels, beats, strict=False):
        facts["beats"] = f"{found.describe()}, by the golden model of qrs"
        figures |= found.figures()
    totals = {key: sum(figures[key] for figures in channels) for key in ("samples", "mismatches")}
    figures = channels[0] | totals | {"fs": recording.fs, "report": report, "channels": channels}
    _show(recording, leads, [("report", str(report))] if report else [], figures, as_json)
    return totals["mismatches"] == 0
