"""Output that appears whole or not at all."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import EcgateError


def check_target(target: Path, protect: Iterable[Path] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of the inputs in `protect`."""
    if target.is_dir():
        raise EcgateError(f"{target} is a folder; name a file to write")
    if not target.parent.is_dir():
        raise EcgateError(f"the folder {target.parent} does not exist; create it or write elsewhere")
    if target.exists() and any(source.exists() and target.samefile(source) for source in protect):
        raise EcgateError(f"{target} is an input; choose another name for the output")


@contextlib.contextmanager
def staging(folder: Path, protect: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block succeeds."""
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".ecgate-", dir=folder))
    except OSError as error:
        raise EcgateError(f"cannot write in {folder}: {error.strerror}; write elsewhere") from None
    try:
        yield scratch
        written, protected = sorted(scratch.iterdir()), list(protect)
        for file in written:
            check_target(folder / file.name, protected)
        for file in written:
            file.replace(folder / file.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextlib.contextmanager
def atomic_path(target: Path, protect: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a path to write; it and any files beside it move to `target`'s folder if the block succeeds."""
    protected = list(protect)
    check_target(target, protected)
    with staging(target.parent, protected) as scratch:
        yield scratch / target.name


def write_text(target: Path, text: str, protect: Iterable[Path] = ()) -> None:
    with atomic_path(target, protect) as path:
        path.write_text(text, encoding="utf-8")
