"""Cores that are a program on a filter bank. Neighbours in a chain share one bank."""

from collections.abc import Callable, Sequence
from typing import Any

from ecgate.model import Filter

from ..core import SeriesCore, Stage
from .filter_bank import FilterBank
from .live import Live
from .program import Expression, Program

# Adds a filter's instructions to a program: (program, filter, its input) -> its output.
Writer = Callable[[Program, Any, Expression], Expression]


class ProgrammedCore(SeriesCore):
    """The `stages`, one after the other, on one `FilterBank`. Ports: `i`, `o`, and the coprocessor's own."""

    def __init__(
        self, filter: Filter, stages: Sequence[tuple[Writer, Filter, Live]], coprocessor: Stage | None = None
    ) -> None:
        program = Program()
        signal = program.input
        for write, stage, live in stages:
            program.live = live
            signal = write(program, stage, signal)
        super().__init__(filter, [FilterBank(program, filter.width, filter.channels, coprocessor)])
