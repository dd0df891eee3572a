"""The repair of a noisy electrode from the other leads."""

from .repair import Repair

__all__ = ["Repair"]
