"""The two wavelet denoisers: a filter bank, a source of thresholds, and a table of gains."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring

from ecgate.model import Mvt, Wwd
from ecgate.model.logarithm import LOG_BITS, to_log
from ecgate.model.wavelet.denoisers import WaveletFilter

from ..control import Pass, register
from ..core import Core, Stage
from ..logarithm import LOG_STAGES, log2
from ..rank.memory import MemorySorter
from .filter_bank import FilterBank
from .noise_tracker import NoiseTracker
from .program import Op, Program
from .shrinkage import Shrinkage


def _log_bits(filter: WaveletFilter) -> int:
    """Room for the logarithm of a coefficient's size, and a sign bit that is always 0."""
    return LOG_BITS + (filter.word_bits - 1).bit_length() + 1


class WaveletCore(Core):
    """The bank shows each band's coefficient for its threshold, then the value to judge against that."""

    def __init__(
        self, filter: WaveletFilter, program: Program, thresholds: Stage, rules: list[tuple[str, int]]
    ) -> None:
        self._thresholds = thresholds
        self._shrinkage = Shrinkage(_log_bits(filter) - 1, rules)
        clocks = {Op.OBSERVE: thresholds.latency, Op.JUDGE: self._shrinkage.latency}
        clocks = {op: 1 + LOG_STAGES + latency for op, latency in clocks.items()}
        self._bank = FilterBank(program, filter.width, filter.word_bits, clocks)
        super().__init__(filter, latency=self._bank.latency, cycles=self._bank.cycles_per_sample)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.bank = bank = self._bank
        m.submodules.thresholds = thresholds = self._thresholds
        m.submodules.shrinkage = shrinkage = self._shrinkage
        wiring.connect(m, wiring.flipped(self.i), bank.i)
        wiring.connect(m, bank.o, wiring.flipped(self.o))

        pipe, judging = Pass(m, bank.observe | bank.judge), Signal()
        with m.If(pipe.moving):
            m.d.sync += judging.eq(bank.judge)
        size = log2(pipe, *pipe.stage(abs(bank.shown)))
        threshold = register(len(size), "threshold")
        with m.If(thresholds.o.valid):
            m.d.sync += threshold.eq(thresholds.o.payload)
        m.d.comb += [
            thresholds.i.valid.eq(pipe.moving & ~judging),
            thresholds.i.payload.eq(size),
            thresholds.o.ready.eq(1),
            shrinkage.i.valid.eq(pipe.moving & judging),
            shrinkage.i.payload.eq(Cat(size, threshold)),
            shrinkage.o.ready.eq(1),
            bank.answered.eq(thresholds.o.valid | shrinkage.o.valid),
            bank.gain.eq(shrinkage.o.payload),
        ]
        return m


class MvtCore(WaveletCore):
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
        sorter = MemorySorter(_log_bits(filter), filter.window, filter.indices)
        super().__init__(filter, program, sorter, [(filter.shrink, 0)])


class WwdCore(WaveletCore):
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
        tracker = NoiseTracker(_log_bits(filter) - 1, 2 * filter.depth, *start)
        super().__init__(
            filter, program, tracker, [(rule, to_log(multiple)) for rule, multiple in filter.rules]
        )
