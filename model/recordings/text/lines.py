"""The lines of a text file, whatever its encoding and line ends."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from ...errors import EcgateError

# A line's number in the file, and its text.
Line = tuple[int, str]
MAX_LINE = 1 << 25
_SNIFFED_BYTES = 1 << 16
_BLOCK_CHARACTERS = 1 << 16
_END_WITHOUT_DIGIT = re.compile(r"\n(?<![0-9]\n)")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BYTE_ORDER_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
# ASCII in UTF-16 has a zero in each high byte, and none in its low bytes.
_UTF16_ZERO_SHARE = 0.8
_UTF16_LOW_BYTES_CHECKED = 100
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19]")
_MOST_CONTROL_PERCENT = 1
# Microsoft's compound file, as .xls is.
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf"
_NON_ASCII_WORD = re.compile(rb"[\x80-\xff]{3}")
_MICRO_IN_UTF8 = re.compile(rb"\xc2\xb5|\xce\xbc")
_MICROVOLTS_IN_CP850 = b"\xe6V"
_CODE_PAGES = ["cp1251", "cp1253", "cp1252", "cp1250", "cp932", "gb18030", "cp949", "big5"]
_LOOKALIKES = str.maketrans(
    {
        "\u2212": "-",
        "\u2013": "-",
        "\u00a0": " ",
        "\u202f": " ",
        "\ufeff": None,
        "\u200b": None,
        "\x1a": None,
        "\0": None,
    }
)

_Row = TypeVar("_Row")


def past_preamble(rows: list[_Row]) -> list[_Row]:
    """The last two thirds of a file's opening rows, which are taken to be data."""
    return rows[len(rows) // 3 :]


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(_SNIFFED_BYTES)
    for mark, name in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return name
    for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > _UTF16_ZERO_SHARE * len(high) and 0 not in low[:_UTF16_LOW_BYTES_CHECKED]:
            return name
    control_bytes = len(_CONTROL_BYTE.findall(head.rstrip(b"\0")))
    if 100 * control_bytes > _MOST_CONTROL_PERCENT * len(head):
        if head.startswith(_OLD_OFFICE_SIGNATURE):
            raise EcgateError(f"{path} is an old or encrypted spreadsheet; save it as CSV or .xlsx")
        raise EcgateError(f"{path} is not text; give it the extension of its format, or WFDB its .hea")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
        return "utf-8"
    except UnicodeDecodeError:
        pass
    # Only names and units depend on the code page. Lone accents are too little to detect one from.
    if not _NON_ASCII_WORD.search(head):
        # UTF-8 with a stray byte is still UTF-8.
        if _MICRO_IN_UTF8.search(head):
            return "utf-8"
        return "cp850" if _MICROVOLTS_IN_CP850 in head else "cp1252"
    import charset_normalizer  # Slow to import, and seldom needed.

    words = b"\n".join(line for line in head.splitlines() if not line.isascii())
    guess = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def numbered_lines(path: Path) -> Iterator[Line]:
    """Each line that is not blank, with its number."""
    with path.open(encoding=_encoding(path), errors="replace") as file:
        first = 1
        while block := file.read(_BLOCK_CHARACTERS) + file.readline(MAX_LINE + 1):
            block = block.removesuffix("\n")
            lines = block.split("\n")
            if _is_tidy(block):
                yield from enumerate(lines, first)
            else:
                yield from _tidied_lines(path, enumerate(lines, first))
            first += len(lines)


def _is_tidy(block: str) -> bool:
    """True if `tidied` would leave every line as it is, as in most of a table of numbers."""
    return (
        len(block) < MAX_LINE
        and block.isascii()
        and not any(mark in block for mark in ("\0", "\x1a", "`"))
        and not _END_WITHOUT_DIGIT.search(block + "\n")
    )


def _tidied_lines(path: Path, lines: Iterator[Line]) -> Iterator[Line]:
    for number, line in lines:
        if len(line) >= MAX_LINE:
            raise EcgateError(
                f"{path}, line {number}: longer than {MAX_LINE:,} characters; put one sample on a line"
            )
        if line := tidied(line):
            yield number, line


def tidied(line: str) -> str:
    """The line with plain signs and blanks; empty if it holds nothing."""
    if not (line.isascii() and line.isprintable()):
        line = unicodedata.normalize("NFC", line.translate(_LOOKALIKES))
    line = line.rstrip(" ")
    return line if line.strip(' \t,;|"') and not line.startswith("```") else ""
