"""A comparison in words, and as an HTML report."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecgate.model import Recording, running_variance
from ecgate.model.host import progress
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array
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
        ("filter", f"{lane.channel.name}: {lane.filter.label}, delay {lane.filter.delay} samples"),
        ("scale", f"{lane.describe()}; {lane.clipped:,} samples clipped"),
        *lane.choices,
        ("mismatches", mismatches),
        ("against float", "{float_error_max:.2f} steps at most, {float_error_rms:.2f} rms".format(**figures)),
    ]
    if alpha := figures.get("noise_alpha"):
        kind = "about Gaussian" if alpha > 1.9 else "impulsive" if alpha > 1.4 else "very impulsive"
        size = f"{figures['noise_scale']:.2g} {lane.channel.unit}"
        facts.append(
            ("input's noise", f"{kind}: alpha {alpha:.2f}, scale {size}, from its second difference")
        )
    if result.clean is not None:
        snr = "{snr_in_db:.1f} dB before, {snr_out_db:.1f} dB after ({snr_float_db:.1f} dB in float)"
        facts += [("noise", result.noise), ("SNR", snr.format(**figures))]
    return facts


def write_report(path: str | Path, recording: Recording, results: Sequence[Comparison]) -> None:
    """One self-contained page with the figures and zoomable plots of `compare`'s results."""
    with progress.task("Writing the report"):
        sections = [_section(recording, result) for result in results]
        write_page(
            Path(path),
            f"ecgate: {results[0].lane.filter.label}",
            recording.describe(),
            sections,
            recording.files,
        )


def _section(recording: Recording, result: Comparison) -> Section:
    lane, wrong = result.lane, len(result.mismatches)
    unit, scale, output_scale = lane.channel.unit, lane.scales[0], lane.output_scale

    def shown(values: Array) -> Array:
        return np.where(result.known, values, np.nan)[:_MOST_PLOTTED]

    output = {"output": shown(output_scale.decode(result.hardware))}
    if result.clean is not None:
        output = {"before the noise": shown(result.truth)} | output
    differences = {
        "model - float": shown(result.golden - result.reference),
        f"{result.engine} - model": shown(result.hardware - result.golden),
    }
    panels = [
        Panel("Input", unit, {"input": shown(scale.decode(result.signal))}, scale.lsb),
        Panel(f"Output of the {result.engine}", unit, output, scale.lsb),
        Panel("Differences", "steps", differences),
    ]
    facts = comparison_facts(result) + [("warning", line) for line in lane.warnings()]
    if recording.length > _MOST_PLOTTED:
        facts.append(("plots", f"the first {_MOST_PLOTTED:,} samples; choose others with --start"))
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
