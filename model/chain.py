"""Filters in series."""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .filter import Filter, Step
from .host.plot import Plot
from .host.threads import Halves
from .parts.fixed import Array
from .parts.window import delayed
from .processor import for_all_channels


def _input_of(stage: Filter, codes: Array) -> Array:
    return codes[:, 0] if codes.ndim > stage.inputs else codes


@dataclass(frozen=True, kw_only=True)
class Series(Filter):
    """A filter made of other filters. A reference input is delayed to stay in step with the signal."""

    @property
    @abstractmethod
    def stages(self) -> tuple[Filter, ...]:
        """The filters, first to last."""

    @property
    def delay(self) -> int:
        return sum(stage.delay for stage in self.stages)

    @property
    def centred(self) -> bool:
        return all(stage.centred for stage in self.stages)

    @property
    def inputs(self) -> int:
        return max(stage.inputs for stage in self.stages)

    @property
    def removes_baseline(self) -> bool:
        return any(stage.removes_baseline for stage in self.stages)

    @property
    def expects_ecg(self) -> bool:
        return any(stage.expects_ecg for stage in self.stages)

    @property
    def hum_hz(self) -> float | None:
        return next((stage.hum_hz for stage in self.stages if stage.hum_hz), None)

    @property
    def narrowest_qrs(self) -> float | None:
        return min((stage.narrowest_qrs for stage in self.stages if stage.narrowest_qrs), default=None)

    @property
    def detects(self) -> bool:
        return self.stages[-1].detects

    @property
    def decision_time(self) -> int:
        return self.stages[-1].decision_time

    @property
    def zero_is_lost(self) -> bool:
        return any(stage.zero_is_lost for stage in self.stages)

    @property
    def batch(self) -> int:
        return min(stage.batch for stage in self.stages)

    def as_released(self, version: str) -> Filter:
        stages = tuple(stage.as_released(version) for stage in self.stages)
        return self if stages == self.stages else chain(*stages)

    def advice(self, codes: Array) -> list[str]:
        return [line for stage in self.stages for line in stage.advice(_input_of(stage, codes))]

    @property
    def one_channel(self) -> Filter:
        if not self.repairs:
            return super().one_channel
        return chain(*(stage.one_channel for stage in self.stages if stage.name != "repair"))

    def plots(self, codes: Array) -> list[Plot]:
        if self.repairs:
            return self.one_channel.plots(codes)
        plots = self.stages[0].plots(_input_of(self.stages[0], codes))
        for before, stage in itertools.pairwise(self.stages):
            output = before.replace(channels=1).model().apply(_input_of(before, codes))
            codes = output if codes.ndim == 1 else np.column_stack([output, codes[:, 1]])
            plots += stage.plots(_input_of(stage, codes))
        return plots

    def float_step(self) -> Step:
        return joined(self, [stage.float_step for stage in leaves(self)])

    def golden_step(self) -> Step:
        return joined(self, [stage.golden_step for stage in leaves(self)])


def joined(filter: Filter, makers: list[Callable[[], Step]]) -> Step:
    """The filter's step. `makers` make those of its `leaves`."""
    paired = list(zip(leaves(filter), makers, strict=True))
    if filter.repairs:
        steps = [(stage, for_all_channels(stage, make)) for stage, make in paired]
        return _joined_with_flags(steps, delayed(delay_after_repair(filter)))
    if filter.inputs == 1:
        middle = len(makers) // 2
        return Halves(_in_turn(makers[:middle]), _in_turn(makers[middle:]))
    stages = [(stage, make(), delayed(stage.delay)) for stage, make in paired]

    def run(chunk: Array) -> Array:
        signal, reference = chunk.T
        for stage, step, keep_in_step in stages:
            signal = step(np.column_stack([signal, reference]) if stage.inputs == 2 else signal)
            reference = keep_in_step(reference)
        return signal

    return run


def _in_turn(makers: list[Callable[[], Step]]) -> Step:
    steps = [make() for make in makers]

    def run(chunk: Array) -> Array:
        for step in steps:
            chunk = step(chunk)
        return chunk

    return run


def _joined_with_flags(steps: list[tuple[Filter, Step]], keep_in_step: Step) -> Step:
    def run(chunk: Array) -> Array:
        for stage, step in steps:
            chunk = step(chunk)
            if stage.repairs:
                flags = keep_in_step(chunk[:, -1])
                chunk = chunk[:, :-1]
        return np.column_stack([chunk, flags])

    return run


def delay_after_repair(filter: Filter) -> int:
    """The samples by which the flags of a filter's repair stage are ahead of the filter's output."""
    later = itertools.takewhile(lambda stage: not stage.repairs, reversed(leaves(filter)))
    return sum(stage.delay for stage in later) if filter.repairs else 0


@dataclass(frozen=True, kw_only=True)
class Chain(Series):
    """The user's own series. Make one with `chain`."""

    name = "chain"
    filters: tuple[Filter, ...]

    def __post_init__(self) -> None:
        if self.repairs:
            # The stages around a repair take its channels without being told.
            channels = max(stage.channels for stage in self.filters)
            widened = (
                each.replace(channels=channels) if each.channels == 1 else each for each in self.filters
            )
            object.__setattr__(self, "filters", tuple(widened))
        super().__post_init__()

    @property
    def repairs(self) -> bool:
        return any(stage.repairs for stage in self.filters)

    def check(self) -> None:
        if sum(stage.repairs for stage in self.filters) > 1:
            self.refuse("it repairs twice; keep one of repair and ambulatory")
        if self.repairs and self.inputs > 1:
            self.refuse("a repair does not go with a stage that takes a reference; run them one by one")
        for stage in self.filters[:-1]:
            if stage.detects:
                self.refuse(f"{stage.name} gives beats, not a signal to filter; put it last")
        for stage in self.filters:
            for key, value in self.signal.items():
                if stage.signal[key] != value:
                    self.refuse(f"its stages differ in {key}: {value} and {stage.signal[key]}; use one {key}")

    @property
    def stages(self) -> tuple[Filter, ...]:
        return self.filters

    @property
    def specs(self) -> list[str]:
        return [spec for stage in self.filters for spec in stage.specs]

    def fitted(self, codes: Array) -> Filter:
        needed = [stage for stage in self.filters if stage.is_needed(_input_of(stage, codes))]
        return chain(*(stage.fitted(_input_of(stage, codes)) for stage in needed or self.filters))

    def settled(self) -> Filter:
        return chain(*(stage.settled() for stage in self.filters))

    @property
    def assumptions(self) -> list[str]:
        return [line for stage in self.filters for line in stage.assumptions]

    def replace(self, **changes: Any) -> Self:
        return super().replace(filters=tuple(stage.replace(**changes) for stage in self.filters), **changes)


def leaves(filter: Filter) -> list[Filter]:
    """The filters that do the work, first to last: a preset's or a chain's stages, or the filter itself."""
    return (
        [leaf for stage in filter.stages for leaf in leaves(stage)]
        if isinstance(filter, Series)
        else [filter]
    )


def chain(first: Filter, *rest: Filter) -> Filter:
    """The filters in series, as one filter.

    Args:
        first: The stage that takes the input.
        *rest: The stages after it, in order. All must be for the same width, channels, rate and scale.

    Returns:
        A filter whose delay is the sum of theirs; `first` itself if it is alone.

    Example:
        >>> from ecgate.model import Mean, Median, chain
        >>> chain(Median(window=3), Mean(window=5)).delay
        3
    """
    return Chain(filters=(first, *rest), **first.signal) if rest else first
