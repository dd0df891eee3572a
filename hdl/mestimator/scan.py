"""One pass over the window in each round of a schedule."""

from amaranth import Module, Mux, Signal, Value

from ..parts.control import ValidPipeline
from ..parts.delay import ring
from ..parts.memory import READ_CLOCKS
from ..parts.plan import Step
from ..parts.schedule import Schedule


def scan(m: Module, schedule: Schedule, value: Value, read: Step) -> tuple[ValidPipeline, Value, Value]:
    """Stores each new `value`, and reads the window during `read`, newest first.

    Returns a conveyor that starts READ_CLOCKS later, the sample on it, and the age of the sample that is on
    it next: an address for a ROM of weights.
    """
    reading = schedule.at(read)
    age = Signal(range(read.clocks + 1), name="age")
    m.d.sync += age.eq(Mux(reading, age + 1, 0))
    moves = {"push": schedule.accept, "back": reading, "rewind": schedule.last}
    sample = ring(m, schedule.turn, value, read.clocks, **moves)
    return ValidPipeline(m, schedule.at(read.later(READ_CLOCKS))), sample, age
