"""Recordings in and results out, a chunk at a time."""

from typing import TYPE_CHECKING

from ..host.lazy import import_on_use

if TYPE_CHECKING:
    from .opening import open_recording
    from .recording import Channel, Recording
    from .writers.output import write_recording

__all__ = ["Channel", "Recording", "open_recording", "write_recording"]

import_on_use(__name__)
