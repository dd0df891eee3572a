"""Samples as the words on the exported `tdata` ports."""

import numpy as np

from ecgate.hdl import Core
from ecgate.hdl.export import lane_bits
from ecgate.model.parts.fixed import Array

# A user's own core may be slower than ours, and may pass its reset through a register or two.
OWN_RESET_CLOCKS = 4
_OWN_SLOWNESS = 10
_OWN_LEAST_PATIENCE = 25_000


def pack(samples: Array, width: int, inputs: int) -> Array:
    """A word for each group of `inputs` samples. Channels come out interleaved."""
    lane = lane_bits(width)
    lanes = samples.reshape(-1, inputs) & (1 << lane) - 1
    return np.bitwise_or.reduce(lanes << lane * np.arange(lanes.shape[1]), axis=1)


def unpack(words: Array, width: int) -> Array:
    spare = 64 - lane_bits(width)
    return np.asarray(words, np.int64) << spare >> spare


def by_channel(outputs: Array, channels: int) -> Array:
    """Interleaved outputs with a column for each channel, if there are several."""
    return outputs.reshape(-1, channels) if channels > 1 else outputs


def patience(core: Core) -> int:
    """Clocks without an output after which a core counts as stuck."""
    return 2 * (core.latency + core.cycles_per_sample) + 200


def own_patience(core: Core) -> int:
    """The same for a user's own RTL in place of `core`."""
    return max(_OWN_SLOWNESS * patience(core), _OWN_LEAST_PATIENCE)


def side_inputs(core: Core) -> list[str]:
    """The inputs beside the streams. Simulations hold them low."""
    return [name for name, member in core.side_ports.items() if member.flow.name == "In"]
