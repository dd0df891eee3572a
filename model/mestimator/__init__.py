"""Weighted window filters: myriad, meridian and generalised Lp; weighted median; FIR and Savitzky-Golay."""

from .fir import Fir, Savgol
from .lp import Fhr, Lp, Meridian, Myriad
from .weighted_median import WeightedMedian

__all__ = ["Fhr", "Fir", "Lp", "Meridian", "Myriad", "Savgol", "WeightedMedian"]
