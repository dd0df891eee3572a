"""Baseline removal, as a program for a filter bank."""

from ecgate.model import Baseline
from ecgate.model.baseline.wander import JOINING, SMOOTHING, TAP_BITS, WANDER_PER_MOVEMENT
from ecgate.model.parts.logarithm import to_log

from ..parts.program import Expression, Program


def write_baseline(program: Program, filter: Baseline, x: Expression) -> Expression:
    """y = x - low - band + soft(band, T). Delay up to `reach` seconds; about 220 clocks per sample.

    `low` and `band` are windowed sincs with taps 2^levels samples apart, after as many halvings of the band
    with 1/4, 1/2, 1/4. T is 1.25 times a running median of |low - low one second ago|. With `slow` they are
    kept only for every 2^levels-th sample, and joined by straight lines. Words have 3 fraction bits, taps 13.

    Ports: `i` and `o`, streams of signed `width` bits.
    """
    program.require_word_bits(filter.word_bits)
    smooth = x
    for level in range(filter.levels):
        if level > 0:
            smooth = program.store(smooth)
        smooth = smooth.filtered(SMOOTHING, TAP_BITS, level)
    wander = _wander(program, filter, program.store(smooth, slow=filter.slow))
    if filter.slow:
        program.decimation = 2**filter.levels
        wander = program.store(wander.delayed(1))
        for level in range(filter.levels):
            wander = program.store(wander.filtered(JOINING, TAP_BITS, level))
    return program.to_sample(x.delayed(filter.delay) - wander)


def _wander(program: Program, filter: Baseline, smooth: Expression) -> Expression:
    """low + band - soft(band, T)."""
    slow = filter.slow
    least_movement, first_movement = filter.movements
    low_taps, band_taps = filter.taps
    level = 0 if slow else filter.levels
    low = program.store(smooth.filtered(low_taps, TAP_BITS, level), slow=slow)
    band = smooth.filtered(band_taps, TAP_BITS, level)
    if not band.instructions:
        return low
    band = program.store(band)

    # These are logarithms.
    movement = program.log(low - low.delayed(filter.one_second))
    movement = program.store(movement.at_least(to_log(least_movement)))
    typical = program.running_median(movement, first_movement, filter.notch_bits, filter.word_bits, slow=slow)
    log_ratio = program.log(band) - typical - to_log(WANDER_PER_MOVEMENT)

    kept = program.store(program.shrink(band, "soft", log_ratio))
    return program.store(low + band - kept, slow=slow)
