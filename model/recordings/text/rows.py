"""The rows of a text table, as numbers."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...errors import EcgateError
from ...parts.fixed import Array
from .cells import CLOCK, NUMBER, Dialect, count_numbers, kind_of, split
from .header import COMMENT
from .lines import Line

_BATCH_CELLS = 1 << 17
_MOST_FOOTER_LINES = 20
_BRACKETED_LIST = re.compile(r"\s*\[[^\[\]:]*\]")
# What a sketch prints in place of a sample while a lead is off.
LEAD_OFF = "!"


def unwrapped(text: str) -> str:
    """The line without its brackets, if it is a list as Python or JSON writes it."""
    return text.strip()[1:-1] if _BRACKETED_LIST.fullmatch(text) and "," in text else text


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
        batch_lines = max(_BATCH_CELLS // len(self.kinds), 1)
        while batch := list(itertools.islice(lines, batch_lines)):
            block = self._parse_with_numpy(batch) if plain and not self.footer else None
            if block is None:
                block = np.array(list(self._parse_by_line(batch))).reshape(-1, len(self.used))
            yield block

    def _parse_with_numpy(self, batch: list[Line]) -> Array | None:
        """The fast path. None unless every line is a full row of plain numbers."""
        separator = None if self.dialect.separator == " " else self.dialect.separator
        texts = [text.rstrip(separator) for _, text in batch]
        try:
            block = np.loadtxt(texts, delimiter=separator, comments=None, ndmin=2)
        except ValueError:
            return None
        if block.shape[1] != len(self.kinds):
            return None
        return np.where(np.isfinite(block), block, np.nan)[:, self.used]

    def _parse_by_line(self, batch: list[Line]) -> Iterator[list[float]]:
        for number, text in batch:
            if COMMENT.match(text) or text in self.header:
                continue
            row = self._row(text)
            if row is None:
                self.footer.append((number, text))
            if self.footer and (row is not None or len(self.footer) > _MOST_FOOTER_LINES):
                number, text = self.footer[0]
                expected = f"{len(self.kinds)} cell(s) with {self.dialect.decimal!r} as the decimal mark"
                raise EcgateError(
                    f"{self.path}, line {number}: cannot read {text[:60]!r} as {expected}; mend the line"
                )
            if row is not None:
                yield row

    def _row(self, text: str) -> list[float] | None:
        cells = split(unwrapped(text), self.dialect.separator)
        if [cell for cell in cells if kind_of(cell) != CLOCK] == [LEAD_OFF]:
            return [np.nan] * len(self.used)
        if len(cells) >= self.needed:
            cells += [""] * (len(self.kinds) - len(cells))
        # Extra numbers mean that the cells have slipped; extra words are a remark.
        if count_numbers(cells[len(self.kinds) :]):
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
