"""Filter a recording of any length into a file, in bounded memory."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ecgate.model import Filter, Processor, Recording, write_recording
from ecgate.model.host import progress
from ecgate.model.parts.fixed import Array
from ecgate.model.recordings.missing import bridged_chunks

from .engines import Engine, open_engine
from .lane import Lane, make_lanes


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
    result = dataclasses.replace(recording, channels=tuple(lane.channel for lane in lanes))
    with contextlib.closing(filtered_chunks(recording, lanes, engine)) as chunks:  # type: ignore[type-var]
        write_recording(output, result, chunks)
    return lanes


def prepare_lanes(
    recording: Recording, filter: Filter | str, lsb: float | None = None, raw: bool = False
) -> list[Lane]:
    """A lane for each channel, fitted to the start of the recording."""
    lanes = make_lanes(recording, filter, lsb, raw)
    opening = next(bridged_chunks(recording, zeros=lanes[0].filter.zero_is_lost))[0]
    for lane in lanes:
        lane.fit(opening)
    return lanes


def filtered_chunks(recording: Recording, lanes: list[Lane], engine: Engine) -> Iterator[Array]:
    """The lanes' outputs side by side, in the recording's units and timing."""
    # Which inputs were missing, from the first one whose output has not come yet.
    gaps = np.zeros((0, len(recording.channels)), bool)

    def source() -> Iterator[Array]:
        nonlocal gaps
        for chunk, missing in bridged_chunks(recording, zeros=lanes[0].filter.zero_is_lost):
            gaps = np.concatenate([gaps, missing])
            yield chunk

    def run(lane: Lane, processor: Processor, chunks: Iterator[Array]) -> Iterator[Array]:
        inputs = (lane.encode(chunk, processor.exact) for chunk in chunks)
        return map(lane.output_scale.decode, processor.stream(inputs, advance))

    with contextlib.ExitStack() as stack:
        processors = [stack.enter_context(open_engine(lane.filter, engine)) for lane in lanes]
        title = f"Running the {processors[0].title}"
        advance = stack.enter_context(progress.task(title, recording.length * len(lanes)))
        for outputs in zip(*map(run, lanes, processors, _shared(source(), len(lanes))), strict=True):
            rows = np.column_stack(outputs)
            missing, gaps = gaps[: len(rows), : len(lanes)], gaps[len(rows) :]
            rows[missing] = np.nan
            for lane, count in zip(lanes, missing.sum(axis=0), strict=True):
                lane.missing += int(count)
            yield rows


def _shared(chunks: Iterator[Array], readers: int) -> list[Iterator[Array]]:
    """Like `itertools.tee`, which would keep dozens of chunks alive."""
    queues: list[list[Array]] = [[] for _ in range(readers)]

    def read(queue: list[Array]) -> Iterator[Array]:
        while True:
            for chunk in itertools.islice(chunks, int(not queue)):
                for other in queues:
                    other.append(chunk)
            if not queue:
                return
            yield queue.pop(0)

    return [read(queue) for queue in queues]
