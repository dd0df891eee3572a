"""Files that may be compressed or inside a zip archive, and how to copy them out within a limit."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ..errors import EcgateError

MAX_ARCHIVE_BYTES = 1 << 31
COMPRESSED_SUFFIX = re.compile(r"(\.(gz|gzip|bz2|xz))+$", re.I)
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_SIGNATURE_BYTES = 10
# A file that was compressed twice by mistake is still read.
_MOST_LAYERS = 2
_BLOCK_BYTES = 1 << 20
# Recordings shrink less than this. What shrinks more is measured first, so that it cannot fill the disk.
_USUAL_RATIO = 20
_SPARE_DISK_BYTES = 1 << 26
# zipfile unpacks bzip2 and LZMA without a bound on the result, so it is given little at a time.
_UNBOUNDED_METHODS = zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA
_SMALL_READ = 64
# From this share of the limit on, a file that is on course to pass it so many times is refused.
_FORECAST_FROM = 1 / 16
_FORECAST_MARGIN = 1.25


@dataclass(frozen=True)
class Entry:
    """A file on disk, or a member of the zip archive `file`. Messages call it `label`."""

    label: str
    file: Path
    archive: zipfile.ZipFile | None = None
    member: zipfile.ZipInfo | None = None

    @property
    def name(self) -> str:
        """Without any folder, and without the suffix of a compression."""
        return COMPRESSED_SUFFIX.sub("", re.split(r"[/\\]", self.label)[-1])

    @property
    def packed_bytes(self) -> int:
        size = self.file.stat().st_size
        return min(self.member.compress_size, size) if self.member else size

    def head(self, size: int) -> bytes:
        with self.opened() as stream:
            return stream.read(size)

    @contextlib.contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """The unpacked contents."""
        with contextlib.ExitStack() as stack, unpacking(self.label):
            stream = stack.enter_context(self._stored())
            for _ in range(_MOST_LAYERS):
                if decompressor := _decompressor(stream.peek(_SIGNATURE_BYTES)):
                    stream = stack.enter_context(decompressor(stream))
            yield stream

    def outgrows_limit(self) -> bool:
        """A forecast from how its start unpacks, which takes a fraction of the time to get there."""
        total = self.member.file_size if self.member else self.packed_bytes
        with self._stored() as stored, unpacking(self.label):
            decompressor = _decompressor(stored.peek(_SIGNATURE_BYTES))
            if not decompressor:
                return False
            packed = _SmallReads(stored)
            size = 0
            with decompressor(packed) as stream:
                while size < _FORECAST_FROM * MAX_ARCHIVE_BYTES and (block := stream.read(_BLOCK_BYTES)):
                    size += len(block)
            return size * total > _FORECAST_MARGIN * MAX_ARCHIVE_BYTES * packed.taken

    def _stored(self) -> Any:
        if not (self.archive and self.member):
            return self.file.open("rb")
        if self.member.flag_bits & 1:
            raise EcgateError(f"{self.label} is encrypted; unpack it with its password first")
        if self.member.file_size > MAX_ARCHIVE_BYTES:
            raise _too_large(self.label)
        stream: Any = self.archive.open(self.member)
        if self.member.compress_type not in _UNBOUNDED_METHODS:
            return stream
        stream.MIN_READ_SIZE = _SMALL_READ
        return io.BufferedReader(_SmallReads(stream))


class _SmallReads(io.RawIOBase):
    """A stream that gives a few bytes at a time, and counts them."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.taken = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(min(len(buffer), _SMALL_READ))
        buffer[: len(data)] = data
        self.taken += len(data)
        return len(data)

    def close(self) -> None:
        self._stream.close()
        super().close()


def _decompressor(head: bytes) -> Callable[[Any], Any] | None:
    return next((found for signature, found in _DECOMPRESSORS.items() if re.match(signature, head)), None)


def is_compressed(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(COMPRESSED_SUFFIX.search(path.name) or _decompressor(file.read(_SIGNATURE_BYTES)))


@contextlib.contextmanager
def unpacking(label: str) -> Iterator[None]:
    """Turn a decompressor's failure into ours."""
    try:
        yield
    except NotImplementedError:
        raise EcgateError(f"{label} is packed by a method that is not supported; unpack it first") from None
    except (EOFError, OSError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        # The system's own errors, such as a full disk, have a number.
        if getattr(error, "errno", None):
            raise
        raise EcgateError(
            f"{label} is damaged or cut short, and cannot be unpacked; fetch it again"
        ) from None


def _too_large(label: str) -> EcgateError:
    return EcgateError(
        f"{label} would unpack to more than the limit of {MAX_ARCHIVE_BYTES:,} bytes; "
        "if it is a recording, unpack it first"
    )


def _blocks(entry: Entry, used: int) -> Iterator[bytes]:
    """No stated size is trusted: the bytes are counted as they come, on top of those `used`."""
    with entry.opened() as stream:
        while block := stream.read(_BLOCK_BYTES):
            used += len(block)
            if used > MAX_ARCHIVE_BYTES:
                raise _too_large(entry.label)
            yield block


def unpack(entry: Entry, target: Path) -> None:
    """Write the contents as `target`. The limit is on all the files in its folder."""
    used = sum(file.stat().st_size for file in target.parent.iterdir())
    room = shutil.disk_usage(target.parent).free - _SPARE_DISK_BYTES
    usual = _USUAL_RATIO * entry.packed_bytes + _BLOCK_BYTES
    size = None
    with target.open("xb") as file:
        for block in _blocks(entry, used):
            if size is None and file.tell() > usual:
                if entry.outgrows_limit():
                    raise _too_large(entry.label)
                size = sum(map(len, _blocks(entry, used)))
            if (size or file.tell()) > room:
                raise EcgateError(
                    f"there is no room to unpack {entry.label} in {target.parent.parent}; "
                    "set TMPDIR to a folder on a larger disk"
                )
            file.write(block)
