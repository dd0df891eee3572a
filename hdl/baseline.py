"""Baseline removal."""

from ecgate.model import Baseline
from ecgate.model.baseline import SMOOTHING, TAP_BITS
from ecgate.model.fixed import integer_taps
from ecgate.model.wavelet.denoisers import FRACTION_BITS

from .core import SeriesCore
from .wavelet.filter_bank import FilterBank
from .wavelet.program import Program


class BaselineCore(SeriesCore):
    """y = x - lowpass(x). Delay `reach` seconds or a little less; about 90 clocks per sample.

    The low-pass halves the band `levels` times with 1/4, 1/2, 1/4, and then applies a windowed sinc whose
    taps are 2^levels samples apart. Samples are signed `width` bits and saturate; inside they have 3 fraction
    bits, and the taps 13.
    """

    def __init__(self, filter: Baseline) -> None:
        program = Program(TAP_BITS)
        smooth = program.input
        for level in range(filter.levels):
            smooth = program.filtered(smooth, integer_taps(SMOOTHING, TAP_BITS), level)
        program.add(program.input.later(filter.delay))
        program.filtered(smooth, -integer_taps(filter.taps, TAP_BITS), filter.levels)
        super().__init__(filter, [FilterBank(program, filter.width, filter.width + FRACTION_BITS + 1, {})])
