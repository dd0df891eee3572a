"""The ways to run a filter. Each gives a `Processor`."""

import contextlib
import dataclasses
from pathlib import Path

from ecgate.model import EcgateError, Filter, Processor, Recording, parse_filter, write_recording
from ecgate.model.parameters import suggestion
from ecgate.model.pipeline.filtering import ProcessorFactory, filtered_chunks, prepare_lanes
from ecgate.model.pipeline.lane import Lane

# An engine's name, or anything that makes a processor for a filter.
Engine = str | ProcessorFactory


# The simulators are imported on use: the models need neither Amaranth nor cocotb.
def _rtl(filter: Filter) -> Processor:
    from .rtl import RtlProcessor

    return RtlProcessor(filter)


def _cocotb(filter: Filter) -> Processor:
    from .cocotb_engine import CocotbProcessor

    return CocotbProcessor(filter)


ENGINES: dict[str, ProcessorFactory] = {
    "rtl": _rtl,
    "model": Filter.model,
    "float": Filter.reference,
    "cocotb": _cocotb,
}


def processor_factory(engine: Engine) -> ProcessorFactory:
    if not isinstance(engine, str):
        return engine
    if engine not in ENGINES:
        raise EcgateError(f"unknown engine {engine!r}; {suggestion(engine, ENGINES)}")
    return ENGINES[engine]


def open_engine(filter: Filter | str, engine: Engine = "rtl") -> Processor:
    """Start a filter on one of the engines.

    Args:
        filter: A `Filter`, or its text form for 500 Hz.
        engine: "model", "rtl" or "cocotb" (the same bits), "float", or a function that makes a `Processor`
            for a filter.

    Returns:
        A `Processor` of codes, fresh from reset. Close it, or use it in a `with` block.

    Example:
        >>> from ecgate.sim import open_engine
        >>> with open_engine("median:window=3", "model") as running:
        ...     running.apply([0, 0, 900, 0, 0]).tolist()
        [0, 0, 0, 0, 0]
    """
    make_processor = processor_factory(engine)
    return make_processor(parse_filter(filter) if isinstance(filter, str) else filter)


def filter_recording(
    recording: Recording,
    filter: Filter | str,
    output: str | Path,
    *,
    engine: Engine = "model",
    lsb: float | None = None,
    raw: bool = False,
) -> list[Lane]:
    """Filter a recording into a file, a chunk at a time, as `ecgate filter` does.

    Args:
        recording: The channels to filter. For a two-input filter the last is the reference.
        filter: A `Filter`, or its text form.
        output: Where to write: .csv, .hea (WFDB), .edf or .npy.
        engine: "model", "rtl" or "cocotb" (the same bits), "float", or a function that makes a `Processor`
            for a filter.
        lsb: One code, in the signal's unit. By default 0.5 uV, or for other units a step that suits the data.
        raw: The recording holds codes, so apply no scale and no offset.

    Returns:
        For each filtered channel, what happened to it: its scale, its filter, and any warnings.
    """
    lanes = prepare_lanes(recording, filter, lsb, raw)
    result = dataclasses.replace(recording, channels=tuple(lane.output_channel for lane in lanes))
    with contextlib.closing(filtered_chunks(recording, lanes, processor_factory(engine))) as chunks:
        write_recording(output, result, chunks)
    return lanes
