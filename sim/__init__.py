"""The engines that run a filter, the conformance bench, and comparison of hardware with the models."""

from typing import TYPE_CHECKING

from ecgate.model.host.lazy import import_on_use

if TYPE_CHECKING:
    from .comparison import Comparison, compare
    from .conformance import conform
    from .engines import filter_recording, open_engine
    from .fidelity import response

__all__ = ["Comparison", "compare", "conform", "filter_recording", "open_engine", "response"]

import_on_use(__name__)
