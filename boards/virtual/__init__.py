"""A board in simulation, behind a pseudo-terminal."""

from .simulation import SimulatedBoard
from .terminal import VirtualBoard

__all__ = ["SimulatedBoard", "VirtualBoard"]
