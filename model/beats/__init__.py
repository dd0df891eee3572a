"""Finding heartbeats."""

from .qrs import Qrs

__all__ = ["Qrs"]
