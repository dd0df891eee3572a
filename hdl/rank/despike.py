"""Impulse rejection by the curvature of the flanks, as a program for a filter bank."""

from ecgate.model import Despike
from ecgate.model.parts.logarithm import to_log

from ..parts.program import Expression, Program


def write_despike(program: Program, filter: Despike, signal: Expression) -> Expression:
    """y = the median of x and its two neighbours `span` samples away if x is an impulse, else x.

    x is an impulse if its distance from that median exceeds the floor, `threshold` times a running median of
    the steps, and `bend` times |x[-1] + x[1] - x[-2] - x[2]|, counted in spans. Sizes are compared as 5-bit
    logarithms. Delay 2 `span`; about 80 clocks per sample.

    Ports: `i` and `o`, streams of signed `width` bits.
    """
    program.require_word_bits(filter.word_bits)
    latest = signal
    after = signal.delayed(filter.span)
    x = signal.delayed(2 * filter.span)
    before = signal.delayed(3 * filter.span)
    earliest = signal.delayed(4 * filter.span)

    # The median of three is x, limited to the range of its neighbours.
    lower = program.store(before.at_most(after))
    median = before.at_least(after).at_most(x).at_least(lower)
    correction = program.store(median - x)

    # From here on sizes are logarithms, so adding multiplies.
    step = program.log(x - before)
    typical_step = program.running_median(step, filter.first_step, filter.notch_bits, filter.word_bits)
    curvature = program.log(before + after - earliest - latest)
    step_factor = to_log(filter.threshold)
    curvature_factor = to_log(filter.bend)
    step_factor_change = program.setting_change("threshold", step_factor)

    # A limit is a single term, so max(a, b + c) is written as max(a - c, b) + c.
    limit = typical_step + step_factor_change + (step_factor - curvature_factor)
    limit = limit.at_least(curvature) + curvature_factor
    limit = program.store(limit.at_least(to_log(filter.floor_words)))
    excess = program.log(correction) - limit
    return program.to_sample(x + program.shrink(correction, "hard", excess))
