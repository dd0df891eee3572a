"""The filters by name, and their text form. `hdl.CATALOGUE` adds each one's core."""

from typing import Any

from .adaptive import Lms, Mains
from .baseline import Baseline, Drift
from .beats import Qrs
from .chain import chain
from .errors import EcgateError
from .filter import Filter
from .mestimator import Fhr, Fir, Lp, Meridian, Myriad, Savgol, WeightedMedian
from .parameters import CHAIN_WIDE, split_spec
from .presets import Ambulatory, Diagnostic, Ecg, Monitor
from .rank import Despike, Hampel, Mean, Median, Mem, Rank
from .repair import Repair
from .wavelet import Muscle, Mvt, Wwd

MAX_STAGES = 32
_KINDS: tuple[type[Filter], ...] = (
    Median,
    Rank,
    Mean,
    Mem,
    Lms,
    Mains,
    Myriad,
    Meridian,
    Lp,
    Fhr,
    WeightedMedian,
    Fir,
    Savgol,
    Mvt,
    Wwd,
    Hampel,
    Despike,
    Muscle,
    Baseline,
    Drift,
    Repair,
    Qrs,
    Ecg,
    Monitor,
    Diagnostic,
    Ambulatory,
)

FILTERS = {kind.name: kind for kind in _KINDS}


def parse_filter(*specs: str, **signal: Any) -> Filter:
    """Make a filter, or a chain, from its text form.

    Args:
        *specs: Each stage as `-f` takes it: "name" or "name:key=value,key=value". A width or a count of
            channels written in one spec holds for the whole chain.
        **signal: Any of `width` (bits), `channels`, `fs` (Hz), `unit` and `lsb` (one code, in `unit`).

    Returns:
        The `Filter`.

    Example:
        >>> from ecgate.model import parse_filter
        >>> smoother = parse_filter("median:window=7", "mean:window=3", fs=360)
        >>> smoother.fs, smoother.delay
        (360.0, 4)
    """
    if not specs:
        raise EcgateError("no filter is given; name one with -f, for example -f median:window=5")
    if len(specs) > MAX_STAGES:
        raise EcgateError(f"a chain of {len(specs)} filters is too long; give -f at most {MAX_STAGES} times")
    parsed = [split_spec(spec, FILTERS, "filter") for spec in specs]
    context = signal | {
        key: given[key] for _, given in reversed(parsed) for key in CHAIN_WIDE if key in given
    }
    return chain(*(kind.from_text(settings, **context) for kind, settings in parsed))
