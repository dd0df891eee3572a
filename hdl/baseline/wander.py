"""Baseline removal."""

import numpy as np

from ecgate.model import Baseline
from ecgate.model.baseline.wander import SMOOTHING, TAP_BITS, WANDER_PER_MOVEMENT
from ecgate.model.parts.fixed import integer_taps
from ecgate.model.parts.logarithm import to_log

from ..parts.noise_tracker import NoiseTracker
from ..parts.program import Op, Program
from ..parts.shrinking import ShrinkingCore, log_bits


class BaselineCore(ShrinkingCore):
    """y = x - low - band + soft(band, T). Delay up to `reach` seconds; about 160 clocks per sample.

    `low` and `band` are windowed sincs with taps 2^levels samples apart, after as many halvings of the band
    with 1/4, 1/2, 1/4. T is 1.25 times a running median of |low - low one second ago|. Samples are signed
    `width` bits and saturate; inside they have 3 fraction bits, and the taps 13.
    """

    def __init__(self, filter: Baseline) -> None:
        program, minus = Program(TAP_BITS), np.array([-1 << TAP_BITS])
        smoothing, low_taps, band_taps = (integer_taps(taps, TAP_BITS) for taps in (SMOOTHING, *filter.taps))
        smooth = program.input
        for level in range(filter.levels):
            smooth = program.filtered(smooth, smoothing, level)
        low = program.filtered(smooth, low_taps, filter.levels)
        program.add(low)
        program.filtered(low.later(round(filter.fs)), minus, 0, Op.OBSERVE)
        band = program.filtered(smooth, band_taps, filter.levels, Op.JUDGE)
        kept = program.scaled(band)
        program.add(program.input.later(filter.delay))
        program.add(low, minus)
        program.add(band, minus)
        program.filtered(kept)

        start = filter.first_notches, filter.notch_bits, filter.word_bits
        tracker = NoiseTracker(log_bits(filter.word_bits), 1, *start, least=to_log(filter.movements[0]))
        super().__init__(filter, program, tracker, [("soft", to_log(WANDER_PER_MOVEMENT))])
