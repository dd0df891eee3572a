"""A comparison in words, and as an HTML report."""

import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecgate.model import Recording, running_variance
from ecgate.model.host import progress
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array
from ecgate.model.pipeline.found import LONGEST_INTERVAL_SECONDS, Beats
from ecgate.model.pipeline.twelve_leads import describe_repairs
from ecgate.model.signals.electrodes import ELECTRODES, electrode_shares
from ecgate.sim import Comparison

from .page import Panel, Section, write_page

# Keeps a page below about 60 MB per channel.
_MOST_PLOTTED = 4_000_000


def comparison_facts(result: Comparison) -> list[tuple[str, str]]:
    figures, lane = result.figures(), result.lane
    mismatches = (
        f"{figures['mismatches']:,} of {figures['samples']:,} samples, {result.engine} against golden model"
    )
    if first := figures["first_mismatch"]:
        mismatches += "; the first is sample {index}: {hardware} against {model}".format(**first)
    facts = [
        ("filter", f"{lane.filter.label}, delay {lane.filter.delay} samples"),
        ("scale", f"{lane.describe()}; {lane.clipped:,} samples clipped"),
        *lane.choices,
        ("mismatches", mismatches),
    ]
    if lane.filter.detects:
        facts.append(("beats", result.beats(result.hardware).describe()))
        facts.append(
            ("against float", f"{figures['beats_unlike_float']:,} beats are in one and not the other")
        )
    else:
        errors = "{float_error_max:.2f} steps at most, {float_error_rms:.2f} rms"
        facts.append(("against float", errors.format(**figures)))
    if lane.filter.repairs:
        facts.append(("repaired", describe_repairs(lane.repaired_seconds)))
    if alpha := figures.get("noise_alpha"):
        kind = "about Gaussian" if alpha > 1.9 else "impulsive" if alpha > 1.4 else "very impulsive"
        size = f"{figures['noise_scale']:.2g} {lane.channel.unit}"
        facts.append(
            ("input's noise", f"{kind}: alpha {alpha:.2f}, scale {size}, from its second difference")
        )
    if result.clean is not None:
        facts.append(("noise", result.noise))
    if "snr_in_db" in figures:
        snr = "{snr_in_db:.1f} dB before, {snr_out_db:.1f} dB after ({snr_float_db:.1f} dB in float)"
        facts.append(("SNR", snr.format(**figures)))
    return facts


def brief_comparison_facts(result: Comparison) -> list[tuple[str, str]]:
    """As `comparison_facts`, short enough for a row of a table."""
    figures = result.figures()
    facts = dict(comparison_facts(result))
    for label in ("scale", "detected", "input's noise"):
        facts.pop(label, None)
    facts["filter"] = result.lane.filter.label
    facts["samples clipped"] = f"{result.lane.clipped:,}"
    if "float_error_max" in figures:
        facts["against float"] = "{float_error_max:.2f} steps at most".format(**figures)
    if "snr_in_db" in figures:
        facts["SNR"] = "{snr_in_db:.1f} to {snr_out_db:.1f} dB".format(**figures)
    return list(facts.items())


def write_report(
    path: str | Path, recording: Recording, results: Sequence[Comparison], beats: Sequence[Beats] = ()
) -> None:
    """One self-contained page with the figures and zoomable plots of `compare`'s results.

    Args:
        path: The HTML file to write.
        recording: The recording that was compared.
        results: What `ecgate.sim.compare` gave for it, one for each channel.
        beats: Beats to mark on the outputs, one set for each result.
    """
    with progress.task("Writing the report"):
        sections = [_section(recording, *each) for each in itertools.zip_longest(results, beats)]
        write_page(
            Path(path),
            f"ecgate: {results[0].lane.filter.label}",
            recording.describe(),
            sections,
            recording.files,
        )


def write_beat_report(
    path: Path, recording: Recording, beats: Beats, facts: list[tuple[str, str]], leads: int = 1
) -> None:
    """The first `leads` channels with the beats marked and doubtful stretches shaded, and the heart rate."""
    with progress.task("Writing the report"):
        most = _MOST_PLOTTED // leads
        rows = recording.reader(0, min(recording.length, most))
        panels = []
        for channel, trace in zip(recording.channels[:leads], rows.T, strict=False):
            marked, rate = _with_beats(
                Panel(channel.name, channel.unit, {channel.name: trace}), beats, recording.fs
            )
            panels.append(marked)
        facts = facts + _too_long(recording, most)
        section = Section("Beats", None, facts, [], [*panels, rate], recording.fs, recording.start)
        write_page(path, "ecgate: beats", recording.describe(), [section], recording.files)


