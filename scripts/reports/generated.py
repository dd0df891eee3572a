"""Parts of the docs that a command writes, between `<!-- name -->` and `<!-- /name -->`."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ecgate.model import EcgateError
from ecgate.model.host.files import write_text


def markdown_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (head, ["---"] * len(head), *rows))


def replace_section(page: Path, name: str, text: str) -> None:
    pattern = rf"(?s)(?<=<!-- {re.escape(name)} -->\n).*?(?=<!-- /{re.escape(name)} -->)"
    updated, count = re.subn(pattern, lambda _: f"{text}\n", page.read_text(encoding="utf-8"))
    if not count:
        raise EcgateError(f"{page} has no <!-- {name} --> section; add its two marker lines")
    write_text(page, updated)
