"""The cost of one trial value over the window, and which way is downhill. See `model.mestimator.search`."""

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed

from ecgate.model.mestimator import search as table
from ecgate.model.mestimator.lp import MEstimator
from ecgate.model.mestimator.search import FRACTION

from ..parts.arithmetic import capped, plus_rounded, rough_magnitude
from ..parts.control import ValidPipeline
from ..parts.logarithm import normalised
from ..parts.memory import rom
from .tuning import Tuning

SCORE_STAGES = 9


def score(
    m: Module,
    pipe: ValidPipeline,
    filter: MEstimator,
    tuning: Tuning,
    difference: Value,
    bias: Value,
    counted: Value,
    clear: Value,
) -> tuple[Value, Value]:
    """Sums over the samples on `pipe`: the cost, and the pull whose sign is the way downhill.

    Stages:
        1       x - b
        2, 3    log2 |x - b|
        4       times p
        5       t, with the logarithm of w / xi
        6       S(|t|) from its table
        7       add to the cost; the pull from its table
        8       shift
        9       add to the pull
    """
    search, biases = filter.search, tuning.biases
    later_bias = pipe.keep(bias)
    negative = pipe.keep(difference < 0)
    counts = pipe.keep(counted & (difference != 0))
    (difference,) = pipe.stage(difference)
    exponent, index = normalised(pipe, abs(difference)[: filter.width], table.LOG_INDEX)
    fraction = rom(m, "logs", table.LOGS, index)
    log_distance = pipe.keep(Cat(fraction, *pipe.stage(exponent)))
    (scaled,) = pipe.stage(log_distance() * Const(search.exponent))

    span = range(min(biases[0], -1), max(biases[-1] + filter.width * search.exponent, 0) + 2)
    t = plus_rounded(later_bias(), scaled, FRACTION)[: Shape.cast(span).width].as_signed()
    (t,) = pipe.stage(t)
    soft = rom(
        m,
        "soft_costs",
        table.SOFT,
        capped(rough_magnitude(t)[FRACTION - table.SOFT_INDEX :], len(table.SOFT).bit_length() - 1),
    )
    linear, strength = pipe.stage(
        Mux(t < 0, 0, t[:-1]), Mux(t < 0, t, 0) - log_distance() + tuning.pull_offset
    )

    cost = Signal(range(filter.size * (span.stop + (1 << FRACTION))))
    adding = pipe.moving & counts()
    with m.If(clear):
        m.d.sync += cost.eq(0)
    with m.Elif(adding):
        m.d.sync += cost.eq(cost + (linear + soft))

    strength = (strength - soft).shift_right(FRACTION - table.PULL_INDEX)
    # The table holds both signs, so that the wide sum needs no subtraction.
    mantissa = rom(m, "pulls", [*table.PULLS, *-table.PULLS], Cat(strength[: table.PULL_INDEX], negative()))
    octaves, pulls = pipe.stage(strength[table.PULL_INDEX :][:5], counts() & (strength >= 0))
    term, pulls = pipe.stage(
        (mantissa << octaves)[: len(mantissa) + table.PULL_OCTAVES - 1].as_signed(), pulls
    )
    pull = Signal(signed(len(term) + filter.size.bit_length()))
    with m.If(clear):
        m.d.sync += pull.eq(0)
    with m.Elif(pipe.moving & pulls):
        m.d.sync += pull.eq(pull + term)
    return cost, pull
