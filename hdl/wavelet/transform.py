"""The undecimated wavelet transform and its inverse, as instructions of a program."""

from dataclasses import dataclass

from ecgate.model.wavelet.bank import Bank

from ..parts.program import Expression, Program


@dataclass(frozen=True)
class Transform:
    """Taps have `tap_bits` fraction bits, and every coefficient saturates at `word_bits`."""

    program: Program
    bank: Bank
    levels: int
    tap_bits: int
    word_bits: int

    def split(self, signal: Expression) -> tuple[list[Expression], Expression]:
        """The details, finest first, and the coarsest approximation, as sums that are still to be stored."""
        details = []
        for level in range(self.levels):
            if level > 0:
                signal = self.store(signal)
            details.append(signal.filtered(self.bank.high, self.tap_bits, level))
            signal = signal.filtered(self.bank.low, self.tap_bits, level)
        return details, signal

    def analyse(self, signal: Expression) -> tuple[list[Expression], Expression]:
        """The same, stored."""
        details, approximation = self.split(signal)
        return [self.store(detail) for detail in details], self.store(approximation)

    def log_details(self, signal: Expression) -> list[Expression]:
        """log2 |detail| for each band."""
        details, _ = self.split(signal)
        return [self.program.log(detail, self.word_bits) for detail in details]

    def synthesise(self, details: list[Expression], approximation: Expression) -> Expression:
        """Undoes `analyse`, `bank.delay(levels)` samples later. The result is still to be stored."""
        for level, detail in reversed(list(enumerate(details))):
            if level < self.levels - 1:
                approximation = self.store(approximation)
            aligned = detail.delayed(self.bank.detail_delay(level, self.levels))
            low = approximation.filtered(self.bank.low_back, self.tap_bits, level)
            high = aligned.filtered(self.bank.high_back, self.tap_bits, level)
            approximation = low + high
        return approximation

    def store(self, value: Expression) -> Expression:
        return self.program.store(value, self.word_bits)
