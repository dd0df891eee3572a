"""One pass over the window in each round of a schedule."""

from typing import Any

from amaranth import Module, Mux, Signal

from ..parts.control import Conveyor, Schedule
from ..parts.delay import ring


def scan(m: Module, schedule: Schedule, value: Any, size: int) -> tuple[Conveyor, Any, Any]:
    """Stores each new `value`, and reads the window in steps 0 to `size - 1`, newest first.

    Returns a conveyor that starts at step 1, the sample on it, and the age of the sample that is on it next:
    an address for a ROM of weights.
    """
    reading, age = schedule.during(0, size), Signal(range(size + 1))
    m.d.sync += age.eq(Mux(reading, age + 1, 0))
    sample = ring(m, value, size, push=schedule.accept, back=reading, rewind=schedule.last)
    return Conveyor(m, schedule.during(1, size)), sample, age
