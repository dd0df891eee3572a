"""Chains for a use: they take hum, impulses, muscle noise and wander out of an ECG, sized from the rate."""

import math
import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .adaptive import Mains
from .baseline import Baseline, Drift
from .chain import Series
from .filter import MAX_CHANNELS, Filter
from .parameters import param
from .parts.fixed import Array
from .rank import Despike, Hampel
from .repair import Repair
from .repair.repair import RATES_HZ as REPAIR_RATES_HZ
from .repair.rules import LEAD_COUNT
from .signals.harm import share_of_harmed_beats
from .signals.hum import cancellable_alias, detected_mains
from .wavelet import Muscle, Wwd
from .wavelet.muscle import USUAL_QRS_MS

_ASSUMED_MAINS = "50"
_WATCHED_SECONDS, _WATCHED_STRETCHES = 20.0, 2
_NARROWER_QRS_MS = (20.0, 10.0, 4.0)
# The first seconds are a board's settling or a recording's made-up past, and unlike the heart.
_LEARNING_SECONDS = 7.5
_MONITOR_SECONDS, _LOW_STEADY_MV = 0.1, 0.03


@dataclass(frozen=True, kw_only=True)
class Preset(Series):
    """What the ECG presets share: their settings, their hum and impulse stages, and their warnings."""

    mains: str = param(
        "auto",
        "the mains frequency; auto looks at a recording, else takes 50",
        words=("auto", "50", "60", "off"),
    )
    qrs: float = param(
        USUAL_QRS_MS, "the narrowest QRS to keep, in ms: 40 suits a newborn, 10 a mouse", float, 4, 120
    )

    def __post_init__(self) -> None:
        if isinstance(self.mains, numbers.Real):
            object.__setattr__(self, "mains", f"{self.mains:g}")
        super().__post_init__()

    @property
    def _rates(self) -> tuple[float, float]:
        return 100, 8000

    def check(self) -> None:
        low, high = self._rates
        if not low <= self.fs <= high:
            self.refuse(
                f"it is for {low} to {high} Hz, not {self.fs:g}; check --fs, resample, or choose another -f"
            )

    @property
    def _hum(self) -> tuple[Filter, ...]:
        """This goes first, because hum would hide impulses, while they do not disturb the canceller."""
        if self.mains == "off":
            return ()
        hz = cancellable_alias(float(self.mains.replace("auto", _ASSUMED_MAINS)), self.fs)
        return (Mains(hz=hz, detect=self.mains == "auto", **self.signal),) if hz else ()

    @property
    def _impulses(self) -> tuple[Filter, ...]:
        """A narrow pass, and where a QRS has samples enough, a wider one for impulses that come in pairs."""
        samples = self.qrs * self.fs / 1000
        wide = int(samples / 10)
        narrow = max(wide // 4, 1)
        # With few samples on a QRS, its tip is much like an impulse.
        first = Despike(span=narrow, bend=1 if samples >= 14 * narrow else 2, **self.signal)
        second = (Despike(span=wide, bend=2, threshold=5, **self.signal),) if wide > 1 else ()
        return (first, *second) if samples >= 4 else ()

    @property
    def _low_steady(self) -> float:
        """Less than `muscle` takes for steady noise by default, so that more of a signal stays."""
        return _LOW_STEADY_MV * self.millivolt * self.lsb

    def _mains_in(self, codes: Array) -> str | None:
        """The setting that the hum calls for, if there are samples enough to tell."""
        found = detected_mains(codes, self.fs)
        return None if found is None else str(found or "off")

    def fitted(self, codes: Array) -> Filter:
        return self.replace(mains=self._mains_in(codes) or _ASSUMED_MAINS) if self.mains == "auto" else self

    def settled(self) -> Filter:
        return self.replace(mains=_ASSUMED_MAINS) if self.mains == "auto" else self

    @property
    def worked_out(self) -> dict[str, Any]:
        return {"mains": _ASSUMED_MAINS}

    @property
    def assumptions(self) -> list[str]:
        if self.mains != "auto":
            return []
        return [f"mains at {_ASSUMED_MAINS} Hz; for another give {self.name}:mains=60 or mains=off"]

    def advice(self, codes: Array) -> list[str]:
        lines, assumed = [], self.mains.replace("auto", _ASSUMED_MAINS)
        if assumed != "off" and (found := self._mains_in(codes)) not in ("off", assumed, None):
            lines.append(f"the hum is at {found} Hz, not {assumed}; use {self.name}:mains={found}")
        return lines + self.advice_once_fitted(codes)

    def advice_once_fitted(self, codes: Array) -> list[str]:
        lines = []
        if self.mains != "off" and not self._hum:
            lines.append(f"hum so near half of {self.fs:g} Hz cannot be cancelled, and is left in")
        size = round(_WATCHED_SECONDS * self.fs)
        count = min(max(len(codes) // size, 1), _WATCHED_STRETCHES)
        for start in np.linspace(0, max(len(codes) - size, 0), count).astype(int):
            if warning := self._harm_warning(codes[start : start + size]):
                return [*lines, warning]
        return lines

    def _harm(self, codes: Array) -> float | None:
        return share_of_harmed_beats(codes, self.one_channel.model().apply(codes), self.fs)

    def _with_qrs(self, qrs: float) -> "Preset":
        return self.replace(qrs=qrs)

    def _harm_warning(self, codes: Array) -> str | None:
        if (kept := self._harm(codes)) is None:
            return None
        gentler = (self._with_qrs(ms) for ms in _NARROWER_QRS_MS if ms < self.qrs)
        keeping = next((preset for preset in gentler if preset._harm(codes) is None), None)
        narrow = f"-f {keeping.spec} keeps them" if keeping else "give a smaller qrs=MS, or -f diagnostic"
        return (
            f"{self.name} removed much of what looks like beats, and left {kept:.0%} of their height. "
            f"If they are narrower than {self.qrs:g} ms, {narrow}. "
            f"Or the sample rate is wrong, and not {self.fs:g} Hz: check --fs"
        )


@dataclass(frozen=True, kw_only=True)
class Ecg(Preset):
    """Preset, and the default: takes out hum, impulses, muscle noise and wander, with a delay of 2 s."""

    name = "ecg"
    revision: int = param(2, "1 has the bits of ecgate 0.1.0, and takes auto for 50", int, 1, 2)

    @property
    def _rates(self) -> tuple[float, float]:
        return (250, 2000) if self.revision == 1 else super()._rates

    def check(self) -> None:
        super().check()
        if self.revision == 1 and self.qrs != USUAL_QRS_MS:
            self.refuse("revision 1 has no qrs setting; leave one of the two out")

    @cached_property
    def stages(self) -> tuple[Filter, ...]:
        if self.revision == 1:
            return (*(stage.settled() for stage in self._hum), *self._first_revision)
        muscle = Muscle(qrs=self.qrs, **self.signal)
        return (*self._hum, *self._impulses, muscle, Baseline(slow=True, **self.signal))

    @property
    def _first_revision(self) -> tuple[Filter, ...]:
        impulses = Hampel(**self.signal)
        pairs = Hampel(window=2 * impulses.median.window - 1, threshold=4, **self.signal)
        levels = min(int(math.log2(self.fs / 7.7)) - 1, 6)
        coarsest = 0.5 if self.fs / 2 ** (levels + 1) < 12 else 1.0
        muscle = Wwd(
            pilot="db2", wiener="db2", threshold=3.5, levels=levels, coarsest=coarsest, **self.signal
        )
        return impulses, pairs, muscle, Baseline(**self.signal)

    def fitted(self, codes: Array) -> Filter:
        return self if self.revision == 1 else super().fitted(codes)

    def settled(self) -> Filter:
        return self if self.revision == 1 else super().settled()

    def _with_qrs(self, qrs: float) -> Preset:
        return self.replace(qrs=qrs, revision=2)

    def as_released(self, version: str) -> Filter:
        return self.replace(revision=1) if version == "0.1.0" else self


@dataclass(frozen=True, kw_only=True)
class Monitor(Preset):
    """Preset for a live display: as `ecg`, within 100 ms. Its high-pass tilts the ST segment."""

    name = "monitor"

    @cached_property
    def stages(self) -> tuple[Filter, ...]:
        impulses, room = self._impulses, int(_MONITOR_SECONDS * self.fs)
        room -= sum(stage.delay for stage in impulses[:1])
        # In the same time, one pass with one more band does better than two passes.
        muscle = Muscle(qrs=self.qrs, wiener=False, threshold=2.2, steady=self._low_steady, **self.signal)
        while muscle.delay > room:
            muscle = muscle.replace(levels=muscle.depth - 1)
        if sum(stage.delay for stage in impulses[1:]) > room - muscle.delay:
            impulses = impulses[:1]
        return (*self._hum, *impulses, muscle, Drift(**self.signal))


@dataclass(frozen=True, kw_only=True)
class Diagnostic(Preset):
    """Preset for measuring: keeps ST levels, pace spikes and the band to 150 Hz, and so impulses too."""

    name = "diagnostic"

    @cached_property
    def stages(self) -> tuple[Filter, ...]:
        muscle = Muscle(qrs=self.qrs, broad=False, steady=self._low_steady, **self.signal)
        # The lowest band holds the end of the QRS and the start of the ST segment.
        muscle = muscle.replace(levels=max(muscle.depth - 1, 1))
        return (*self._hum, muscle, Baseline(hz=0.25, up_to=0.25, slow=True, **self.signal))


@dataclass(frozen=True, kw_only=True)
class Ambulatory(Preset):
    """Preset for twelve leads on the move: `ecg` with `repair` of noisy electrodes. Not for diagnosis."""

    name = "ambulatory"
    channels: int = param(LEAD_COUNT, "I, II and V1 to V6, in this order", int, 1, MAX_CHANNELS)

    @property
    def repairs(self) -> bool:
        return True

    @property
    def _rates(self) -> tuple[float, float]:
        return REPAIR_RATES_HZ

    @cached_property
    def stages(self) -> tuple[Filter, ...]:
        """The repair needs leads without wander, in which each electrode's noise still has its direction."""
        wander = Baseline(slow=True, **self.signal)
        repair = Repair(learn=_LEARNING_SECONDS, **self.signal)
        muscle = Muscle(qrs=self.qrs, **self.signal)
        return (*self._hum, wander, repair, *self._impulses, muscle)
