"""Build products kept on disk, named by what went into them, and safe under parallel use."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from importlib import metadata
from pathlib import Path

import filelock
import platformdirs

from ..errors import EcgateError


def cache_root() -> Path:
    """`ECGATE_CACHE` if it is set, else the user's cache folder."""
    return Path(os.environ.get("ECGATE_CACHE") or platformdirs.user_cache_dir("ecgate")).absolute()


def versions(*packages: str) -> list[str]:
    return [f"{package} {metadata.version(package)}" for package in packages]


def cached(kind: str, inputs: Iterable[object], build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills for these inputs. It is built once, by whoever asks first."""
    digest = hashlib.sha256(repr(list(inputs)).encode()).hexdigest()[:24]
    folder = cache_root() / kind / digest
    if folder.is_dir():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder.with_suffix(".lock")).acquire()
    except OSError as error:
        raise EcgateError(
            f"cannot write the cache {folder.parent}: {error.strerror}; set ECGATE_CACHE to a writable folder"
        ) from None
    with lock:
        if not folder.is_dir():
            # What a failed build leaves stays here, for its logs, until the next try.
            scratch = folder.with_suffix(".partial")
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            build(scratch)
            scratch.rename(folder)
    return folder
