"""What every study shares: its settings, running a filter three ways, and its findings."""

import contextlib
import functools
import math
import tomllib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ecgate.hdl import make_core
from ecgate.model import EcgateError, Filter, Processor, Scale, parse_filter
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array
from ecgate.sim import open_engine

from ..reports.page import Table
from ..tuning.sweep import Point, Sweep

_Size = TypeVar("_Size")
# In a large table each point's RTL runs for this many clocks, and the golden model for the whole signal.
_SAMPLED_CLOCKS, _QUICK_CLOCKS = 5e6, 5e5
COUNTS = ("samples", "rtl_samples", "mismatches")


@dataclass
class Findings:
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)


@dataclass
class Study:
    """How a study is to be run. Pass it to one of `STUDIES`.

    Attributes:
        data: The folder that holds PhysioNet's databases.
        sweep: Where the measurements run and are kept.
        seed: Of everything random.
        quick: Measure only a few cases.
        all_rtl: Run every sample through the RTL, also where a study would check only some.
        points: Gathers every measurement made, with its settings.
    """

    data: Path
    sweep: Sweep = field(default_factory=Sweep)
    seed: int = 0
    quick: bool = False
    all_rtl: bool = False
    points: list[dict[str, Any]] = field(default_factory=list)
    _folders: set[str] = field(default_factory=set, init=False)

    def size(self, full: _Size, quick: _Size) -> _Size:
        return quick if self.quick else full

    def need(self, *folders: str) -> None:
        """Name the databases that the points read. A stored point is reused only while they are unchanged."""
        self._folders.update(folders)
        for folder in folders:
            if not (self.data / folder).is_dir():
                raise EcgateError(
                    f"this study needs PhysioNet's {folder} in {self.data}; name its parent with --data"
                )

    def measure(
        self, function: Callable[..., dict[str, Any]], cases: Iterable[dict[str, Any]], sampled: bool = False
    ) -> list[dict[str, Any]]:
        """Call `function(data, seed, clocks, **case)` for each case. Returns each case with its result."""
        clocks = _QUICK_CLOCKS if self.quick else _SAMPLED_CLOCKS if sampled else math.inf
        common, cases = (self.data.absolute(), self.seed, math.inf if self.all_rtl else clocks), list(cases)
        points: list[Point] = [functools.partial(function, *common, **case) for case in cases]
        measured = self.sweep.run("Measuring", points, self._folders)
        results = [case | result for case, result in zip(cases, measured, strict=True)]
        self.points += results
        return results

    def totals(self) -> dict[str, int]:
        return {key: sum(point.get(key, 0) for point in self.points) for key in COUNTS}


class Runner:
    """Runs filters in fixed point and in float, and counts. The RTL takes the first `clocks` of the work."""

    def __init__(self, clocks: float) -> None:
        self._clocks, self.counts = clocks, dict.fromkeys(COUNTS, 0)

    def fixed(self, filter: Filter, codes: Array) -> Array:
        """The RTL's output as far as it ran, and the golden model's from there."""
        model, cycles = filter.model(), _cycles(filter)
        with contextlib.ExitStack() as stack:
            rtl = stack.enter_context(open_engine(filter)) if self._clocks >= cycles else None

            def step(chunk: Array) -> Array:
                output = model.process(chunk)
                if rtl and (count := int(min(len(chunk), self._clocks / cycles))):
                    hardware = rtl.process(chunk[:count])
                    self.counts["mismatches"] += int((hardware != output[:count]).sum())
                    self.counts["rtl_samples"] += count
                    output[:count], self._clocks = hardware, self._clocks - count * cycles
                self.counts["samples"] += len(chunk)
                return output

            return Processor(filter, step, "RTL and the golden model").apply(codes)

    def cleaned(self, spec: str, millivolts: Array, fs: float) -> Array:
        """What `ecgate filter` gives for a signal that does not clip."""
        scale = Scale.fit(millivolts, "mV")
        codes = scale.encode(millivolts, warn=False)
        return self.fixed(parse_filter(spec, fs=fs).fitted(codes), codes) * scale.lsb

    def scores(
        self, filter: Filter, cases: Sequence[tuple[Array, Array]], score: Callable[[Array, Array], float]
    ) -> dict[str, Any]:
        """The mean of `score(truth, output)` over the (truth, codes) cases, for `fixed` and for `float`."""
        fixed = [score(truth, self.fixed(filter, codes) * filter.lsb) for truth, codes in cases]
        exact = [score(truth, filter.reference().apply(codes) * filter.lsb) for truth, codes in cases]
        return {"fixed": np.mean(fixed), "float": np.mean(exact), **self.counts}


@functools.cache
def _cycles(filter: Filter) -> int:
    return make_core(filter).cycles_per_sample


def pick(results: list[dict[str, Any]], **wanted: Any) -> dict[str, Any]:
    return next(result for result in results if all(result[key] == value for key, value in wanted.items()))


def beside_the_paper(results: list[dict[str, Any]]) -> str:
    """The end of the title of a table in dB."""
    gap = max(abs(result["fixed"] - result["float"]) for result in results)
    return f"ours (the paper's). Float differs by at most {gap:.2f} dB."


@functools.cache
def published() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("published.toml").read_text())
