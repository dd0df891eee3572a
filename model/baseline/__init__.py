"""Removal of wander and offset."""

from .wander import Baseline

__all__ = ["Baseline"]
