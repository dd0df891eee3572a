import subprocess
import sys

import numpy as np

from ecgate.model.host.compiled import _ingredients
from ecgate.model.parts.logarithm import LOG_BITS, LOGS, OCTAVE, log2, log_sizes

MAIN = """
from ecgate.model.host.compiled import kernel
from called import scaled

@kernel
def loop(x):
    return scaled(x)

print(loop(1), sum(loop.stats.cache_hits.values()))
"""
CALLED = """
from numba.extending import register_jitable
from constants import FACTOR

@register_jitable
def scaled(x):
    return FACTOR * x + {}
"""


def test_the_cache_notices_a_change_in_what_a_kernel_calls_or_reads(tmp_path):
    def run(**files):
        for name, text in files.items():
            (tmp_path / f"{name}.py").write_text(text)
        return subprocess.check_output([sys.executable, "-B", "main.py"], cwd=tmp_path, text=True).split()

    assert run(main=MAIN, called=CALLED.format(0), constants="FACTOR = 2") == ["2", "0"]
    assert run() == ["2", "1"]
    assert run(called=CALLED.format(1)) == ["3", "0"]
    assert run(constants="FACTOR = 5") == ["6", "0"]


def test_a_constant_that_a_loop_reads_is_part_of_its_key():
    def key(factor):
        names = {"__name__": __name__, "FACTOR": factor}
        exec(compile("def loop(x): return FACTOR * x", __file__, "exec"), names)
        return list(_ingredients(names["loop"], set()))

    assert key(2) == key(2) != key(3)


def test_the_logarithm_is_the_same_compiled_and_from_the_bits_of_the_integer():
    values = [*range(1, 3000), *(2**bits + step for bits in range(11, 50) for step in (-1, 0, 1))]
    octaves = [value.bit_length() - 1 for value in values]
    expected = [
        n * OCTAVE + LOGS[(value << LOG_BITS >> n) - OCTAVE] for value, n in zip(values, octaves, strict=True)
    ]
    assert [log2(value) for value in values] == log_sizes(-np.array(values)).tolist() == expected


def test_the_logarithm_of_int32_words_is_the_same():
    """Just below a step of the logarithm, a float32 would round up to it."""
    steps = (np.arange(OCTAVE, 2 * OCTAVE)[:, None] << np.arange(31 - LOG_BITS)).ravel()
    values = np.concatenate([np.arange(-3000, 3000), steps, steps - 1, 1 - steps])
    np.testing.assert_array_equal(log_sizes(values.astype(np.int32)), log_sizes(values))
