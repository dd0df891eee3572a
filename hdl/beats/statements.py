"""A `Program` with the few statements more that the detector's rules are written in."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator

from ecgate.model.beats.ratios import Ratio, Threshold

from .program import Expression, Program

Operand = Expression | int


class DetectorProgram(Program):
    """A flag is a variable that is true while it is above 0."""

    def __init__(self, word_bits: int) -> None:
        super().__init__(word_bits)
        self._by_initial_value: dict[int, list[Expression]] = defaultdict(list)

    def state(self, initial: int = 0) -> Expression:
        """A variable that `initialise` sets."""
        variable = self.variable()
        self._by_initial_value[initial].append(variable)
        return variable

    def initialise(self) -> None:
        """Give every `state` so far its initial value, for a channel's first sample."""
        with self.if_first_sample():
            for initial, variables in self._by_initial_value.items():
                self.set(variables, initial)

    def count(self, counter: Expression, step: int = 1) -> None:
        self.set(counter, counter + step)

    def set_absolute(self, target: Expression, value: Expression) -> None:
        self.set(target, value)
        self.raise_to(target, -target)

    def set_share(self, target: Expression, ratio: Ratio, value: Expression) -> None:
        """target = ratio * value, rounded down."""
        self.set(target, (ratio.numerator * value) >> _bits(ratio.denominator))

    def move_towards(self, mean: Expression, value: Expression, bits: int) -> None:
        """One step of an exponential mean with the weight 2**-bits."""
        self.set(mean, ((value - mean) >> bits) + mean)

    def if_set(self, flag: Expression) -> contextlib.AbstractContextManager[None]:
        return self.if_above(flag, 0)

    def if_clear(self, flag: Expression) -> contextlib.AbstractContextManager[None]:
        return self.if_above(1, flag)

    def if_below(self, smaller: Operand, larger: Operand) -> contextlib.AbstractContextManager[None]:
        return self.if_above(larger, smaller)

    def if_at_least(self, value: Expression, least: Operand) -> contextlib.AbstractContextManager[None]:
        return self.if_above(value + 1, least)

    def if_above_share(
        self, value: Operand, ratio: Ratio, reference: Operand
    ) -> contextlib.AbstractContextManager[None]:
        """value > ratio * reference."""
        return self.if_above(ratio.denominator * value, ratio.numerator * reference)

    def if_below_share(
        self, value: Operand, ratio: Ratio, reference: Operand
    ) -> contextlib.AbstractContextManager[None]:
        """value < ratio * reference."""
        return self.if_below(ratio.denominator * value, ratio.numerator * reference)

    @contextlib.contextmanager
    def if_above_threshold(
        self, height: Expression, threshold: Threshold, signal_level: Expression, noise_level: Expression
    ) -> Iterator[None]:
        needed = threshold.signal * signal_level + threshold.noise * noise_level
        with self.if_above(threshold.denominator * height, needed):
            yield


def _bits(power_of_two: int) -> int:
    assert power_of_two.bit_count() == 1, "the accumulator divides only by powers of two"
    return power_of_two.bit_length() - 1
