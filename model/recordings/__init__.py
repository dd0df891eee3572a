"""Recordings in and results out, a chunk at a time."""

from .opening import open_recording
from .recording import Channel, Recording
from .writing import write_recording

__all__ = ["Channel", "Recording", "open_recording", "write_recording"]
