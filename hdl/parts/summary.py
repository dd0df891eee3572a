"""What a sorter tells the mean-median filter about its window, so that one delay line serves both."""

from amaranth import Mux, Shape, Value, signed
from amaranth.lib import data

from .arithmetic import times
from .control import Pipeline
from .state import State


def total_shape(width: int, window: int) -> Shape:
    return signed(width + (window - 1).bit_length())


def summary(width: int, window: int) -> data.StructLayout:
    """The selected value, the newest sample, and the sum of the window."""
    sample = signed(width)
    return data.StructLayout({"value": sample, "newest": sample, "total": total_shape(width, window)})


def running_total(
    pipe: Pipeline, entering: Value, leaving: Value, window: int, *carried: Value
) -> list[Value]:
    """Two pipeline stages. Returns the window's sum and the `carried` values in step with it."""
    change, *beside = pipe.stage(Mux(pipe.first(), times(entering, window), entering - leaving), *carried)
    total = State(pipe.m, pipe.turn(), total_shape(len(entering), window), "total")
    total.update(total.now + change, pipe.moving)
    return [total.latest, *pipe.stage(*beside)]
