"""What the serial and parallel LMS cores share: their ports, the step size, and one weight's update."""

from collections.abc import Callable
from typing import Any

from amaranth import Const, Signal, signed
from amaranth.lib.wiring import In, Out

from ecgate.model import Lms
from ecgate.model.adaptive.lms_loops import (
    FLOOR_BITS,
    NOTCH_BITS,
    POWER_BITS,
    STEP_OCTAVES,
    STEP_SHIFT,
    WHOLE_BITS,
)
from ecgate.model.parts.logarithm import OCTAVE

from ..parts.arithmetic import minus_rounded, plus_rounded, saturated
from ..parts.control import Pipeline
from ..parts.logarithm import factor_layout, log2, power
from ..parts.robust import log_limited_error, log_spread

STEP_STAGES = 7
STEP = factor_layout(STEP_OCTAVES)


def weight_shape(lms: Lms) -> Any:
    return signed(lms.formats.fraction + WHOLE_BITS)


def control_ports(lms: Lms) -> dict[str, Any]:
    ports = {"freeze": In(1), "weight_index": In(range(max(lms.taps, 2))), "weight": Out(weight_shape(lms))}
    return ports if lms.control else {}


def log_power(pipe: Pipeline, lms: Lms, square: Any) -> Any:
    """Three stages. The logarithm of the forgetting mean of `square`."""
    recent = square[lms.formats.power_drop : 2 * lms.width - 1]
    energy = Signal(len(recent) + POWER_BITS, init=lms.integer_rule.first_power)
    with pipe.m.If(pipe.moving):
        pipe.m.d.sync += energy.eq(energy + (recent - energy[POWER_BITS:]))
    pipe.stage()
    return log2(pipe, energy[POWER_BITS:])


def step_size(pipe: Pipeline, lms: Lms, error: Any, mean_square: Callable[[], Any]) -> Any:
    """The factor of the input vector in this sample's update, as a `STEP`.

    `mean_square` gives the logarithm of the input's power, in step with the stage being built.

    Schedule:
        1       |e|
        2, 3    its logarithm
        4, 5    the spread; eq. 7
        6       add the logarithms of mu and of 1 / power
        7       back from the logarithm
    """
    rule = lms.integer_rule
    negative, zero = pipe.keep(error < 0), pipe.keep(error == 0)
    log_error = log2(pipe, *pipe.stage(abs(error)))

    log_sigma = log_threshold = Const(rule.factor)
    if rule.exponent:
        octaves = lms.formats.power_drop // 2 - FLOOR_BITS
        floor = mean_square()[1:] + OCTAVE * octaves if rule.normalised else None
        log_sigma = log_spread(pipe, log_error, rule.first_median, NOTCH_BITS, lms.width, floor)
        log_threshold = log_sigma if rule.exponent == 1 else log_sigma.shift_left(1) + rule.factor
    # Eq. 7 comes multiplied by the threshold; this turns that factor into sigma, or takes it out.
    gain = rule.mu - mean_square() if rule.normalised else Const(rule.mu)
    if lms.cost != "square" and not (rule.normalised and log_sigma is log_threshold):
        gain = pipe.snapshot(gain + (log_sigma - log_threshold if rule.normalised else -log_threshold))
    else:
        gain = pipe.keep(gain)
    if lms.cost == "tanh":
        limited = log_limited_error(pipe, log_error, log_threshold)
    else:
        (limited,) = pipe.stage(*pipe.stage(log_error if lms.cost == "square" else log_threshold))
    (log_step,) = pipe.stage(limited + gain())
    return STEP(*pipe.stage(power(log_step, STEP_OCTAVES, negative(), zero())))


def updated(lms: Lms, weight: Any, change: Any) -> Any:
    """The weight after its leak and `change`, the product of a step and a sample."""
    leak_bits = lms.rule.leak_bits
    kept = minus_rounded(weight, weight, leak_bits) if leak_bits else weight
    return saturated(plus_rounded(kept, change, STEP_SHIFT), len(weight))
