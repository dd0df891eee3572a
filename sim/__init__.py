"""The engines that run a filter, the conformance bench, and comparison of hardware with the models."""

from typing import TYPE_CHECKING

from ecgate.model.host.lazy import import_on_use

if TYPE_CHECKING:
    from .bench.comparison import Comparison, compare
    from .bench.conformance import conform
    from .bench.fidelity import response
    from .engines.registry import filter_recording, open_engine

__all__ = ["Comparison", "compare", "conform", "filter_recording", "open_engine", "response"]

import_on_use(__name__)
