"""Filter parameters, float references and bit-exact golden models; noise, metrics and recordings."""

from .adaptive import Lms, Mains
from .chain import chain
from .errors import DesignError, EcgateError
from .filter import Filter, Processor
from .metrics import snr_db
from .noise import add_noise
from .rank import Mean, Median, Mem, Rank
from .recordings import Recording, open_recording, write_recording
from .scale import Scale
from .synthetic import synthetic_ecg

__all__ = [
    "DesignError",
    "EcgateError",
    "Filter",
    "Lms",
    "Mains",
    "Mean",
    "Median",
    "Mem",
    "Processor",
    "Rank",
    "Recording",
    "Scale",
    "add_noise",
    "chain",
    "open_recording",
    "snr_db",
    "synthetic_ecg",
    "write_recording",
]
