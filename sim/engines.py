"""The ways to run a filter. Each gives a `Processor`."""

from collections.abc import Callable

from ecgate.model import EcgateError, Filter, Processor, parse_filter
from ecgate.model.parameters import suggestion

# An engine's name, or anything that makes a processor for a filter.
Engine = str | Callable[[Filter], Processor]


# The simulators are imported on use: the models need neither Amaranth nor cocotb.
def _rtl(filter: Filter) -> Processor:
    from .rtl import RtlProcessor

    return RtlProcessor(filter)


def _cocotb(filter: Filter) -> Processor:
    from .cocotb_engine import CocotbProcessor

    return CocotbProcessor(filter)


ENGINES: dict[str, Callable[[Filter], Processor]] = {
    "rtl": _rtl,
    "model": Filter.model,
    "float": Filter.reference,
    "cocotb": _cocotb,
}


def open_engine(filter: Filter | str, engine: Engine = "rtl") -> Processor:
    """A processor for `filter`, fresh from reset. Close it, or use it in a `with` block."""
    if isinstance(engine, str):
        if engine not in ENGINES:
            raise EcgateError(f"unknown engine {engine!r}; {suggestion(engine, ENGINES)}")
        engine = ENGINES[engine]
    return engine(parse_filter(filter) if isinstance(filter, str) else filter)
