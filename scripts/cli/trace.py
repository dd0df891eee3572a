"""A live trace in the terminal, drawn with Braille dots."""

import contextlib
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from ecgate.boards.host.stream import Row, Tally
from ecgate.boards.link.protocol import Flag
from ecgate.model import Filter
from ecgate.model.parts.fixed import Array

_SECONDS, _LINES = 4, 8
# The bit of each dot in a Braille cell, four rows by two columns.
_DOTS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])


def braille(values: Array, columns: int, lines: int) -> str:
    """`values` from left to right, scaled to fit. NaN leaves a gap."""
    dots, known = np.zeros((4 * lines, 2 * columns), bool), values[np.isfinite(values)]
    if len(known):
        heights = (known.max() - values) / (np.ptp(known) or 1) * (len(dots) - 1)
        edges = np.linspace(0, len(values) - 1, 2 * columns + 1).astype(int)
        for column in range(2 * columns):
            span = heights[edges[column] : edges[column + 1] + 1]
            if np.isfinite(span).any():
                dots[round(np.nanmin(span)) : round(np.nanmax(span)) + 1, column] = True
    cells = (dots.reshape(lines, 4, columns, 2) * _DOTS[:, None]).sum(axis=(1, 3))
    return "\n".join("".join(chr(0x2800 + cell) for cell in line) for line in cells)


@contextlib.contextmanager
def live_trace(filter: Filter) -> Iterator[Callable[[list[Row], Tally], None]]:
    """Yields a `watch` function for `capture`. It draws only on a terminal."""
    console, size = Console(stderr=True), round(_SECONDS * filter.fs)
    recent, status = deque([Row()] * size, size), ""

    def watch(rows: list[Row], tally: Tally) -> None:
        nonlocal status
        recent.extend(rows)
        status = f"{tally.samples / filter.fs:.1f} s, {tally.lost} lost, {tally.mismatches} mismatches"
        status += f" in {tally.checked} checked. Ctrl-C ends." + "  LEAD OFF" * bool(
            recent[-1].flags & Flag.LEAD_OFF
        )

    def picture() -> Group:
        parts, rows = [], list(recent)
        for name, colour in (("raw", "blue"), ("filtered", "green")):
            values = np.array([(*getattr(row, name), np.nan)[0] for row in rows]) * filter.lsb
            span = np.ptp(values[np.isfinite(values)]) if np.isfinite(values).any() else 0
            parts += [
                Text(f"{name}: {span:.2f} {filter.unit} peak to peak"),
                Text(braille(values, console.width - 1, _LINES), colour),
            ]
        return Group(*parts, Text(status))

    drawing = Live(console=console, get_renderable=picture, refresh_per_second=8, transient=True)
    with drawing if console.is_terminal else contextlib.nullcontext():
        yield watch