def _too_long(recording: Recording, most: int = _MOST_PLOTTED) -> list[tuple[str, str]]:
    note = f"the first {most:,} samples; choose others with --start"
    return [("plots", note)] * (recording.length > most)


def _with_beats(panel: Panel, beats: Beats, fs: float) -> list[Panel]:
    """The panel with marks on its last signal, and one of the heart rate."""
    *_, trace = panel.signals.values()
    shown = beats.samples < len(trace)
    samples = beats.samples[shown]
    marks, rates = np.full((2, len(trace)), np.nan)
    marks[samples] = trace[samples]
    rates[samples] = beats.rates[shown]
    shaded = {"doubtful": _doubtful(samples, beats.trusted[shown], len(trace), fs)}
    return [
        dataclasses.replace(panel, dots={"beats": marks}, shaded=panel.shaded | shaded),
        Panel("Heart rate", "per minute", {}, dots={"heart rate": rates}, shaded=shaded),
    ]


def _doubtful(samples: Array, trusted: Array, length: int, fs: float) -> list[tuple[int, int]]:
    """The stretches between trusted beats that hold a doubtful one, or are too long to be an interval."""
    edges = np.concatenate([[0], samples[trusted], [length]])
    is_doubtful = np.diff(edges) > LONGEST_INTERVAL_SECONDS * fs
    is_doubtful[np.cumsum(trusted)[~trusted]] = True
    return [(int(edges[at]), int(edges[at + 1])) for at in np.flatnonzero(is_doubtful)]


def _repaired_stretches(result: Comparison) -> dict[str, list[tuple[int, int]]]:
    """Where each electrode that is in this lead was repaired."""
    if result.repaired is None:
        return {}
    stretches = {}
    for electrode in np.flatnonzero(electrode_shares(result.lane.lead)):
        flags = (result.repaired[:_MOST_PLOTTED] >> electrode) & 1
        edges = np.flatnonzero(np.diff(flags, prepend=0, append=0)).tolist()
        stretches[f"{ELECTRODES[electrode]} repaired"] = list(zip(edges[::2], edges[1::2], strict=True))
    return stretches


def _panels(result: Comparison, beats: Beats | None) -> list[Panel]:
    lane = result.lane
    unit, scale = lane.channel.unit, lane.scales[0]
    fs = lane.filter.fs

    def shown(values: Array) -> Array:
        return np.where(result.known, values, np.nan)[:_MOST_PLOTTED]

    given = Panel("Input", unit, {"input": shown(scale.decode(result.signal))}, scale.lsb)
    wrong = {f"{result.engine} - model": shown(result.hardware - result.golden)}
    if lane.filter.detects:
        return [
            *_with_beats(given, result.beats(result.hardware), fs),
            Panel("Differences", "samples", wrong),
        ]
    signals = {"output": shown(lane.output_scale.decode(result.hardware))}
    if result.clean is not None:
        signals = {"before the noise": shown(result.truth)} | signals
    output = Panel(
        f"Output of the {result.engine}", unit, signals, scale.lsb, shaded=_repaired_stretches(result)
    )
    differences = Panel(
        "Differences", "steps", {"model - float": shown(result.golden - result.reference)} | wrong
    )
    return [given, *(_with_beats(output, beats, fs) if beats else [output]), differences]


def _section(recording: Recording, result: Comparison, beats: Beats | None) -> Section:
    lane, wrong, panels = result.lane, len(result.mismatches), _panels(result, beats)
    unit, scale = lane.channel.unit, lane.scales[0]
    facts = comparison_facts(result) + [("warning", line) for line in lane.warnings()]
    facts += ([("beats", beats.describe())] if beats else []) + _too_long(recording)
    verdict = (
        f"{wrong:,} samples differ from the golden model" if wrong else "Every bit equals the golden model"
    )
    plots = lane.filter.replace(channels=1).plots(result.input)
    if len(variance := running_variance(np.diff(result.signal, 2)) * scale.lsb**2) > 100:
        at = np.linspace(50, len(variance) - 1, 500).astype(int)
        curve = {"second difference": (recording.start + at / recording.fs, variance[at])}
        plots.append(
            Plot("Running variance of the input: impulses make it jump", "time (s)", f"{unit}^2", curve)
        )
    return Section(
        lane.channel.name, (verdict, not wrong), facts, [], panels, recording.fs, recording.start, plots
    )
