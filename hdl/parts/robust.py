"""The robust error term in the logarithmic domain, where it needs no multiplier and no divider."""

from typing import Any

from amaranth import Mux, Signal

from ecgate.model.parts.logarithm import LOG_BITS, OCTAVE
from ecgate.model.parts.robust import BEND, LOG_SIGMA_PER_MEDIAN

from .arithmetic import lookup
from .control import Pipeline


def moved_median(notches: Any, rising: Any, notch_bits: int, width: int) -> Any:
    """One notch up or down, within 0 to `width - 1` octaves."""
    return notches + Mux(rising, notches != width - 1 << notch_bits, (notches != 0).as_signed())


def log_spread(
    pipe: Pipeline, log_error: Any, first: int, notch_bits: int, width: int, floor: Any = None
) -> Any:
    """log2 sigma before this error, which then moves it one notch. It is state of the stage being built."""
    notches = Signal(range((width - 1 << notch_bits) + 1), init=first)
    log_median = notches[notch_bits - LOG_BITS :]
    rising = log_error > log_median
    if floor is not None:
        rising |= floor > log_median
    with pipe.m.If(pipe.moving):
        pipe.m.d.sync += notches.eq(moved_median(notches, rising, notch_bits, width))
    return log_median + LOG_SIGMA_PER_MEDIAN


def log_limited_error(pipe: Pipeline, log_error: Any, log_threshold: Any) -> Any:
    """Two stages. log2(T * quadratic_tanh(|e| / T)) for the threshold T."""
    error = pipe.keep(log_error)
    below, threshold = pipe.stage(log_threshold - log_error, log_threshold)
    index_bits = len(BEND).bit_length()
    slope = Mux(below[index_bits:].any(), OCTAVE, lookup(OCTAVE + BEND, below[1:index_bits]))
    return pipe.stage(Mux(below < 0, threshold, error() + slope))[0]
