"""What the serial and parallel LMS cores share: their ports, the step size, and one weight's update."""

from collections.abc import Callable

from amaranth import Const, Shape, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Member, Out

from ecgate.model import Lms
from ecgate.model.adaptive.lms_loops import (
    FLOOR_BITS,
    NOTCH_BITS,
    POWER_BITS,
    STEP_OCTAVES,
    STEP_SHIFT,
    WHOLE_BITS,
)
from ecgate.model.parts.logarithm import OCTAVE, to_log

from ..core import channel_choice
from ..parts.arithmetic import minus_rounded, plus_rounded, saturated
from ..parts.control import Pipeline
from ..parts.live import Live
from ..parts.logarithm import LOG_STAGES, factor_layout, log2, power
from ..parts.robust import LIMIT_STAGES, log_limited_error, log_spread
from ..parts.state import State

# The error's size, its logarithm, eq. 7, the gain, and the way back from the logarithm.
STEP_STAGES = 1 + LOG_STAGES + LIMIT_STAGES + 1 + 1
STEP = factor_layout(STEP_OCTAVES)


def weight_shape(lms: Lms) -> Shape:
    return signed(lms.formats.fraction + WHOLE_BITS)


def control_ports(lms: Lms) -> dict[str, Member]:
    """`freeze` holds the weights, and `weight` shows number `weight_index` of `shown_channel`."""
    ports = {"freeze": In(1), "weight_index": In(range(max(lms.taps, 2))), "weight": Out(weight_shape(lms))}
    return ports | channel_choice(lms.channels) if lms.control else {}


def log_power(pipe: Pipeline, lms: Lms, square: Value) -> Value:
    """Three stages. The logarithm of the forgetting mean of `square`."""
    recent = square[lms.formats.power_drop : 2 * lms.width - 1]
    energy = State(pipe.m, pipe.turn(), len(recent) + POWER_BITS, "energy", lms.integer_rule.first_power)
    energy.update(energy.now + (recent - energy.now[POWER_BITS:]), pipe.moving)
    pipe.stage()
    return log2(pipe, energy.latest[POWER_BITS:])


def step_size(
    pipe: Pipeline, lms: Lms, error: Value, mean_square: Callable[[], Value], live: Live
) -> data.View:
    """STEP_STAGES stages. The factor of the input vector in this sample's update, as a `STEP`.

    `mean_square` gives the logarithm of the input's power, in step with the stage being built.
    """
    negative = pipe.keep(error < 0)
    zero = pipe.keep(error == 0)
    log_error = log2(pipe, *pipe.stage(abs(error)))
    log_sigma, log_threshold = _spread(pipe, lms, log_error, mean_square)
    gain = _gain(pipe, lms, log_sigma, log_threshold, mean_square, live)
    (log_step,) = pipe.stage(_influence(pipe, lms, log_error, log_threshold) + gain())
    return STEP(*pipe.stage(power(log_step, STEP_OCTAVES, negative(), zero())))


def _spread(
    pipe: Pipeline, lms: Lms, log_error: Value, mean_square: Callable[[], Value]
) -> tuple[Value, Value]:
    """The logarithms of sigma and of the threshold 1 / beta (eq. 9)."""
    rule = lms.integer_rule
    if not rule.exponent:
        return (fixed := Const(rule.factor)), fixed
    octaves = lms.formats.power_drop // 2 - FLOOR_BITS
    floor = mean_square()[1:] + OCTAVE * octaves if rule.normalised else None
    log_sigma = log_spread(pipe, log_error, rule.first_median, NOTCH_BITS, lms.width, floor)
    return log_sigma, log_sigma if rule.exponent == 1 else log_sigma.shift_left(1) + rule.factor


def _gain(
    pipe: Pipeline,
    lms: Lms,
    log_sigma: Value,
    log_threshold: Value,
    mean_square: Callable[[], Value],
    live: Live,
) -> Callable[[], Value]:
    """The logarithm of mu, or of mu over the power."""
    rule = lms.integer_rule
    mu = live["mu"] + (rule.mu - to_log(lms.step_size)) if live else Const(rule.mu)
    gain = mu - mean_square() if rule.normalised else mu
    if lms.cost == "square" or (rule.normalised and log_sigma is log_threshold):
        return pipe.keep(gain)
    # Eq. 7 comes multiplied by the threshold; this turns that factor into sigma, or takes it out.
    return pipe.snapshot(gain + (log_sigma - log_threshold if rule.normalised else -log_threshold))


def _influence(pipe: Pipeline, lms: Lms, log_error: Value, log_threshold: Value) -> Value:
    """LIMIT_STAGES stages. The logarithm of what the cost makes of the error."""
    if lms.cost == "tanh":
        return log_limited_error(pipe, log_error, log_threshold)
    value = log_error if lms.cost == "square" else log_threshold
    for _ in range(LIMIT_STAGES):
        (value,) = pipe.stage(value)
    return value


def updated(lms: Lms, weight: Value, change: Value) -> Value:
    """The weight after its leak and `change`, the product of a step and a sample."""
    leak_bits = lms.rule.leak_bits
    kept = minus_rounded(weight, weight, leak_bits) if leak_bits else weight
    return saturated(plus_rounded(kept, change, STEP_SHIFT), len(weight))
