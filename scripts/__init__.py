"""The command line its reports, the studies and the tuner."""

from .report import write_report
from .studies import STUDIES, Study
from .sweep import Sweep
from .tuning import recommend, tune

__all__ = ["STUDIES", "Study", "Sweep", "recommend", "tune", "write_report"]
