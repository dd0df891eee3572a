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
    """A processor for `filter`, fresh from reset. Close it, or use it in a `with` block."""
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
    """Write the filtered channels to `output`, and return what happened to each."""
    lanes = prepare_lanes(recording, filter, lsb, raw)
    result = dataclasses.replace(recording, channels=tuple(lane.output_channel for lane in lanes))
    with contextlib.closing(filtered_chunks(recording, lanes, processor_factory(engine))) as chunks:
        write_recording(output, result, chunks)
    return lanes
