"""A recording's files, gathered unpacked in a temporary folder under the names that its reader expects.

No path from an archive is ever written: each file goes straight into that folder, under a plain name.
"""

import contextlib
import dataclasses
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from ..errors import EcgateError
from ..host import progress
from ..parts.fixed import Array
from .companions import disk_folders, gather
from .recording import Source
from .unpacking import Entry, is_compressed, unpack, unpacking
from .zips import choose_member, is_zip, members_of, zip_folders

# How deep archives may lie inside each other.
_MOST_ARCHIVES = 3


def read_set(path: Path, read: Callable[[Path], Source]) -> Source:
    """What `read` makes of the recording at `path`, which is unpacked first if it needs to be."""
    return _read(path, str(path), read, _MOST_ARCHIVES)


def _read(path: Path, label: str, read: Callable[[Path], Source], archives_left: int) -> Source:
    def read_unpacked(file: Path, label: str) -> Source:
        if not is_zip(file):
            return read(file)
        if archives_left <= 1:
            raise EcgateError(f"{label} is an archive inside archives; unpack it first")
        return _read(file, label, read, archives_left - 1)

    archive = next((each for each in (path, *path.parents) if each.is_file()), None)
    if archive and is_zip(archive):
        wanted = path.relative_to(archive).as_posix() if archive != path else ""
        label = str(archive) if wanted else label
        with unpacking(label):
            opened = zipfile.ZipFile(archive)
        with opened:
            members = members_of(opened, archive, label)
            name = choose_member(members, label, wanted)
            files = gather(members[name], zip_folders(members, name))
            return _read_copies(files, read_unpacked)
    if not path.is_file():
        return read(path)
    files = gather(Entry(label, path), disk_folders(path), only_needed=True)
    is_in_place = len(files) == 1 or all(entry.file == path.with_name(name) for name, entry in files.items())
    if is_in_place and not is_compressed(path):
        return read(path)
    return _read_copies(gather(Entry(label, path), disk_folders(path)), read_unpacked)


def _read_copies(files: dict[str, Entry], read: Callable[[Path, str], Source]) -> Source:
    """The copies last as long as the source does. Messages speak of the originals."""
    folder = Path(tempfile.mkdtemp(prefix="ecgate-"))
    name, main = next(iter(files.items()))

    def relabelled(text: str) -> str:
        for name in sorted(files, key=len, reverse=True):
            text = text.replace(str(folder / name), files[name].label)
        return text.replace(str(folder), str(Path(main.label).parent))

    @contextlib.contextmanager
    def naming_the_originals() -> Iterator[None]:
        try:
            yield
        except EcgateError as error:
            raise EcgateError(relabelled(str(error))) from None

    def read_rows(chosen: list[int], first: int, stop: int) -> Array:
        with naming_the_originals():
            return source.read(chosen, first, stop)

    remove = weakref.finalize(read_rows, shutil.rmtree, folder, ignore_errors=True)
    try:
        with progress.task(f"Unpacking {main.file.name}"):
            for each, entry in files.items():
                # Where letter case does not count, two of the names may be one file.
                if not (folder / each).exists():
                    unpack(entry, folder / each)
        with naming_the_originals():
            source = read(folder / name, main.label)
    except BaseException:
        remove()
        raise
    return dataclasses.replace(
        source,
        read=read_rows,
        files=(*source.files, *dict.fromkeys(entry.file for entry in files.values())),
        refusals={at: relabelled(text) for at, text in source.refusals.items()},
    )
