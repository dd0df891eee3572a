"""Impulse rejection by the bend of the flanks, as a program for a filter bank."""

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
    latest, after, x, before, earliest = (signal.delayed(at * filter.span) for at in range(5))
    lower = program.store(before.at_most(after))
    correction = program.store(before.at_least(after).at_most(x).at_least(lower) - x)

    typical = program.running_median(
        program.log(x - before), filter.first_step, filter.notch_bits, filter.word_bits
    )
    bend, bends = program.log(before + after - earliest - latest), to_log(filter.bend)
    steps = to_log(filter.threshold)
    limit = (typical + program.setting_change("threshold", steps) + (steps - bends)).at_least(bend) + bends
    limit = program.store(limit.at_least(to_log(filter.floor_words)))
    return program.to_sample(x + program.shrink(correction, "hard", program.log(correction) - limit))
