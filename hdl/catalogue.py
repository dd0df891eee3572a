"""The core of each filter in `model.catalogue`. An entry here also puts it on the conformance bench."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ecgate import model
from ecgate.model import Filter, parse_filter
from ecgate.model.chain import Series, leaves

from .adaptive.lms import ControlledLms, LmsCore
from .adaptive.mains import MainsCore
from .baseline.drift import write_drift
from .baseline.wander import write_baseline
from .beats.qrs import QrsCore
from .chain import chain_core
from .copies import Copies
from .core import Core
from .mestimator.fir import FirCore
from .mestimator.lp import LpCore
from .mestimator.weighted_median import WeightedMedianCore
from .parts.live import FIXED, Live
from .parts.programmed import ProgrammedCore, Writer
from .rank.cores import MemCore, RankCore
from .rank.despike import write_despike
from .rank.hampel import HampelCore
from .rank.mean import MeanCore
from .repair.core import RepairCore, write_repair
from .wavelet.cores import MvtCore, write_wwd
from .wavelet.muscle import write_muscle


@dataclass(frozen=True)
class Entry:
    """A filter's parameter class (which holds its two models), its core, and the settings to bench.

    The first of `bench` is run at widths 8, 16 and 24 and with three channels, and the others as they are.
    `shares` tells whether `core` takes a filter's channels through one datapath; if not, each gets a copy.
    The core of a filter with `live_settings` takes them as `live`.
    """

    filter: type[Filter]
    core: Callable[..., Core]
    bench: tuple[str, ...]
    bench_fs: float = 500
    shares: Callable[[Any], bool] = lambda filter: True


# The filters that are programs for a filter bank.
_WRITERS: dict[type[Filter], Writer] = {
    model.Despike: write_despike,
    model.Wwd: write_wwd,
    model.Muscle: write_muscle,
    model.Baseline: write_baseline,
    model.Drift: write_drift,
    model.Repair: write_repair,
}


def _programmed_core(*stages: Filter, lives: Sequence[Live] = ()) -> Core:
    paired = zip(stages, lives or [FIXED] * len(stages), strict=True)
    coprocessor = next((RepairCore(stage) for stage in stages if isinstance(stage, model.Repair)), None)
    if coprocessor and len(stages) == 1:
        return coprocessor
    written = [(_WRITERS[type(stage)], stage, live) for stage, live in paired]
    return ProgrammedCore(model.chain(*stages), written, coprocessor)


def _series_core(filter: Filter) -> Core:
    return live_core(filter, [FIXED] * len(leaves(filter)))


_ENTRIES = (
    Entry(
        model.Median,
        RankCore,
        (
            "window=7,arch=memory",
            "window=9,arch=network,width=8",
            "window=15,arch=network",
            "window=5,arch=network,width=24",
            "window=5,arch=systolic,width=8",
            "window=21,arch=systolic",
            "window=3,arch=systolic,width=24",
            "window=5,arch=systolic,channels=3",
            "window=5,arch=network,channels=2",
            "window=11,arch=network,channels=3,width=8",
            "window=15,arch=pairs",
        ),
    ),
    Entry(
        model.Rank,
        RankCore,
        ("window=8,k=2,arch=systolic", "window=6,k=6,arch=network", "window=16,k=1,arch=memory,width=12"),
    ),
    Entry(model.Mean, MeanCore, ("window=21", "window=4", "window=6,width=12")),
    Entry(
        model.Mem,
        MemCore,
        (
            "window=5,lambda=auto",
            "window=21",
            "window=9,lambda=gaussian,arch=systolic,width=24",
            "window=5,lambda=0.25,arch=network,width=8",
            "window=3,arch=systolic,channels=4",
            "window=7,arch=pairs,channels=3,width=24",
        ),
    ),
    Entry(
        model.Lms,
        LmsCore,
        (
            "taps=9",
            "mode=cancel,taps=1,cost=sign,normalise=off,beta=5,mu=0.5",
            "mode=predict,taps=4,lag=6,beta=variance,leak=0.001,control=on",
            "mode=cancel,taps=3,cost=square,mu=1",
            "arch=parallel",
            "arch=parallel,mode=cancel,taps=2,cost=square,normalise=on,update_delay=20,width=24",
            "arch=parallel,mode=predict,taps=3,leak=0.01,mu=2,control=on,width=8",
            "taps=3,mode=predict,control=on,channels=3",
            "taps=2,arch=parallel,channels=2",
        ),
        shares=lambda lms: lms.arch == "serial",
    ),
    Entry(model.Mains, MainsCore, ("hz=50", "hz=60,harmonics=3,settle=0.05", "hz=40,harmonics=5,settle=3")),
    Entry(model.Myriad, LpCore, ("window=3,weights=chebyshev,k=0.01",)),
    Entry(model.Meridian, LpCore, ("window=4,delta=0.002",)),
    Entry(model.Lp, LpCore, ("window=3,p=2.7,xi=1e-6", "weights=1/0/2,p=0.5")),
    Entry(model.Fhr, LpCore, ("window=5,xi=1,start=3", "window=5,loss=bridge")),
    Entry(model.WeightedMedian, WeightedMedianCore, ("window=5,weights=kaiser", "weights=1/2/0/1,width=10")),
    Entry(model.Fir, FirCore, ("window=7,weights=triangular", "weights=-1/3.5/-1,normalise=off")),
    Entry(model.Savgol, FirCore, ("window=9,order=3",)),
    Entry(model.Mvt, MvtCore, ("levels=2,rr=0.05,wavelet=haar", "levels=1,rr=0.03,wavelet=db2,shrink=soft")),
    Entry(
        model.Wwd,
        _programmed_core,
        ("levels=2,coarsest=0.5", "levels=1,pilot=bior3.1,wiener=db2,shrink=hard"),
    ),
    Entry(model.Hampel, HampelCore, ("threshold=1,floor=0.002", "window=11")),
    Entry(model.Despike, _programmed_core, ("threshold=1,bend=0.5,floor=0.002", "span=3")),
    Entry(model.Muscle, _programmed_core, ("levels=2", "levels=3,wiener=off,broad=off,qrs=120")),
    Entry(model.Baseline, _programmed_core, ("up_to=1", "slow=on,up_to=1"), bench_fs=60),
    Entry(model.Drift, _programmed_core, ("hz=2",)),
    Entry(model.Repair, RepairCore, ("threshold=0.004,learn=0.02,ahead=0.02",), bench_fs=250),
    Entry(model.Qrs, QrsCore, ("qrs=40", "revision=1"), bench_fs=100),
    Entry(model.Ecg, _series_core, ("mains=60",), bench_fs=130),
    Entry(model.Monitor, _series_core, ("mains=50",), bench_fs=250),
    Entry(model.Diagnostic, _series_core, ("mains=50",), bench_fs=110),
    Entry(model.Ambulatory, _series_core, ("mains=50",), bench_fs=250),
)

CATALOGUE: dict[str, Entry] = {entry.filter.name: entry for entry in _ENTRIES}
"""Each filter by name: an entry with its class (`filter`), its `core` and its `bench` settings."""


def make_core(filter: Filter | str) -> Core:
    """Make the hardware of a filter, to put in an Amaranth design.

    Args:
        filter: A `Filter`, or its text form for 500 Hz.

    Returns:
        A new `Core`.

    Example:
        >>> from ecgate.hdl import make_core
        >>> core = make_core("median:window=5,arch=systolic")
        >>> core.delay, core.cycles_per_sample, core.o.payload.shape()
        (2, 1, signed(16))
    """
    filter = parse_filter(filter) if isinstance(filter, str) else filter
    return _series_core(filter)


def live_core(filter: Filter, lives: Sequence[Live]) -> Core:
    """The core with live settings for each of its `leaves`. Neighbouring programs run on one filter bank."""
    if not isinstance(filter, Series) and type(filter) not in _WRITERS:
        return _stage_core(filter, *lives)
    cores: list[Core] = []
    numbers: list[int] = []
    # Side ports are named by the user's own count of stages, however those are split or merged.
    written = filter.stages if isinstance(filter, Series) else (filter,)
    places = [at for at, stage in enumerate(written) for _ in leaves(stage)]
    each = zip(leaves(filter), lives, places, strict=True)
    for programs, group in itertools.groupby(each, lambda leaf: type(leaf[0]) in _WRITERS):
        stages, own, at = zip(*group, strict=True)
        cores += [_programmed_core(*stages, lives=own)] if programs else map(_stage_core, stages, own)
        numbers += at[:1] if programs else at
    return chain_core(filter, cores, numbers)


def _stage_core(filter: Filter, live: Live) -> Core:
    entry, controlled = CATALOGUE[filter.name], bool(live) and isinstance(filter, model.Lms)
    if controlled:
        if filter.value_of("control"):
            filter.refuse("the registers take the place of the control ports; leave control=on out")
        filter = filter.replace(control=True)
    make = functools.partial(entry.core, live=live) if live else entry.core
    core = make(filter) if filter.channels == 1 or entry.shares(filter) else Copies(filter, make)
    return ControlledLms(core, live) if controlled else core


def copied_stages(filter: Filter) -> list[str]:
    """The names of the stages that take a copy of their core for each channel."""
    if isinstance(filter, Series):
        return list(dict.fromkeys(name for stage in filter.stages for name in copied_stages(stage)))
    return [] if type(filter) in _WRITERS or CATALOGUE[filter.name].shares(filter) else [filter.name]
