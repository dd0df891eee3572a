"""The command that finds beats."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ecgate.model import EcgateError, Recording
from ecgate.model.host.files import check_target
from ecgate.model.parts.fixed import Array
from ecgate.model.pipeline.detecting import Detection
from ecgate.model.pipeline.found import Beats
from ecgate.model.pipeline.resampling import detector_rate
from ecgate.model.pipeline.twelve_leads import describe_repairs, measured_leads
from ecgate.model.recordings.choice import ALL
from ecgate.model.recordings.labels import is_ecg
from ecgate.model.scale import MILLIVOLTS
from ecgate.model.signals.scoring import LEARNING_SECONDS, labelled_beats, score_beats
from ecgate.sim.engines.registry import processor_factory

from ...reports.beat_files import check_name, write_beats
from .. import options as opt
from .. import terminal


def beats(
    path: opt.Input,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .csv table, or WFDB annotations such as 100.qrs.")
    ] = None,
    specs: opt.Filters = None,
    truth: Annotated[
        str | None, typer.Option(metavar="EXT", help="Score against the record's annotations, such as atr.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report here.")] = None,
    engine: Annotated[str, typer.Option(help="model, rtl or cocotb (the same bits), or float.")] = "model",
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
    """Find the heartbeats in one lead or several, after any -f, and say which can be trusted."""
    reading = {"fs": fs, "unit": unit, "decimal": decimal, "start": start, "duration": duration}
    recording, filter = opt.read_input(
        path, specs or ["qrs"], channel, reference, detector_rate, ecg=True, **reading
    )
    if [name.lower() for name in channel or []] == [ALL]:
        recording = _only_leads(recording, references=filter.inputs - 1)
    if filter.repairs:
        recording = measured_leads(recording, filter)
    skipped, inputs = round(start * recording.fs), list(recording.files)
    if truth:
        record = recording.files[0].with_suffix("")
        labels = labelled_beats(record, truth.lstrip("."), recording.fs) - skipped
        inputs.append(Path(f"{record}.{truth.lstrip('.')}"))
    if output:
        check_name(output)
        check_target(output, inputs)
    if report:
        # Before any work is done, since a light install has no Plotly.
        from ...reports.comparison import write_beat_report

        check_target(report, inputs)
        if output and report.resolve() == output.resolve():
            raise EcgateError("--report and -o name the same file; give each its own")

    detection = Detection(recording, filter, engine=processor_factory(engine), lsb=lsb, raw=raw)
    found = detection.beats
    lane = detection.lanes[0]
    if output:
        write_beats(output, recording, found, skipped, inputs)
    for line in detection.warnings():
        terminal.warn(line)
    facts = [("read", recording.describe()), ("detector", lane.filter.label), *lane.choices]
    if lane.filter.fs != recording.fs:
        facts.append(
            ("resampled", f"to {lane.filter.fs:g} Hz for the detector; sample numbers are the file's")
        )
    facts += [("repaired", describe_repairs(lane.repaired_seconds))] * filter.repairs
    facts.append(("beats", found.describe()))
    figures = lane.figures() | found.figures() | {"fs": recording.fs, "output": output, "report": report}
    figures["channels"] = [each.figures() for each in detection.lanes]
    if figures["rmssd_ms"] is not None:
        facts.append(("variability", f"SDNN {figures['sdnn_ms']:.1f} ms, RMSSD {figures['rmssd_ms']:.1f} ms"))
    if truth:
        text, figures["score"] = _scored(found, labels, recording)
        facts.append((f"against {truth}", text))
    if report:
        write_beat_report(report, recording, found, facts, len(detection.lanes))
    terminal.show(facts + [("wrote", str(each)) for each in (output, report) if each], figures, as_json)


def _only_leads(recording: Recording, references: int) -> Recording:
    """Without the channels that are no ECG: a pulse or a pressure repeats as well, but later."""
    signals = recording.channels[: len(recording.channels) - references]
    named = [at for at, channel in enumerate(signals) if is_ecg(channel.name)]
    voltages = [at for at, channel in enumerate(signals) if channel.unit in MILLIVOLTS]
    kept = named or voltages
    if len(kept) in (0, len(signals)):
        return recording
    left = ", ".join(channel.name for at, channel in enumerate(signals) if at not in kept)
    terminal.warn(f"left out as no ECG: {left}; name each lead with --channel to take others")
    kept += range(len(signals), len(recording.channels))
    return dataclasses.replace(
        recording,
        channels=tuple(recording.channels[at] for at in kept),
        reader=lambda first, stop: recording.reader(first, stop)[:, kept],
    )


def _scored(found: Beats, labels: Array, recording: Recording) -> tuple[str, dict[str, Any]]:
    """As in EC57, a long recording's first five minutes are the detector's to learn in."""
    seconds = LEARNING_SECONDS if recording.length >= 2 * LEARNING_SECONDS * recording.fs else 0
    labels = labels[np.less(labels, recording.length)]
    score = score_beats(found.samples, labels, recording.fs, seconds * recording.fs)
    shares = {name: getattr(score, name) for name in ("sensitivity", "predictivity", "f1")}
    text = "{found:,} found, {missed:,} missed, {false:,} false; ".format(**vars(score))
    text += "sensitivity {sensitivity:.2f}%, predictivity {predictivity:.2f}%, F1 {f1:.2f}%".format(**shares)
    return text + ", without the first 5 minutes" * bool(seconds), vars(score) | shares | {"from_s": seconds}
