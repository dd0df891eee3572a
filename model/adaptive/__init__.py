"""Tanh-robust adaptive filters: LMS, and the mains canceller built on its update."""

from .lms import Lms
from .mains import Mains

__all__ = ["Lms", "Mains"]
