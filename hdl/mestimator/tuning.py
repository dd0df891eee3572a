"""What the search takes from xi: constants, or for a myriad with a live k, logic on its register."""

from typing import Any, NamedTuple

from amaranth import Const, Module, Value

from ecgate.model.mestimator.lp import MEstimator
from ecgate.model.mestimator.search import FRACTION, Search
from ecgate.model.parts.logarithm import LOG_BITS

from ..parts.arithmetic import lookup, rounded
from ..parts.control import register

_FINER = FRACTION - LOG_BITS


class Tuning(NamedTuple):
    """`biases` spans every bias that can occur. For the others, see `Search`."""

    biases: range
    least_bias: Value | int
    pull_offset: Value | int
    nudge: Value | int
    first_stride: Value


def fixed_tuning(filter: MEstimator) -> Tuning:
    search = filter.search
    biases = range(int(filter.biases.min()), int(filter.biases.max()) + 1)
    return Tuning(biases, biases[0], search.pull_offset, search.nudge, Const(1 << (search.halvings - 1)))


def live_search(myriad: Any) -> Search:
    """The search of the largest k, which takes the most rounds."""
    searches = myriad.live_searches
    return searches[max(searches)]


def live_tuning(m: Module, myriad: Any, code: Value) -> Tuning:
    (k,) = myriad.live_settings
    searches = myriad.live_searches
    built = fixed_tuning(myriad)
    moved = code - k.reset
    octave = (rounded(moved, LOG_BITS) - min(searches))[: (len(searches) - 1).bit_length()]

    def held(name: str, value: Value) -> Value:
        m.d.sync += (signal := register(value.shape(), name)).eq(value)
        return signal

    # xi is k squared, so a bias moves twice as far as k's logarithm.
    down, up = (abs(end - k.reset) << (_FINER + 1) for end in (k.high, k.low))
    return Tuning(
        biases=range(built.biases.start - down, built.biases.stop + up),
        least_bias=held("least_bias", built.least_bias - moved.shift_left(_FINER + 1)),
        pull_offset=held("pull_offset", built.pull_offset + moved.shift_left(_FINER)),
        nudge=held("nudge", lookup((each.nudge for each in searches.values()), octave)),
        # This one is needed in the clock that takes the sample.
        first_stride=lookup((1 << (each.halvings - 1) for each in searches.values()), octave),
    )
