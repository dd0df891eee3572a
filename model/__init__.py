"""Filter parameters, float references and bit-exact golden models; noise, metrics and recordings."""

from typing import TYPE_CHECKING

from .host.lazy import import_on_use

if TYPE_CHECKING:
    from .adaptive import Lms, Mains
    from .adjustable import AdjustableModel
    from .baseline import Baseline, Drift
    from .beats import Qrs
    from .catalogue import parse_filter
    from .chain import chain
    from .errors import DesignError, EcgateError
    from .filter import Filter
    from .mestimator import Fhr, Fir, Lp, Meridian, Myriad, Savgol, WeightedMedian
    from .presets import Ambulatory, Diagnostic, Ecg, Monitor
    from .processor import Processor
    from .rank import Despike, Hampel, Mean, Median, Mem, Rank
    from .recordings import Recording, open_recording, write_recording
    from .repair import Repair
    from .scale import Scale
    from .signals.metrics import snr_db
    from .signals.noise import add_noise
    from .signals.stable import fit_stable, gsnr_db, running_variance
    from .signals.synthetic import synthetic_ecg
    from .wavelet import Muscle, Mvt, Wwd

__all__ = [
    "AdjustableModel",
    "Ambulatory",
    "Baseline",
    "DesignError",
    "Despike",
    "Diagnostic",
    "Drift",
    "Ecg",
    "EcgateError",
    "Fhr",
    "Filter",
    "Fir",
    "Hampel",
    "Lms",
    "Lp",
    "Mains",
    "Mean",
    "Median",
    "Mem",
    "Meridian",
    "Monitor",
    "Muscle",
    "Mvt",
    "Myriad",
    "Processor",
    "Qrs",
    "Rank",
    "Recording",
    "Repair",
    "Savgol",
    "Scale",
    "WeightedMedian",
    "Wwd",
    "add_noise",
    "chain",
    "fit_stable",
    "gsnr_db",
    "open_recording",
    "parse_filter",
    "running_variance",
    "snr_db",
    "synthetic_ecg",
    "write_recording",
]

import_on_use(__name__)
