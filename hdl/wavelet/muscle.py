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
    details, rest = transform.analyse(x)
    sizes = [program.log(detail) for detail in details]
    noise = _noise(program, filter, details, sizes)

    def shrunk(
        rule: str, multiple: float, details: list[Expression], guides: list[Expression]
    ) -> list[Expression]:
        return [
            program.store(program.shrink(detail, rule, guide - median - to_log(multiple * sigmas)))
            for detail, guide, median, sigmas in zip(
                details, guides, noise, filter.sigmas_per_median, strict=True
            )
        ]

    raised = program.setting_change("threshold", to_log(filter.threshold))
    guides = [size - raised for size in sizes]
    result = transform.synthesise(shrunk("hybrid", filter.threshold, details, guides), rest)
    if filter.wiener:
        guides = transform.log_details(transform.store(result))
        details, rest = transform.analyse(x.delayed(filter.bank.delay(filter.depth)))
        result = transform.synthesise(shrunk("wiener", 1, details, guides), rest)
    return program.to_sample(result, filter.word_bits)


def _noise(
    program: Program, filter: Muscle, details: list[Expression], sizes: list[Expression]
) -> list[Expression]:
    """The logarithm of the median noise in each band."""
    first, steady, quiet = filter.medians

    def median(size: Expression) -> Expression:
        return program.running_median(size, first, filter.notch_bits, filter.word_bits)

    medians = [median(size) for size in sizes]
    loudest = functools.reduce(Expression.at_least, (medians[band] for band in filter.fine_bands))
    fading = program.store((loudest - to_log(quiet)).at_most(0))
    limited = [each.at_most(to_log(steady)) for each in medians]
    if (band := filter.top_band) is not None:
        top = median(program.log(details[band].filtered(SHARPENING, TAP_BITS, band), filter.word_bits))
        plausible = program.store(top + top + 2 * to_log(BROADEST))
        limited = [(plausible - each).at_least(to_log(steady)).at_most(each) for each in medians]
    return [program.store(each + fading + fading) for each in limited]
