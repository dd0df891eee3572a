"""Many independent measurements, on local processes or a Dask cluster, with finished ones kept on disk."""

import contextlib
import functools
import hashlib
import json
import multiprocessing
import os
import signal
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent import futures
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ecgate import boards, hdl, model, sim
from ecgate.model import EcgateError
from ecgate.model.host import progress
from ecgate.model.host.strict_json import to_json

SWEEP_VERSION = 1
_HEADER = {"format": "ecgate-sweep", "version": SWEEP_VERSION}

# A module-level function with its arguments. It returns a dict of plain numbers.
Point = functools.partial[dict[str, Any]]


@functools.cache
def _source_digest() -> str:
    """A result is reused only by the code that made it: `ecg`, for one, meant another filter in 0.1.0."""
    folders = [
        *(Path(package.__path__[0]) for package in (model, hdl, sim, boards)),
        Path(__file__).parents[1],
    ]
    return hashlib.sha256(
        b"".join(file.read_bytes() for folder in folders for file in sorted(folder.rglob("*.py")))
    ).hexdigest()


def _contents(path: Path, folders: Collection[str] | None) -> str:
    """A digest of a file, or of the files in a folder (or in those of its `folders`) and their places."""
    tops, digest = (
        [path / name for name in sorted(folders)] if folders is not None else [path],
        hashlib.sha256(),
    )
    for file in (file for top in tops for file in sorted([top, *top.rglob("*")]) if file.is_file()):
        if not file.name.endswith(".points.jsonl"):
            with file.open("rb") as stream:
                digest.update(
                    os.fsencode(file.relative_to(path)) + hashlib.file_digest(stream, "sha256").digest()
                )
    return digest.hexdigest()


def _key(point: Point, describe_path: Callable[[Path], str]) -> str:
    def describe(value: Any) -> str:
        if isinstance(value, np.ndarray):
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        return describe_path(value) if isinstance(value, Path) else repr(value)

    call = [_source_digest(), point.func.__module__, point.func.__name__, point.args, point.keywords]
    return hashlib.sha256(json.dumps(call, default=describe, sort_keys=True).encode()).hexdigest()[:32]


def _obey_the_parent() -> None:
    """Ctrl-C reaches the workers too, and each would print a traceback. Their tools still stop on it."""
    signal.signal(signal.SIGINT, lambda *_: None)


def _evaluate(point: Point) -> str:
    return to_json(point())


def read_points(path: Path) -> dict[str, Any]:
    """The finished points in a store, by key. A line that an interruption cut short is passed over."""
    entries = []
    for line in path.read_text(errors="replace").splitlines():
        with contextlib.suppress(ValueError):
            entries.append(json.loads(line))
    if not entries or not isinstance(entries[0], dict) or entries[0].get("format") != _HEADER["format"]:
        raise EcgateError(f"{path} is not a store of sweep results; move it, or write elsewhere")
    if entries[0]["version"] > SWEEP_VERSION:
        raise EcgateError(f"{path} has format version {entries[0]['version']}; upgrade ecgate")
    return {entry["key"]: entry["result"] for entry in entries[1:]}


@dataclass(frozen=True)
class Sweep:
    """Runs many measurements side by side, and resumes where it stopped.

    Attributes:
        store: A file that keeps finished points; by default none are kept.
        scheduler: The address of a Dask scheduler, to run on its workers.
        jobs: Local processes, if there is no scheduler. By default one for each processor core.
    """

    store: Path | None = None
    scheduler: str | None = None
    jobs: int | None = None

    def run(
        self, title: str, points: Sequence[Point], folders: Collection[str] | None = None
    ) -> list[dict[str, Any]]:
        """Each point's result, in order.

        In the store, an argument that is a `Path` stands for its contents; with `folders`, for theirs in it.
        """
        contents = functools.cache(lambda path: _contents(path, folders) if self.store else str(path))
        keys = [_key(point, contents) for point in points]
        done = read_points(self.store) if self.store and self.store.exists() else {}
        todo = {key: point for key, point in zip(keys, points, strict=True) if key not in done}
        with progress.task(title, len(todo)) as advance, contextlib.closing(self._results(todo)) as results:  # type: ignore[type-var]
            for key, text in results:
                done[key] = json.loads(text)
                self._keep({"key": key, "point": todo[key].func.__name__, "result": done[key]})
                advance(1)
        return [done[key] for key in keys]

    def _keep(self, entry: dict[str, Any]) -> None:
        if self.store:
            self.store.parent.mkdir(parents=True, exist_ok=True)
            with self.store.open("a") as file:
                # Starting with the line end also closes a line that an earlier run left cut.
                file.write(("" if file.tell() else json.dumps(_HEADER)) + f"\n{json.dumps(entry)}")

    def _results(self, todo: dict[str, Point]) -> Iterator[tuple[str, str]]:
        workers = min(self.jobs or os.cpu_count() or 1, len(todo))
        if not todo or (workers == 1 and not self.scheduler):
            yield from ((key, _evaluate(point)) for key, point in todo.items())
            return
        with self._cluster() if self.scheduler else self._pool(workers) as executor:
            submitted = {executor.submit(_evaluate, point): key for key, point in todo.items()}
            try:
                for future in futures.as_completed(submitted):
                    yield submitted[future], future.result()
            except futures.BrokenExecutor:
                raise EcgateError(
                    "a worker was killed, perhaps for lack of memory; run again with fewer --jobs"
                ) from None
            finally:
                # A local pool drops its points when its workers are ended.
                for future in submitted if self.scheduler else ():
                    future.cancel()

    @staticmethod
    @contextlib.contextmanager
    def _pool(workers: int) -> Iterator[futures.Executor]:
        others = set(multiprocessing.active_children())
        with futures.ProcessPoolExecutor(
            workers, multiprocessing.get_context("spawn"), _obey_the_parent
        ) as pool:
            try:
                yield pool
            except BaseException:
                # The pool itself would wait for the points that have started.
                for worker in set(multiprocessing.active_children()) - others:
                    worker.terminate()
                raise

    @contextlib.contextmanager
    def _cluster(self) -> Iterator[futures.Executor]:
        try:
            from distributed import Client
        except ImportError:
            raise EcgateError("--scheduler needs Dask; pip install distributed") from None
        try:
            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError):
            raise EcgateError(f"no Dask scheduler answers at {self.scheduler}; check the address") from None
        with client:
            yield client.get_executor(pure=False)
