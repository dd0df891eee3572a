"""Options that several commands share, and what they mean."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ecgate import boards
from ecgate.model import EcgateError, Filter, Muscle, Qrs, Recording, Repair, open_recording, parse_filter
from ecgate.model.catalogue import FILTERS
from ecgate.model.parameters import split_spec
from ecgate.model.presets import Ambulatory, Preset
from ecgate.model.recordings.choice import STANDARD_LEADS
from ecgate.model.recordings.recording import check_rate
from ecgate.model.scale import MILLIVOLTS, STEP_MV, canonical_unit
from ecgate.sim.engines.registry import Engine

from . import terminal

DEFAULT_FILTER = "ecg"


def _input(*names: str, help: str) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Input", show_default=False)


Input = Annotated[
    str,
    typer.Argument(
        metavar="IN",
        help="Text, Excel, WFDB, physionet:DB/RECORD, EDF, DICOM, aECG, MATLAB, NumPy, .acq, "
        "BrainVision, BIDS or WAV; also inside .gz, .bz2, .xz or .zip.",
    ),
]
Filters = Annotated[
    list[str] | None,
    typer.Option("--filter", "-f", metavar="SPEC", help="name or name:key=value,...; repeat to chain."),
]
Channels = Annotated[
    list[str] | None,
    _input("--channel", help="Name, index or all; repeatable. Default: the ECG, or the first."),
]
Reference = Annotated[str | None, _input("--reference", help="The channel that is a filter's second input.")]
Rate = Annotated[float | None, _input("--fs", help="Sample rate in Hz, in place of the file's.")]
DesignRate = Annotated[float, typer.Option("--fs", help="Sample rate in Hz.")]
Unit = Annotated[str | None, _input("--unit", help="The signal's unit, such as mV or uV.")]
Decimal = Annotated[
    str | None, _input("--decimal", help="A text file's decimal mark, if it is unclear: . or ,")
]
Start = Annotated[float, _input("--start", help="Seconds to skip.")]
Duration = Annotated[float | None, _input("--duration", help="Seconds to take.")]
Step = Annotated[float | None, _input("--lsb", help="One code, in the signal's unit. Default: 0.5 uV.")]
Raw = Annotated[bool, _input("--raw", help="Take and give integer codes, unscaled.")]
Noises = Annotated[
    list[str] | None,
    typer.Option("--noise", metavar="SPEC", help="Noise to add; repeatable. See `ecgate list`."),
]
Seed = Annotated[int, typer.Option(min=0, help="Seed of everything random.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Port = Annotated[str | None, typer.Option(help="The serial port, for --engine board.")]
BoardPort = Annotated[str | None, typer.Option(help="The serial port. Default: the one known board's.")]
Baud = Annotated[int, typer.Option(min=300, help="The serial line's speed.")]
Page = Annotated[Path | None, typer.Option(help="Put the table in this docs page.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Local processes. Default: one per core.")]
Output = Annotated[Path, typer.Option("--output", "-o", help="Where to write.")]


def read_input(
    path: str,
    specs: list[str] | None,
    channels: list[str] | None,
    reference: str | None,
    filter_rate: Callable[[float], float] = float,
    /,
    **options: Any,
) -> tuple[Recording, Filter]:
    """Open the recording, with any reference as its last channel, and make the filter for its rate.

    `filter_rate` gives the filter's rate from the recording's, if it is to be resampled.
    """
    kinds = [split_spec(spec, FILTERS, "filter")[0] for spec in specs or [DEFAULT_FILTER]]
    repairs = reference is None and any(kind in (Repair, Ambulatory) for kind in kinds)
    wanted: list[str | None] = [*channels] if channels else [STANDARD_LEADS if repairs else None]
    wanted += [] if reference is None else [reference]
    for_ecg = options.pop("ecg", False) or any(issubclass(kind, Preset | Muscle | Qrs) for kind in kinds)
    recording = open_recording(path, channels=wanted, ecg=for_ecg, **options)
    for note in recording.notes:
        terminal.warn(note)
    filter = parse_filter(*(specs or [DEFAULT_FILTER]), fs=filter_rate(recording.fs))
    if filter.inputs == 2 and reference is None:
        raise EcgateError(f"{filter.label} needs a second input; name its channel with --reference")
    if filter.inputs == 1 and reference is not None:
        raise EcgateError(f"{filter.label} takes one input; leave --reference out")
    return recording, filter


@contextlib.contextmanager
def chosen_engine(
    engine: str, port: str | None, baud: int, specs: list[str] | None
) -> Iterator[tuple[Engine, list[str] | None]]:
    """The engine and the filter texts to use. A board supplies its own filters if none are named."""
    if engine != "board":
        if port is not None:
            raise EcgateError("--port goes with --engine board; give both, or leave --port out")
        yield engine, specs
        return
    processors: list[boards.BoardProcessor] = []
    with boards.Connection(port, baud) as connection:

        def on_board(filter: Filter) -> boards.BoardProcessor:
            processors.append(boards.BoardProcessor(filter, connection))
            return processors[-1]

        try:
            # A board cannot choose from the data.
            held = connection.filter
            yield on_board, (parse_filter(*specs, fs=held.fs).settled() if specs else held).specs
        finally:
            resent = sum(processor.resent for processor in processors)
            if connection.damaged or resent:
                terminal.warn(
                    f"the link damaged {connection.damaged} frames; {resent} samples were sent again"
                )


def design_filter(
    specs: list[str] | None, fs: float, unit: str | None = None, lsb: float | None = None, raw: bool = False
) -> Filter:
    """The filter of a command that has no recording: by default for millivolts at 0.5 uV a step."""
    check_rate(fs)
    usual = parse_filter(*(specs or [])[:1], fs=fs)
    unit = "codes" if raw else canonical_unit(unit or usual.unit)
    if lsb is None:
        lsb = STEP_MV / MILLIVOLTS[unit] if unit in MILLIVOLTS else usual.lsb if unit == usual.unit else 1.0
    return parse_filter(*(specs or []), fs=fs, unit=unit, lsb=lsb)
