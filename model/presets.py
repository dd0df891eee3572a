"""The default filter: a chain that takes mains hum, impulses, muscle noise and wander out of an ECG."""

import math
from dataclasses import dataclass

from .adaptive import Mains
from .baseline.wander import Baseline
from .chain import Series
from .filter import Filter
from .parameters import param
from .rank import Hampel
from .wavelet import Wwd

_LOWEST_BAND_HZ, _CROWDED_BELOW_HZ = 7.7, 12


@dataclass(frozen=True, kw_only=True)
class Ecg(Series):
    """Preset, and the default: mains, hampel, wwd and baseline, sized from the sample rate."""

    name = "ecg"
    mains: str = param("50", "the mains frequency", words=("50", "60", "off"))

    def __post_init__(self) -> None:
        object.__setattr__(self, "mains", str(self.mains))
        super().__post_init__()

    def check(self) -> None:
        if not 250 <= self.fs <= 2000:
            self.refuse(
                f"it is for 250 to 2000 Hz, not {self.fs:g}; resample, or choose another filter with -f"
            )

    @property
    def stages(self) -> tuple[Filter, ...]:
        # Hum goes first, because it would hide impulses; they do not disturb the canceller.
        hum = () if self.mains == "off" else (Mains(hz=float(self.mains), **self.signal),)
        impulses = Hampel(**self.signal)
        # A second, wider pass catches the impulses that come in pairs.
        pairs = Hampel(window=2 * impulses.median.window - 1, threshold=4, **self.signal)
        levels = min(int(math.log2(self.fs / _LOWEST_BAND_HZ)) - 1, 6)
        # The ECG's own waves inflate the noise estimate of a band that reaches this low.
        coarsest = 0.5 if self.fs / 2 ** (levels + 1) < _CROWDED_BELOW_HZ else 1.0
        muscle = Wwd(
            pilot="db2", wiener="db2", threshold=3.5, levels=levels, coarsest=coarsest, **self.signal
        )
        return (*hum, impulses, pairs, muscle, Baseline(**self.signal))
