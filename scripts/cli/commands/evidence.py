"""Commands that run many measurements: study and tune."""

import dataclasses
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from ecgate.boards.flow.devices import DEVICES, find_device
from ecgate.model import EcgateError, add_noise, open_recording, snr_db
from ecgate.model.filter import MAX_CHANNELS
from ecgate.model.host.cache import versions
from ecgate.model.host.files import write_text
from ecgate.model.host.plot import Plot
from ecgate.model.host.strict_json import to_json
from ecgate.model.parameters import split_spec
from ecgate.model.recordings.missing import bridged_chunks
from ecgate.model.scale import MILLIVOLTS

from ...reports.generated import markdown_table, replace_section
from ...reports.page import Section, Table, write_page
from ...studies import STUDIES, Study
from ...tuning import tuner
from ...tuning.sweep import Sweep
from .. import options as opt
from .. import terminal

RESULTS_VERSION = 1
_Folder = Annotated[Path, typer.Option("--output", "-o", help="The folder for the results.")]
_Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, in place of local processes.")
]


def _save(
    folder: Path, name: str, kind: str, figures: dict[str, object], lead: str, section: Section
) -> dict[str, object]:
    """Write NAME.json and NAME.html, and return what the first holds."""
    record = {
        "format": f"ecgate-{kind}",
        "version": RESULTS_VERSION,
        "made_by": versions("ecgate")[0],
        **figures,
    }
    write_page(folder / f"{name}.html", f"ecgate {kind}", lead, [section])
    write_text(folder / f"{name}.json", to_json(record, indent=1) + "\n")
    return record


def study(
    name: Annotated[str, typer.Argument(help=", ".join(STUDIES) + ".")],
    data: Annotated[
        Path, typer.Option(envvar="ECGATE_DATA", help="The folder with PhysioNet's databases.")
    ] = Path("../shared/data"),
    output: _Folder = Path("results"),
    seed: opt.Seed = 0,
    quick: Annotated[bool, typer.Option("--quick", help="A small part, to see that it runs.")] = False,
    all_rtl: Annotated[
        bool, typer.Option("--all-rtl", help="Put every sample through the RTL. Takes hours.")
    ] = False,
    scheduler: _Scheduler = None,
    jobs: opt.Jobs = None,
    write: opt.Page = None,
    as_json: opt.Json = False,
) -> None:
    """Repeat a paper's experiment or a benchmark, with the RTL beside float. Exits with 1 on a mismatch."""
    run, name = split_spec(name, STUDIES, "study")[0], name.lower()
    settings = Study(data, Sweep(output / f"{name}.points.jsonl", scheduler, jobs), seed, quick, all_rtl)
    findings, totals = run(settings), settings.totals()
    verdict = (
        "The RTL ran {rtl_samples:,} of the {samples:,} samples, with {mismatches:,} mismatches.".format(
            **totals
        )
    )
    figures = {"study": name, "seed": seed, "quick": quick, **totals}
    figures |= {"tables": [vars(table) for table in findings.tables], "points": settings.points}
    section = Section(name, (verdict, not totals["mismatches"]), tables=findings.tables, plots=findings.plots)
    record = _save(output, name, "study", figures, f"Seed {seed}{', quick mode' * quick}.", section)
    if write:
        parts = [f"{table.title}\n\n{markdown_table(table.head, table.rows)}" for table in findings.tables]
        replace_section(write, name, "\n\n".join([*parts, verdict]))
    if as_json:
        print(to_json(record))
    else:
        for table in findings.tables:
            terminal.table(table.head, table.rows, table.title)
        print(f"{verdict}\nPlots: {output / name}.html")
    raise typer.Exit(int(totals["mismatches"] > 0))


def tune(
    path: opt.Input,
    noise: opt.Noises = None,
    clean: Annotated[
        str | None, typer.Option(help="The same recording without its noise, in place of --noise.")
    ] = None,
    device: Annotated[str, typer.Option(help=", ".join(DEVICES) + ".")] = "up5k",
    cells: Annotated[int | None, typer.Option(min=1, help="The most logic cells to spend.")] = None,
    channels: Annotated[
        int, typer.Option(min=1, max=MAX_CHANNELS, help="Weigh cores that filter this many channels.")
    ] = 1,
    family: Annotated[list[str] | None, typer.Option(help="Try only this family; repeatable.")] = None,
    output: _Folder = Path("results"),
    seed: opt.Seed = 0,
    channel: Annotated[
        str | None, typer.Option(help="Name or index. Default: the ECG, or the first.")
    ] = None,
    fs: opt.Rate = None,
    unit: opt.Unit = None,
    decimal: opt.Decimal = None,
    start: opt.Start = 0.0,
    duration: Annotated[float, typer.Option(help="Seconds to take.")] = 60.0,
    scheduler: _Scheduler = None,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Rank filters, settings and word widths by quality and area, and print the options to use."""
    if bool(noise) == bool(clean):
        raise EcgateError(
            "tuning needs the truth; give either --noise for a clean recording, or --clean for a noisy one"
        )
    find_device(device)
    sources = [
        open_recording(
            p, channels=[channel], fs=fs, unit=unit, decimal=decimal, start=start, duration=duration, ecg=True
        )
        for p in (path, clean or path)
    ]
    if len(sources[0].channels) > 1:
        raise EcgateError("tuning takes one signal; give --channel its name or index")
    for note in sources[0].notes:
        terminal.warn(note)
    recording, (given, truth) = sources[0], (next(bridged_chunks(s, s.length))[0][:, 0] for s in sources)
    units = [source.channels[0].unit for source in sources]
    if set(units) <= set(MILLIVOLTS):
        truth = truth * MILLIVOLTS[units[1]] / MILLIVOLTS[units[0]]
    if (recording.fs, recording.length) != (sources[1].fs, sources[1].length):
        raise EcgateError(
            f"the pair differs ({recording.describe()}; {sources[1].describe()}); give one rate and length"
        )
    noisy = add_noise(given, recording.fs, noise or [], seed)

    sweep = Sweep(output / "tune.points.jsonl", scheduler, jobs)
    choices = tuner.tune(
        truth,
        noisy,
        recording.fs,
        units[0],
        device=device,
        families=family or (),
        sweep=sweep,
        channels=channels,
    )
    best, before = tuner.recommend(choices, cells), snr_db(truth, noisy)
    rows = [[f"{c.snr_db:.1f}", c.logic_cells or "too many", c.options] for c in choices]
    table = Table(
        f"The input's SNR is {before:.1f} dB.", ["SNR (dB)", f"logic cells ({device})", "options"], rows
    )
    curves = {}
    for specs in dict.fromkeys(choice.specs for choice in choices):
        sized = np.array(
            sorted((c.logic_cells, c.snr_db) for c in choices if c.specs == specs and c.logic_cells)
        )
        if len(sized):
            curves[" + ".join(specs)] = sized[:, 0], sized[:, 1]
    plot = Plot("Quality against area, at 10, 12 and 16 bits", "logic cells", "SNR (dB)", dict(curves))
    described = [dataclasses.asdict(choice) | {"options": choice.options} for choice in (best, *choices)]
    figures = {"device": device, "snr_in_db": before, "best": described[0], "choices": described[1:]}
    section = Section("Choices", (f"Use: {best.options}", True), tables=[table], plots=[plot])
    record = _save(output, "tune", "tune", figures, recording.describe(), section)
    if as_json:
        return print(to_json(record))
    print(terminal.printable(recording.describe()))
    terminal.table(table.head, table.rows, table.title)
    print(f"Plot: {output / 'tune.html'}\nUse: {best.options}")
