"""Order statistics and the mean: median, rank, mean, mean-median and Hampel filters."""

from .despike import Despike
from .hampel import Hampel
from .mean import Mean
from .mem import Mem
from .order import Median, Rank

__all__ = ["Despike", "Hampel", "Mean", "Median", "Mem", "Rank"]
