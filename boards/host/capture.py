"""Record what a board's front end sees and its filter makes of it."""

import contextlib
import math
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from ecgate.model import EcgateError

from ..link.source import LinkLost, Source
from .capture_file import CaptureFile, check_path
from .stream import Row, Stream, Tally


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and a polite kill until the block ends, so that they cannot cost rows on their way."""
    in_charge = threading.current_thread() is threading.main_thread()
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if in_charge and callable(signal.getsignal(n))]
    caught: list[int] = []
    before = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])


def capture(
    connection: Source,
    path: str | Path,
    seconds: float | None = None,
    check: bool = False,
    watch: Callable[[list[Row], Tally], None] = lambda rows, tally: None,
) -> Tally:
    """Record a board's raw and filtered samples into a file.

    However the capture ends, the file is whole; an earlier file is only replaced once samples come.

    Args:
        connection: A `Connection` or a `Playback`.
        path: Where to write: .csv, .hea or .edf. Notes go into the same name with .json added.
        seconds: How long to record; by default until Ctrl-C.
        check: Compare every sample with the golden model.
        watch: Is called with the rows as they are written, and the counts so far.

    Returns:
        The counts, such as `samples`, `lost`, `checked`, `mismatches` and `beats`, and why it `ended`.
    """
    path, ended = Path(path), "failed"
    if seconds is not None and not 0 < seconds < math.inf:
        raise EcgateError("--duration takes a positive number of seconds")
    check_path(path, connection)
    with Stream(connection, check) as stream:
        file = CaptureFile(
            path, stream, max(round(seconds * connection.filter.fs), 1) if seconds else math.inf
        )
        try:
            while not file.full:
                with _uninterrupted():
                    written = file.add(*stream.take())
                watch(written, file.tally)
            ended = "complete"
        except KeyboardInterrupt:
            ended = "interrupted"
        except LinkLost as error:
            ended = str(error)
            raise LinkLost(f"{error}. What came before is in {path}") from None
        finally:
            file.add(*stream.finish())
            file.close(ended)
    return file.tally
