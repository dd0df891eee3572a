"""What the fetal baseline does in a loss: it may bridge a short one, and then glides to its slow mean.

The last estimate before a loss rests on a few samples of a failing signal, and would stand for minutes.
"""

import numpy as np

from ..host.compiled import kernel
from ..parts.fixed import Array, round_shift

# It takes so many samples of signal to earn one of a bridge, so that an artefact stays short.
BRIDGE_COST = 2


@kernel
def bridge(samples: Array, state: Array, longest: int) -> Array:
    """Zeros replaced by the sample before them. `state` is that sample, and what has been earned.

    On a slope, a hole in the window moves its estimate four times as far as a held sample does.
    """
    last = state[0]
    earned = state[1]
    output = samples.copy()
    for n, sample in enumerate(samples):
        if sample:
            last = sample
            earned = min(earned + 1, BRIDGE_COST * longest)
        elif earned >= BRIDGE_COST:
            output[n] = last
            earned -= BRIDGE_COST
    state[0] = last
    state[1] = earned
    return output


@kernel
def rest_float(estimates: Array, enough: Array, state: Array, mean_bits: int, glide_bits: int) -> Array:
    """`state` is the value that holds, the mean, and whether there has been an estimate."""
    (held, mean, started), output = state, np.empty(len(estimates))
    for n, estimate in enumerate(estimates):
        output[n] = estimate if enough[n] else held
        if enough[n]:
            held, mean, started = (
                estimate,
                mean + (estimate - mean) / 2**mean_bits if started else estimate,
                1,
            )
        elif started:
            held += (mean - held) / 2**glide_bits
    state[0], state[1], state[2] = held, mean, started
    return output


@kernel
def rest_integer(estimates: Array, enough: Array, state: Array, mean_bits: int, glide_bits: int) -> Array:
    """The same, where the held value has `glide_bits` fraction bits and the mean `mean_bits`."""
    (held, mean, started), output = state, np.empty(len(estimates), np.int64)
    for n, estimate in enumerate(estimates):
        output[n] = estimate if enough[n] else round_shift(held, glide_bits)
        if enough[n]:
            mean = mean + estimate - round_shift(mean, mean_bits) if started else estimate << mean_bits
            held, started = estimate << glide_bits, 1
        elif started:
            held += round_shift(mean, mean_bits) - output[n]
    state[0], state[1], state[2] = held, mean, started
    return output
