"""Order statistics and the mean: median, rank, mean and mean-median filters."""

from .mean import Mean
from .mem import Mem
from .order import Median, Rank

__all__ = ["Mean", "Median", "Mem", "Rank"]
