"""What a zip archive holds, and which of it is the recording."""

import functools
import re
import zipfile
from pathlib import Path, PurePosixPath

from ..errors import EcgateError
from .companions import HEADERS, TABLES, Folders, gather, suffix_of
from .recognising import HEAD_BYTES, READER_OF_SUFFIX, true_suffix
from .unpacking import Entry

_ZIP_FORMATS = ".xlsx", ".xlsm", ".npz"
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$|Thumbs\.db$|desktop\.ini$)|/$", re.I)
_NO_RECORDING = re.compile(
    r"(readme|licen[cs]e|changes|records|annotators|(sha|md)\d+sums?)(\.\w+)?"
    r"|(.*_)?(participants|events|channels|scans|sessions|electrodes)\.tsv"
    r"|.*\.(json|md|pdf|png|jpe?g|svg|html?|docx?|gpx|py|m|r|ya?ml)",
    re.I,
)
# A table of samples has at least this share of digits, and this size.
_LEAST_DIGITS = 0.2
_FEWEST_BYTES = 200
# In a larger archive, names alone tell what is a recording.
_MOST_INSPECTED = 500
_MOST_LISTED = 20


def is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"PK\3\4", b"PK\5\6") and path.suffix.lower() not in _ZIP_FORMATS


def members_of(archive: zipfile.ZipFile, path: Path, label: str) -> dict[str, Entry]:
    """By their paths in the archive."""
    members = {}
    for member in archive.infolist():
        name = "".join(letter if letter.isprintable() else "_" for letter in member.filename)
        name = PurePosixPath(name.replace("\\", "/")).as_posix().lstrip("/")
        if not (member.is_dir() or member.filename.endswith("\\") or _LITTER.search(name)):
            if name in members:
                raise EcgateError(f"{label} holds {name} twice; unpack the one that you need")
            members[name] = Entry(f"{label}/{name}", path, archive, member)
    if members.keys() & {"[Content_Types].xml", "mimetype"}:
        raise EcgateError(f"{label} is an office document; save it as CSV or .xlsx")
    return members


def zip_folders(members: dict[str, Entry], name: str) -> Folders:
    def folder(level: int) -> dict[str, Entry]:
        place = name.split("/")[: -1 - level]
        return {entry.name.lower(): entry for path, entry in members.items() if path.split("/")[:-1] == place}

    return functools.cache(folder)


def choose_member(members: dict[str, Entry], label: str, wanted: str) -> str:
    """The path in the archive of the `wanted` recording, or else of its only one."""
    for name in (wanted, f"{wanted}.hea"):
        if wanted and name in members:
            return name
    names = _recordings(members)
    if len(names) == 1 and not wanted:
        return names[0]
    listed = names or list(members)
    listing = ", ".join(listed[:_MOST_LISTED]) + ", ..." * (len(listed) > _MOST_LISTED)
    if not names:
        raise EcgateError(f"{label} holds no recording ({listing or 'it is empty'}); check the file")
    count = f"no {wanted}, but" if wanted else f"{len(names):,} recordings:"
    raise EcgateError(f"{label} holds {count} {listing}; name one, as in {label}/{names[0]}")


def _recordings(members: dict[str, Entry]) -> list[str]:
    """One path for each recording: of a set of files, that of its header."""
    names = [name for name, entry in members.items() if not _NO_RECORDING.fullmatch(entry.name)]
    is_small = len(names) <= _MOST_INSPECTED
    parts = set()
    for name in names:
        entry = members[name]
        if is_small and suffix_of(entry.name) in HEADERS:
            parts |= {each.label for each in gather(entry, zip_folders(members, name)).values()} - {
                entry.label
            }
        elif suffix_of(entry.name) == ".mat":
            parts.add(entry.label.removesuffix(".mat") + ".info")
    names = [name for name in names if members[name].label not in parts]
    if len(names) > 1:
        known = {*READER_OF_SUFFIX, *HEADERS, *TABLES, ".zip"}
        likely = [
            name
            for name in names
            if (_holds_samples(members[name]) if is_small else suffix_of(members[name].name) in known)
        ]
        names = likely or names
    # Alone, a JSON file is taken, so that its refusal says how to convert it.
    return sorted(names or [name for name in members if len(members) == 1 and suffix_of(name) == ".json"])


def _holds_samples(entry: Entry) -> bool:
    head = entry.head(HEAD_BYTES)
    suffix = true_suffix(entry.name, head)
    text = head.replace(b"\0", b"")
    if suffix == ".xml":
        return b"AnnotatedECG" in text
    if suffix in (*READER_OF_SUFFIX, *HEADERS, ".zip"):
        return True
    # Past a long header, it takes more of a table to tell.
    text = entry.head(16 * HEAD_BYTES).replace(b"\0", b"")
    return len(text) > _FEWEST_BYTES and len(re.findall(rb"\d", text)) > _LEAST_DIGITS * len(text)
