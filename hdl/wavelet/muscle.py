"""The muscle noise filter, as a program for a filter bank."""

import functools

from ecgate.model import Muscle
from ecgate.model.parts.logarithm import to_log
from ecgate.model.wavelet.muscle import BROADEST, SHARPENING, TAP_BITS

from ..parts.program import Expression, Program
from .transform import Transform


def write_muscle(program: Program, filter: Muscle, x: Expression) -> Expression:
    """Each db2 detail y becomes y (1 - T^2 / y^2) above T and 0 below. With `wiener` that is only a pilot,
    whose details u make each y into y u^2 / (u^2 + sigma^2).

    T is `threshold` times sigma, and sigma follows the running median m of |y| in that band:

        min(m, max(steady, (32 top)^2 / m)) * min(1, loudest fine band / quiet)^2

    Coefficients have 3 fraction bits, taps 14, logarithms 5 and gains 7. Delay 3 (2^levels - 1), twice that
    with `wiener`; about 130 clocks per level and sample.

    Ports: `i` and `o`, streams of signed `width` bits.
    """
    transform = Transform(program, filter.bank, filter.depth, TAP_BITS, filter.word_bits)
    details, approximation = transform.analyse(x)
    sizes = [program.log(detail) for detail in details]
    noise = _noise(program, filter, details, sizes)

    def shrunk(
        rule: str, multiple: float, details: list[Expression], sizes: list[Expression]
    ) -> list[Expression]:
        """Each band's detail, shrunk by how far its size is above `multiple` sigmas. Sizes are logarithms."""
        kept = []
        for detail, size, median, sigmas in zip(details, sizes, noise, filter.sigmas_per_median, strict=True):
            log_ratio = size - median - to_log(multiple * sigmas)
            kept.append(program.store(program.shrink(detail, rule, log_ratio)))
        return kept

    threshold_change = program.setting_change("threshold", to_log(filter.threshold))
    sizes = [size - threshold_change for size in sizes]
    result = transform.synthesise(shrunk("hybrid", filter.threshold, details, sizes), approximation)
    if filter.wiener:
        pilot_sizes = transform.log_details(transform.store(result))
        details, approximation = transform.analyse(x.delayed(filter.bank.delay(filter.depth)))
        result = transform.synthesise(shrunk("wiener", 1, details, pilot_sizes), approximation)
    return program.to_sample(result, filter.word_bits)


def _noise(
    program: Program, filter: Muscle, details: list[Expression], sizes: list[Expression]
) -> list[Expression]:
    """The median noise in each band, by the formula above. In logarithms, adding twice squares."""
    first, steady, quiet = filter.medians

    def median(size: Expression) -> Expression:
        return program.running_median(size, first, filter.notch_bits, filter.word_bits)

    medians = [median(size) for size in sizes]
    loudest = functools.reduce(Expression.at_least, (medians[band] for band in filter.fine_bands))
    fading = program.store((loudest - to_log(quiet)).at_most(0))
    if filter.top_band is None:
        limited = [each.at_most(to_log(steady)) for each in medians]
    else:
        sharpened = details[filter.top_band].filtered(SHARPENING, TAP_BITS, filter.top_band)
        top = median(program.log(sharpened, filter.word_bits))
        plausible = program.store(top + top + 2 * to_log(BROADEST))
        limited = [(plausible - each).at_least(to_log(steady)).at_most(each) for each in medians]
    return [program.store(each + fading + fading) for each in limited]
