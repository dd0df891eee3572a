"""The arithmetic of `repair` inside a compiled loop: exact for floats, and in fixed point for integers.

An integer is a signed word with FRACTION_BITS below its point. Every result is rounded and saturated.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import overload

from ..parts.fixed import limits

WORD_BITS = 31
FRACTION_BITS = 21
ONE = 1 << FRACTION_BITS
# Newton's method starts below every reciprocal. A step doubles the guess, until the last few refine it.
FIRST_GUESS = 2.0**-9
NEWTON_STEPS = 24

_LOWEST, _HIGHEST = limits(WORD_BITS)
_FIRST_GUESS = round(FIRST_GUESS * ONE)


def to_word(value: float) -> int:
    return round(value * ONE)


def _for_both(exact: Callable[..., Any], fixed: Callable[..., Any]) -> Callable[..., Any]:
    """`exact`, which in a compiled loop gives way to `fixed` where both arguments are integers."""

    @overload(exact)
    def choose(a, b):  # type: ignore[no-untyped-def]
        return fixed if isinstance(a, types.Integer) and isinstance(b, types.Integer) else exact

    return exact


# Numba wants the two versions of a function to have the same signature, so these have no annotations.
plus = _for_both(lambda a, b: a + b, lambda a, b: min(max(a + b, _LOWEST), _HIGHEST))
minus = _for_both(lambda a, b: a - b, lambda a, b: min(max(a - b, _LOWEST), _HIGHEST))
times = _for_both(
    lambda a, b: a * b,
    lambda a, b: min(max((a * b + ONE // 2) >> FRACTION_BITS, _LOWEST), _HIGHEST),
)


def reciprocal(value: Any) -> Any:
    return 1 / value


@overload(reciprocal)
def _choose_reciprocal(value):  # type: ignore[no-untyped-def]
    return _newton if isinstance(value, types.Integer) else lambda value: 1 / value


def _newton(value):  # type: ignore[no-untyped-def]
    negated = minus(0, value)
    guess = _FIRST_GUESS
    for _ in range(NEWTON_STEPS):
        better = times(plus(times(guess, negated), 2 * ONE), guess)
        if better == guess:
            break
        guess = better
    return guess
