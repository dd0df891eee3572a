"""Robust ECG filters as FPGA cores, and the same filters as one call on an array.

    signal, fs, unit, names = ecgate.read("ecg.csv")
    ecgate.write("clean.edf", ecgate.clean(signal, fs, unit=unit), fs, unit, names)

This folder is installed as the package `ecgate` itself, so it imports by absolute names only.
"""

from typing import TYPE_CHECKING

from ecgate.model.host.lazy import import_on_use

if TYPE_CHECKING:
    from ecgate.model.errors import EcgateError
    from ecgate.model.host.version import __version__
    from ecgate.model.pipeline.cleaning import clean
    from ecgate.model.pipeline.heartbeats import beats, rhythm
    from ecgate.model.recordings.whole import read, write

__all__ = ["EcgateError", "__version__", "beats", "clean", "read", "rhythm", "write"]

import_on_use(__name__)
