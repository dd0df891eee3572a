"""A filter bank wired to a source of thresholds and a table of gains."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring

from ecgate.model import Baseline
from ecgate.model.parts.logarithm import LOG_BITS
from ecgate.model.wavelet.denoisers import WaveletFilter

from ..core import Core, Stage
from .control import Pass, register
from .filter_bank import FilterBank
from .logarithm import LOG_STAGES, log2
from .program import Op, Program
from .shrinkage import Shrinkage


def log_bits(word_bits: int) -> int:
    """The bits of the logarithm of a word's size."""
    return LOG_BITS + (word_bits - 1).bit_length()


class ShrinkingCore(Core):
    """The bank shows each band's coefficient for its threshold, then the value to judge against that."""

    def __init__(
        self,
        filter: WaveletFilter | Baseline,
        program: Program,
        thresholds: Stage,
        rules: list[tuple[str, int]],
    ) -> None:
        self._thresholds = thresholds
        self._shrinkage = Shrinkage(log_bits(filter.word_bits), rules)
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
