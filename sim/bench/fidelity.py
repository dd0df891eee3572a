"""A filter's response to the fidelity tests."""

from dataclasses import dataclass

import numpy as np

from ecgate.model import EcgateError, Filter, Scale, parse_filter
from ecgate.model.host import progress
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array
from ecgate.model.signals import fidelity

from ..engines.registry import Engine, open_engine

_RATES_HZ = 20, 32_000


@dataclass(frozen=True)
class Response:
    filter: Filter
    figures: list[fidelity.Figure]
    plots: list[Plot]

    def passes(self, use: str) -> bool:
        """Whether every figure is within the limits for `monitor` or `diagnostic`."""
        if use not in fidelity.USES:
            raise EcgateError(f"there are no limits for {use!r}; choose from {', '.join(fidelity.USES)}")
        return all(figure.passes(use) for figure in self.figures)


def response(filter: Filter | str, engine: Engine = "model") -> Response:
    """Run sines, triangles, a pulse and a pace spike through one channel of a filter, at its own rate.

    Args:
        filter: A `Filter`, or its text form for 500 Hz.
        engine: "model", "rtl" or "cocotb" (the same bits), "float", or a function that makes a `Processor`
            for a filter.

    Returns:
        The `figures`, each with its unit and limits, and their `plots`. `passes("monitor")` and
        `passes("diagnostic")` tell whether all are within those limits.
    """
    filter = (parse_filter(filter) if isinstance(filter, str) else filter).one_channel
    if filter.inputs > 1:
        raise EcgateError(f"{filter.label} needs a second input, which the tests lack; try another filter")
    if filter.detects:
        raise EcgateError(f"{filter.label} gives beats, not a signal; try a filter")
    if not _RATES_HZ[0] <= filter.fs <= _RATES_HZ[1]:
        raise EcgateError(f"the tests run at {_RATES_HZ[0]} to {_RATES_HZ[1]} Hz; give such a rate with --fs")
    scale = Scale(1 / filter.millivolt, 0.0, filter.width)
    with open_engine(filter, engine) as processor, progress.task(f"Testing at {filter.fs:g} Hz"):

        def run(millivolts: Array) -> Array:
            codes = scale.encode(millivolts, warn=False)
            return scale.decode(np.concatenate(list(processor.stream([codes]))))

        return Response(filter, *fidelity.measure(run, filter.fs))
