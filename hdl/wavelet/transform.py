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
            signal = self.store(signal) if level else signal
            details.append(signal.filtered(self.bank.high, self.tap_bits, level))
            signal = signal.filtered(self.bank.low, self.tap_bits, level)
        return details, signal

    def analyse(self, signal: Expression) -> tuple[list[Expression], Expression]:
        """The same, stored."""
        details, rest = self.split(signal)
        return [self.store(detail) for detail in details], self.store(rest)

    def log_details(self, signal: Expression) -> list[Expression]:
        return [self.program.log(detail, self.word_bits) for detail in self.split(signal)[0]]

    def synthesise(self, details: list[Expression], rest: Expression) -> Expression:
        """Undoes `analyse`, `bank.delay(levels)` samples later. The result is still to be stored."""
        bank, bits = self.bank, self.tap_bits
        for level, detail in reversed(list(enumerate(details))):
            rest = rest if level == self.levels - 1 else self.store(rest)
            late = detail.delayed(bank.detail_delay(level, self.levels))
            rest = rest.filtered(bank.low_back, bits, level) + late.filtered(bank.high_back, bits, level)
        return rest

    def store(self, value: Expression) -> Expression:
        return self.program.store(value, self.word_bits)
