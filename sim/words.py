"""Samples as the words on the exported `tdata` ports."""

import numpy as np

from ecgate.hdl import Core
from ecgate.hdl.export import lane_bits
from ecgate.model.parts.fixed import Array


def pack(samples: Array, width: int) -> Array:
    lane = lane_bits(width)
    lanes = samples.reshape(len(samples), -1) & (1 << lane) - 1
    return np.bitwise_or.reduce(lanes << lane * np.arange(lanes.shape[1]), axis=1)


def unpack(words: Array, width: int) -> Array:
    spare = 64 - lane_bits(width)
    return np.asarray(words, np.int64) << spare >> spare


def patience(core: Core) -> int:
    """Clocks without an output after which a core counts as stuck."""
    return 2 * (core.latency + core.cycles_per_sample) + 200


def side_inputs(core: Core) -> list[str]:
    """The inputs beside the streams. Simulations hold them low."""
    return [name for name, member in core.side_ports.items() if member.flow.name == "In"]
