"""Run a recording of any length through a filter, in bounded memory."""

import contextlib
import dataclasses
import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from .. import Filter, Processor, Recording
from ..host import progress
from ..parts.fixed import Array
from ..recordings.missing import bridged_chunks
from ..recordings.recording import CHUNK, chunk_rows
from ..signals.electrodes import DERIVED_LEADS, LEADS, derived_lead, flagged_counts
from .lane import Lane, by_core, check_leads, core_input, fit_lanes, levelled, make_lanes

_STRETCH_SECONDS = 16
# A chunk no longer than this is still in the processor's cache for the next step.
_ROWS_IN_CACHE = 1 << 16

# Makes a processor, fresh from reset, for a filter: its golden model, a simulator or a board.
ProcessorFactory = Callable[[Filter], Processor]


def prepare_lanes(
    recording: Recording, filter: Filter | str, lsb: float | None = None, raw: bool = False
) -> list[Lane]:
    """A lane for each channel, with the filter fitted to the recording."""
    with progress.task("Choosing the scale and settings"), _workers() as workers:
        lanes = make_lanes(recording, filter, lsb, raw)
        rows = excerpt(levelled(recording, lanes), lanes[0].filter)
        # The first one compiles the models, and Ctrl-C cannot stop that in a worker.
        first, *others = by_core(lanes)
        fit_lanes(first, rows)
        list(workers.map(lambda group: fit_lanes(group, rows), others))
        if lanes[0].filter.repairs:
            check_leads(lanes, rows)
    return lanes


def excerpt(recording: Recording, filter: Filter) -> Array:
    """The rows to fit a filter to: the start, or for an ECG parts from all over, as hum may come late."""
    size = round(_STRETCH_SECONDS * recording.fs)
    if filter.expects_ecg and recording.length > CHUNK:
        starts = np.linspace(0, recording.length - size, max(CHUNK // size, 1)).astype(int).tolist()
        rows = np.concatenate([np.asfortranarray(recording.reader(at, at + size)) for at in starts])
        recording = dataclasses.replace(recording, length=len(rows), reader=lambda a, b: rows[a:b])
    return next(bridged_chunks(recording, zeros=filter.zero_is_lost))[0]


def _workers() -> ThreadPoolExecutor:
    """The models' loops and the RTL run outside Python's lock, so threads keep every core busy."""
    return ThreadPoolExecutor(os.cpu_count())


def filtered_chunks(
    recording: Recording, lanes: list[Lane], engine: ProcessorFactory = Filter.model, keep_gaps: bool = True
) -> Generator[Array, None, None]:
    """The lanes' outputs side by side, in the recording's units and timing, and NaN where that is missing."""
    # Which inputs were missing, from the first one whose output has not come yet.
    gaps = np.zeros((0, len(recording.channels)), bool)
    # The same for the chunks that a worker has read since.
    new_gaps = deque[Array]()
    groups = by_core(lanes)
    has_core_to_spare = 2 * len(groups) <= (os.cpu_count() or 1) and recording.length > _ROWS_IN_CACHE

    def source() -> Iterator[Array]:
        size = min(chunk_rows(len(recording.channels)), _ROWS_IN_CACHE)
        for chunk, missing in bridged_chunks(levelled(recording, lanes), size, lanes[0].filter.zero_is_lost):
            new_gaps.append(missing)
            # Each lane then finds its samples side by side.
            yield np.asfortranarray(chunk)

    def run(group: list[Lane], processor: Processor, chunks: Iterator[Array]) -> Iterator[list[Array]]:
        inputs = (core_input(group, chunk, processor.exact) for chunk in chunks)
        scales = [lane.output_scale for lane in group]
        for codes in processor.stream(inputs, advance, ahead=has_core_to_spare):
            if len(processor.repaired):
                group[0].repaired.update(flagged_counts(processor.repaired))
            columns = codes.reshape(len(codes), len(group)).T
            yield [scale.decode(column) for scale, column in zip(scales, columns, strict=True)]

    with contextlib.ExitStack() as stack:
        processors = [stack.enter_context(engine(group[0].filter)) for group in groups]
        title = f"Running the {processors[0].title}"
        advance = stack.enter_context(progress.task(title, recording.length * len(groups)))
        runs = list(map(run, groups, processors, _shared(source(), len(groups))))
        for outputs in _in_step(runs, stack.enter_context(_workers())) if len(runs) > 1 else runs[0]:
            gaps = np.concatenate([gaps, *(new_gaps.popleft() for _ in range(len(new_gaps)))])
            missing, gaps = gaps[: len(outputs[0]), : len(lanes)], gaps[len(outputs[0]) :]
            if lanes[0].filter.repairs:
                outputs, missing = _with_derived_leads([lane.lead for lane in lanes], outputs, missing)
            rows = np.array(outputs).T if len(outputs) > 1 else outputs[0][:, None]
            if missing.any():
                if keep_gaps:
                    rows[missing] = np.nan
                for lane, count in zip(lanes, missing.sum(axis=0), strict=True):
                    lane.missing += int(count)
            yield rows


def _in_step(runs: list[Iterator[list[Array]]], workers: ThreadPoolExecutor) -> Iterator[list[Array]]:
    """The next columns of all the runs together. Each run works one piece ahead, so that no worker waits."""
    ahead: deque[Future[list[Array]]] = deque(workers.submit(next, run, []) for run in runs)
    try:
        while True:
            columns: list[Array] = []
            for run in runs:
                columns += ahead.popleft().result()
                ahead.append(workers.submit(next, run, []))
            if not columns:
                return
            yield columns
    finally:
        # After Ctrl-C or an error, only the pieces that have begun are waited for.
        for piece in ahead:
            piece.cancel()


def _with_derived_leads(leads: list[str], measured: list[Array], missing: Array) -> tuple[list[Array], Array]:
    """A column for each of `leads`, and where it is missing. A derived lead is missing with I or II."""
    columns = dict(zip(LEADS, measured, strict=True))
    columns |= {lead: derived_lead(lead, columns["I"], columns["II"]) for lead in leads if lead not in LEADS}
    limb_missing = missing[:, leads.index("I")] | missing[:, leads.index("II")]
    return [columns[lead] for lead in leads], missing | np.outer(
        limb_missing, np.isin(leads, list(DERIVED_LEADS))
    )


def _shared(chunks: Iterator[Array], readers: int) -> list[Iterator[Array]]:
    """Like `itertools.tee`, which would keep dozens of chunks alive and is not for threads."""
    queues: list[list[Array]] = [[] for _ in range(readers)]
    lock = threading.Lock()

    def read(queue: list[Array]) -> Iterator[Array]:
        while True:
            with lock:
                for chunk in itertools.islice(chunks, int(not queue)):
                    for other in queues:
                        other.append(chunk)
            if not queue:
                return
            yield queue.pop(0)

    return [read(queue) for queue in queues]
