"""The two wavelet denoisers, as programs for a filter bank."""

from ecgate.model import Mvt, Wwd
from ecgate.model.parts.logarithm import to_log

from ..parts.memory_sorter import MemorySorter
from ..parts.noise_tracker import NoiseTracker
from ..parts.program import Op, Program
from ..parts.shrinking import ShrinkingCore, log_bits


class MvtCore(ShrinkingCore):
    """Each detail y becomes y (1 - T^2 / y^2) above T and 0 below (or the soft or hard rule's value).

    T is the k-th smallest |y| of the r around it, found by one RAM sorter for all bands. Coefficients have
    3 fraction bits, sizes are logarithms with 5, and gains have 7. Delay lag (2^levels - 1) + r // 2; about
    levels (r + 60) clocks per sample.
    """

    def __init__(self, filter: Mvt) -> None:
        program, bank, half = (
            Program(filter.tap_bits),
            filter.banks[0].integer(filter.tap_bits),
            filter.window // 2,
        )
        signal, details = program.input, []
        for level in range(filter.depth):
            detail = program.filtered(signal, bank.high, level, Op.OBSERVE)
            details.append(program.scaled(program.filtered(detail.later(half), None, 0, Op.JUDGE)))
            signal = program.filtered(signal, bank.low, level)
        program.synthesis(bank, details, signal.later(half))
        # The sorter takes signed values.
        sorter = MemorySorter(log_bits(filter.word_bits) + 1, filter.window, filter.indices)
        super().__init__(filter, program, sorter, [(filter.shrink, 0)])


class WwdCore(ShrinkingCore):
    """Thresholding in one bank gives a pilot. In another, each detail y becomes y u^2 / (u^2 + sigma^2).

    u is the pilot's detail, and sigma 1.48 times a running median of |y| in that band. Coefficients have
    3 fraction bits, sizes are logarithms with 5, and gains have 7. Delay (lag + lag') (2^levels - 1); about
    115 clocks per level and sample with the default banks.
    """

    def __init__(self, filter: Wwd) -> None:
        program, levels = Program(filter.tap_bits), range(filter.depth)
        first, second = (bank.integer(filter.tap_bits) for bank in filter.banks)
        signal, details = program.input, []
        for level in levels:
            details.append(program.scaled(program.filtered(signal, first.high, level, Op.OBSERVE, Op.JUDGE)))
            signal = program.filtered(signal, first.low, level)
        pilot = program.synthesis(first, details, signal)

        signal, details = program.input.later(first.delay(filter.depth)), []
        for level in levels:
            detail = program.filtered(signal, second.high, level, Op.OBSERVE)
            program.filtered(pilot, second.high, level, Op.JUDGE)
            details.append(program.scaled(detail))
            signal = program.filtered(signal, second.low, level)
            if level != levels[-1]:
                pilot = program.filtered(pilot, second.low, level)
        program.synthesis(second, details, signal)

        start = filter.first_notches, filter.notch_bits, filter.word_bits
        tracker = NoiseTracker(log_bits(filter.word_bits), 2 * filter.depth, *start)
        super().__init__(
            filter, program, tracker, [(rule, to_log(multiple)) for rule, multiple in filter.rules]
        )
