"""The rows of a text table, as numbers."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...errors import EcgateError
from ...parts.fixed import Array
from .cells import CLOCK, NUMBER, Dialect, kind_of, split
from .header import COMMENT
from .lines import Line

_BATCH_CELLS, _LONGEST_FOOTER = 1 << 17, 20


def unwrapped(text: str) -> str:
    """A list as Python or JSON writes it."""
    return text.strip()[1:-1] if re.fullmatch(r"\s*\[[^\[\]:]*\]", text) and "," in text else text


@dataclass
class RowParser:
    """Turns lines into rows of the `used` columns. A line that is no row is an error, except in a footer.

    A row may end after `needed` cells, and words in a `lenient` column count as missing. `suffixes` are units
    that follow each number of a column. Lines that repeat the `header` are passed over.
    """

    path: Path
    dialect: Dialect
    kinds: list[str]
    used: list[int]
    needed: int
    lenient: set[int]
    suffixes: dict[int, str]
    header: set[str]
    footer: list[Line] = field(default_factory=list)

    def blocks(self, lines: Iterator[Line]) -> Iterator[Array]:
        plain = self.dialect.decimal == "." and set(self.kinds) == {NUMBER}
        while batch := list(itertools.islice(lines, max(_BATCH_CELLS // len(self.kinds), 1))):
            block = self._quickly(batch) if plain and not self.footer else None
            yield (
                np.array(list(self._carefully(batch))).reshape(-1, len(self.used)) if block is None else block
            )

    def _quickly(self, batch: list[Line]) -> Array | None:
        separator = None if self.dialect.separator == " " else self.dialect.separator
        try:
            block = np.loadtxt(
                [text.rstrip(separator) for _, text in batch], delimiter=separator, comments=None, ndmin=2
            )
        except ValueError:
            return None
        return (
            np.where(np.isfinite(block), block, np.nan)[:, self.used]
            if block.shape[1] == len(self.kinds)
            else None
        )

    def _carefully(self, batch: list[Line]) -> Iterator[list[float]]:
        for number, text in batch:
            if COMMENT.match(text) or text in self.header:
                continue
            row = self._row(text)
            if row is None:
                self.footer.append((number, text))
            if self.footer and (row is not None or len(self.footer) > _LONGEST_FOOTER):
                number, text = self.footer[0]
                expected = f"{len(self.kinds)} cell(s) with {self.dialect.decimal!r} as the decimal mark"
                raise EcgateError(
                    f"{self.path}, line {number}: cannot read {text[:60]!r} as {expected}; mend the line"
                )
            if row is not None:
                yield row

    def _row(self, text: str) -> list[float] | None:
        cells = split(unwrapped(text), self.dialect.separator)
        if [cell for cell in cells if kind_of(cell) != CLOCK] == ["!"]:
            return [np.nan] * len(self.used)
        cells += [""] * (len(self.kinds) - len(cells)) * (len(cells) >= self.needed)
        # Extra numbers mean that the cells have slipped; extra words are a remark.
        if any(kind_of(cell) == NUMBER for cell in cells[len(self.kinds) :]):
            return None
        try:
            return [self._value(cells[at], at) for at in self.used]
        except (ValueError, IndexError):
            return None

    def _value(self, cell: str, at: int) -> float:
        if at in self.suffixes:
            cell = cell.removesuffix(self.suffixes[at]).rstrip()
        try:
            return self.dialect.value(cell, CLOCK if self.kinds[at] == CLOCK else NUMBER)
        except ValueError:
            if at in self.lenient:
                return np.nan
            raise
