"""Boards and front ends, the link to the host, and the Yosys and nextpnr flow."""

from typing import TYPE_CHECKING

from ecgate.model.host.lazy import import_on_use

if TYPE_CHECKING:
    from .design import Design
    from .flow.bitstream import Build, build, flash
    from .flow.synthesis import Synthesis, synthesise
    from .frontends import Ad8232, Ads1292, Ads1294, Ads1296, Ads1298
    from .host.capture import capture
    from .host.engine import BoardProcessor
    from .host.playback import Playback
    from .host.selftest import selftest
    from .link.host import Connection
    from .platforms import Board
    from .verification.verify import Verification, verify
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
    "Verification",
    "VirtualBoard",
    "build",
    "capture",
    "flash",
    "selftest",
    "synthesise",
    "verify",
]

import_on_use(__name__)
