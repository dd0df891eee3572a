import numpy as np
import pytest

from ecgate.model.parts.fir import integer_fir

TAPS = np.array([1, -4, 6, -4, 1]) / 16, np.array([0.75, 0.5, -0.25])


def expected(inputs, delays, stride, word_bits):
    total = 0
    for taps, delay, x in zip(TAPS, delays, inputs, strict=True):
        for at, tap in enumerate(taps):
            total += tap * x[np.maximum(np.arange(len(x)) - delay - at * stride, 0)]
    return np.floor(total + 0.5).clip(-(2 ** (word_bits - 1)), 2 ** (word_bits - 1) - 1)


@pytest.mark.parametrize(("stride", "delays"), [(1, (0, 0)), (8, (3, 1500))])
@pytest.mark.parametrize("word_bits", [12, 16, 17, 18, 29])
def test_the_sum_is_exact_on_both_sides_of_what_an_int32_holds(stride, delays, word_bits):
    """Loud stretches lie among quiet ones, so that a block may be quiet while its past is not."""
    random = np.random.default_rng(word_bits)
    loud = random.choice([-(2 ** (word_bits - 1)), 2 ** (word_bits - 1) - 1], (2, 9000))
    inputs = np.where(np.arange(9000) % 4000 < 1020, loud, random.integers(-99, 99, (2, 9000))).astype(
        np.int32
    )
    step = integer_fir(list(zip(TAPS, delays, strict=True)), stride, 13, word_bits)
    pieces = zip(*(np.split(x, [1, 3, 1020, 6000]) for x in inputs), strict=True)
    output = np.concatenate([step(*piece) for piece in pieces])
    np.testing.assert_array_equal(output, expected(inputs, delays, stride, word_bits))
