"""Boards and front ends, the link to the host, and the Yosys and nextpnr flow."""

from typing import TYPE_CHECKING

from ecgate.model.host.lazy import import_on_use

if TYPE_CHECKING:
    from .bitstream import Build, build, flash
    from .capture import capture
    from .design import Design
    from .engine import BoardProcessor
    from .frontends import Ad8232, Ads1292, Ads1294, Ads1296, Ads1298
    from .link.host import Connection
    from .platforms import Board
    from .playback import Playback
    from .selftest import selftest
    from .synthesis import Synthesis, synthesise
    from .virtual import SimulatedBoard, VirtualBoard

__all__ = [
    "Ad8232",
    "Ads1292",
    "Ads1294",
    "Ads1296",
    "Ads1298",
    "Board",
    "BoardProcessor",
    "Build",
    "Connection",
    "Design",
    "Playback",
    "SimulatedBoard",
    "Synthesis",
    "VirtualBoard",
    "build",
    "capture",
    "flash",
    "selftest",
    "synthesise",
]

import_on_use(__name__)
