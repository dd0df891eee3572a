"""The papers' two wavelet denoisers, as programs for a filter bank."""

from ecgate.model import Mvt, Wwd
from ecgate.model.parts.logarithm import LOG_BITS, to_log
from ecgate.model.wavelet.denoisers import WaveletFilter

from ..parts.live import FIXED
from ..parts.memory_sorter import MemorySorter
from ..parts.program import Expression, Program
from ..parts.programmed import ProgrammedCore
from .transform import Transform


def _transforms(program: Program, filter: WaveletFilter) -> list[Transform]:
    return [
        Transform(program, bank, filter.depth, filter.tap_bits, filter.word_bits) for bank in filter.banks
    ]


class MvtCore(ProgrammedCore):
    """Each detail y becomes y (1 - T^2 / y^2) above T and 0 below (or the soft or hard rule's value).

    T is the k-th smallest |y| of the r around it, found by one RAM sorter for all bands. Coefficients have
    3 fraction bits, sizes are logarithms with 5, and gains have 7. Delay lag (2^levels - 1) + r // 2; about
    levels (r + 70) clocks per sample.

    Ports: `i` and `o`, streams of signed `width` bits.
    """

    def __init__(self, filter: Mvt) -> None:
        # The sorter takes signed values.
        log_bits = LOG_BITS + (filter.word_bits - 1).bit_length() + 1
        sorter = MemorySorter(log_bits, filter.window, filter.indices, channels=filter.channels)
        super().__init__(filter, [(_write_mvt, filter, FIXED)], sorter)


def _write_mvt(program: Program, filter: Mvt, x: Expression) -> Expression:
    (transform,) = _transforms(program, filter)
    half = filter.window // 2
    details, approximation = transform.analyse(x)
    kept = []
    for detail in details:
        threshold = program.call(program.log(detail))
        centre = detail.delayed(half)
        log_ratio = program.log(centre) - threshold
        kept.append(program.store(program.shrink(centre, filter.shrink, log_ratio)))
    return program.to_sample(transform.synthesise(kept, approximation.delayed(half)), filter.word_bits)


def write_wwd(program: Program, filter: Wwd, x: Expression) -> Expression:
    """Thresholding in one bank gives a pilot. In another, each detail y becomes y u^2 / (u^2 + sigma^2).

    u is the pilot's detail, and sigma 1.48 times a running median of |y| in that band. Coefficients have
    3 fraction bits, sizes are logarithms with 5, and gains have 7. Delay (lag + lag') (2^levels - 1); about
    170 clocks per level and sample with the default banks.

    Ports: `i` and `o`, streams of signed `width` bits.
    """
    first, second = _transforms(program, filter)
    rules = iter(filter.rules)
    threshold_change = program.setting_change("threshold", to_log(filter.threshold))

    def shrunk(detail: Expression, pilot_size: Expression | None = None) -> Expression:
        """The next band, shrunk by its own size or the pilot's. Sizes are logarithms."""
        rule, multiple = next(rules)
        size = program.log(detail)
        median = program.running_median(size, filter.first_median, filter.notch_bits, filter.word_bits)
        judged = pilot_size or (size - threshold_change)
        return program.store(program.shrink(detail, rule, judged - median - to_log(multiple)))

    details, approximation = first.analyse(x)
    pilot = first.store(first.synthesise([shrunk(detail) for detail in details], approximation))

    pilot_sizes = second.log_details(pilot)
    details, approximation = second.analyse(x.delayed(first.bank.delay(filter.depth)))
    kept = [shrunk(detail, size) for detail, size in zip(details, pilot_sizes, strict=True)]
    return program.to_sample(second.synthesise(kept, approximation), filter.word_bits)
