"""The lines of a text file, whatever its encoding and line ends."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from ...errors import EcgateError

Line = tuple[int, str]
MAX_LINE = 1 << 25
_SNIFFED_BYTES = 1 << 16
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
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


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(_SNIFFED_BYTES)
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > 0.8 * len(high) and 0 not in low[:100]:
            return name
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head.rstrip(b"\0"))) > len(head) / 100:
        kind = (
            "an archive or an old spreadsheet; unpack it, or save it as CSV or .xlsx"
            if head[:2] in (b"PK", b"\xd0\xcf", b"\x1f\x8b")
            else ""
        )
        raise EcgateError(
            f"{path} is {kind or 'not text; give it the extension of its format, or WFDB its .hea'}"
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
        return "utf-8"
    except UnicodeDecodeError:
        pass
    # Only names and units depend on the code page. Lone accents are too little to detect one from.
    if not re.search(rb"[\x80-\xff]{3}", head):
        # UTF-8 with a stray byte is still UTF-8.
        if re.search(rb"\xc2\xb5|\xce\xbc", head):
            return "utf-8"
        return "cp850" if b"\xe6V" in head else "cp1252"
    import charset_normalizer  # Slow to import, and seldom needed.

    words = b"\n".join(line for line in head.splitlines() if not line.isascii())
    guess = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number."""
    with path.open(encoding=_encoding(path), errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE + 1), ""), 1):
            if len(line) > MAX_LINE:
                raise EcgateError(
                    f"{path}, line {number}: longer than {MAX_LINE:,} characters; put one sample on a line"
                )
            if line := tidied(line.rstrip("\n")):
                yield number, line


def tidied(line: str) -> str:
    """The line with plain signs and blanks; empty if it holds nothing."""
    if not (line.isascii() and line.isprintable()):
        line = unicodedata.normalize("NFC", line.translate(_LOOKALIKES))
    line = line.rstrip(" ")
    return line if line.strip(' \t,;|"') and not line.startswith("```") else ""
