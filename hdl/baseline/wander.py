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
        smooth = program.store(smooth) if level else smooth
        smooth = smooth.filtered(SMOOTHING, TAP_BITS, level)
    wander = _wander(program, filter, program.store(smooth, slow=filter.slow))
    if filter.slow:
        program.decimation = 2**filter.levels
        wander = program.store(wander.delayed(1))
        for level in range(filter.levels):
            wander = program.store(wander.filtered(JOINING, TAP_BITS, level))
    return program.to_sample(x.delayed(filter.delay) - wander)


def _wander(program: Program, filter: Baseline, smooth: Expression) -> Expression:
    slow, (least, first) = filter.slow, filter.movements
    low, band = (smooth.filtered(taps, TAP_BITS, 0 if slow else filter.levels) for taps in filter.taps)
    low = program.store(low, slow=slow)
    if not band.instructions:
        return low
    band, moved = program.store(band), program.log(low - low.delayed(filter.one_second))
    size = program.store(moved.at_least(to_log(least)))
    movement = program.running_median(size, first, filter.notch_bits, filter.word_bits, slow=slow)
    kept = program.shrink(band, "soft", program.log(band) - movement - to_log(WANDER_PER_MOVEMENT))
    return program.store(low + band - program.store(kept), slow=slow)
