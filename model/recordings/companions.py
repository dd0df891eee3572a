"""Which files belong to one recording, such as a WFDB header and its signal files."""

import functools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from .formats import bids, brainvision
from .recognising import READER_OF_SUFFIX
from .unpacking import Entry

# A folder's files by their `Entry.name` in lower case: the recording's own for 0, its parent for 1, ...
Folders = Callable[[int], dict[str, Entry]]

# For a file of each suffix, the files of the same stem that may belong to it.
_SAME_STEM = {
    ".dat": (".hea", ".vhdr"),
    ".mat": (".hea", ".info"),
    ".info": (".mat",),
    ".eeg": (".vhdr",),
    ".vmrk": (".vhdr",),
    ".npy": (".npy.json",),
}
HEADERS = ".hea", ".vhdr"
_HEADER_BYTES = 1 << 20
# Dataset, subject, session and modality.
_BIDS_LEVELS = 4
TABLES = ".csv", ".tsv", ".txt"
_LONGEST_NAME = 200


def gather(main: Entry, folders: Folders, only_needed: bool = False) -> dict[str, Entry]:
    """The files of a recording by the names that its reader looks for, with `main` first.

    Annotations of a WFDB record come along, unless `only_needed`.
    """
    own = Path(_plain(main.name))
    # WFDB finds its files only by a suffix in lower case.
    is_of_a_set = suffix_of(own.name) in (*_SAME_STEM, *HEADERS)
    files = {own.stem + own.suffix.lower() if is_of_a_set else own.name: main}
    waiting = list(files)
    while waiting:
        name = waiting.pop()
        for wanted in _companions(name, files[name]):
            if wanted not in files and wanted == _plain(wanted) and (found := _find(wanted, main, folders)):
                files[wanted] = found
                waiting.append(wanted)
    if bids.TABLE_NAME.fullmatch(own.name):
        for level in range(_BIDS_LEVELS):
            folder = folders(level)
            for key in bids.sidecars(own.name, folder):
                files.setdefault(folder[key].name, folder[key])
            if "dataset_description.json" in folder:
                break
    if f"{own.stem}.hea" in files and not only_needed:
        for entry in folders(0).values():
            other = Path(entry.name)
            is_annotation = other.suffix and other.suffix.lower() not in (*READER_OF_SUFFIX, *TABLES)
            if other.stem == own.stem and is_annotation and entry not in files.values():
                files.setdefault(_plain(other.stem + other.suffix.lower()), entry)
    return files


def disk_folders(path: Path) -> Folders:
    def folder(level: int) -> dict[str, Entry]:
        parents = path.absolute().parents
        place = parents[min(level, len(parents) - 1)] if level else path.parent
        try:
            # A plain file sorts before its compressed copy, and is preferred.
            files = sorted(place.iterdir(), reverse=True)
        except OSError:
            return {}
        return {entry.name.lower(): entry for entry in (Entry(str(file), file) for file in files)}

    return functools.cache(folder)


def suffix_of(name: str) -> str:
    return Path(name).suffix.lower()


def _find(name: str, main: Entry, folders: Folders) -> Entry | None:
    """The file beside `main` of that name: else in another letter case, or compressed."""
    if not main.archive and (exact := main.file.with_name(name)).is_file():
        return Entry(str(exact), exact)
    found = folders(0).get(name.lower())
    return found if found and found.file.is_file() else None


def _plain(name: str) -> str:
    """A name that no system takes for a path."""
    return re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name[-_LONGEST_NAME:]) if name.strip(".") else "recording"


def _companions(name: str, entry: Entry) -> Iterator[str]:
    """The names of the files that this one may need."""
    yield from (Path(name).stem + suffix for suffix in _SAME_STEM.get(suffix_of(name), ()))
    if suffix_of(name) == ".vhdr":
        header = brainvision.settings(entry.head(_HEADER_BYTES))
        for key in ("datafile", "markerfile"):
            yield from brainvision.file_names(name, header, key)
    elif suffix_of(name) == ".hea":
        lines = [line.split() for line in entry.head(_HEADER_BYTES).decode("latin-1").splitlines()]
        words = [line[0] for line in lines if line and not line[0].startswith("#")]
        # After `name/3`, each line names a segment. Otherwise it names a signal file.
        yield from (f"{word}.hea" if "/" in words[0] else word for word in words[1:])
