"""The high-pass without delay, as a program for a filter bank."""

from ecgate.model import Drift
from ecgate.model.baseline.drift import RATE_BITS
from ecgate.model.parts.fixed import FRACTION_BITS

from ..parts.program import Expression, Program


def write_drift(program: Program, filter: Drift, x: Expression) -> Expression:
    """y = x - b, b += rate (3/8 y + 5/8 y limited to +/-`limit`). Delay 0; about 35 clocks per sample.

    b starts as the first sample, and keeps enough fraction bits to follow a difference of 1/8 code.

    Ports: `i` and `o`, streams of signed `width` bits.
    """
    extra_bits, error_rate, limited_rate = filter.integer_rates
    limit = filter.limit_words
    program.require_word_bits(filter.width + FRACTION_BITS + 2 + extra_bits)
    # b is the first sample plus the drift since, which has `extra_bits` more fraction bits.
    first = program.state(x)
    drift = program.state(0)
    program.set(first, first.delayed(1))
    error = program.store(x - first - drift.delayed(1) * 2**-extra_bits)
    limited = program.store(error.at_least(-limit).at_most(limit))
    change = (error * error_rate + limited * limited_rate) * 2**-RATE_BITS
    program.set(drift, drift.delayed(1) + change)
    return program.to_sample(error)
