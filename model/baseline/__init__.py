"""Removal of wander and offset."""

from .drift import Drift
from .wander import Baseline

__all__ = ["Baseline", "Drift"]
