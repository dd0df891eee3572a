"""The command line, its reports, the studies and the tuner."""

from typing import TYPE_CHECKING

from ecgate.model.host.lazy import import_on_use

if TYPE_CHECKING:
    from .bundle import write_bundle
    from .live import live
    from .reports.comparison import write_report
    from .studies import STUDIES, Study
    from .tuning.sweep import Sweep
    from .tuning.tuner import recommend, tune

__all__ = ["STUDIES", "Study", "Sweep", "live", "recommend", "tune", "write_bundle", "write_report"]

import_on_use(__name__)
