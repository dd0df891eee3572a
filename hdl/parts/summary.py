"""What a sorter tells the mean-median filter about its window, so that one delay line serves both."""

from typing import Any

from amaranth import Mux, Signal, signed
from amaranth.lib import data

from .arithmetic import times
from .control import Pipeline


def total_shape(width: int, window: int) -> Any:
    return signed(width + (window - 1).bit_length())


def summary(width: int, window: int) -> data.StructLayout:
    """The selected value, the newest sample, and the sum of the window."""
    sample = signed(width)
    return data.StructLayout({"value": sample, "newest": sample, "total": total_shape(width, window)})


def running_total(pipe: Pipeline, entering: Any, leaving: Any, window: int, *carried: Any) -> list[Any]:
    """Two pipeline stages. Returns the window's sum and the `carried` values in step with it."""
    total = Signal(total_shape(len(entering), window))
    change, *beside = pipe.stage(Mux(pipe.first(), times(entering, window), entering - leaving), *carried)
    with pipe.m.If(pipe.moving):
        pipe.m.d.sync += total.eq(total + change)
    return [total, *pipe.stage(*beside)]
