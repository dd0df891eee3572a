"""The robust error term in the logarithmic domain, where it needs no multiplier and no divider."""

from amaranth import Mux, Value

from ecgate.model.parts.logarithm import LOG_BITS, OCTAVE
from ecgate.model.parts.robust import BEND, LOG_SIGMA_PER_MEDIAN

from .arithmetic import lookup
from .control import Pipeline
from .state import State

LIMIT_STAGES = 2


def log_spread(
    pipe: Pipeline, log_error: Value, first: int, notch_bits: int, width: int, floor: Value | None = None
) -> Value:
    """log2 sigma before this error, which then moves it one notch. It is state of the stage being built."""
    highest = (width - 1) << notch_bits
    notches = State(pipe.m, pipe.turn(), range(highest + 1), "notches", first)
    log_median = notches.now[notch_bits - LOG_BITS :]
    rising = log_error > log_median
    if floor is not None:
        rising |= floor > log_median
    move = Mux(rising, notches.now != highest, (notches.now != 0).as_signed())
    notches.update(notches.now + move, pipe.moving)
    return log_median + LOG_SIGMA_PER_MEDIAN


def log_limited_error(pipe: Pipeline, log_error: Value, log_threshold: Value) -> Value:
    """LIMIT_STAGES stages. log2(T * quadratic_tanh(|e| / T)) for the threshold T."""
    error = pipe.keep(log_error)
    below, threshold = pipe.stage(log_threshold - log_error, log_threshold)
    index_bits = len(BEND).bit_length()
    slope = Mux(below[index_bits:].any(), OCTAVE, lookup(OCTAVE + BEND, below[1:index_bits]))
    return pipe.stage(Mux(below < 0, threshold, error() + slope))[0]
