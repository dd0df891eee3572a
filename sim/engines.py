"""The ways to run a filter. Each gives a `Processor`."""

from collections.abc import Callable

from ecgate.hdl import parse_filter
from ecgate.model import EcgateError, Filter, Processor
from ecgate.model.parameters import suggestion

from .cocotb_engine import CocotbProcessor
from .rtl import RtlProcessor

# An engine's name, or anything that makes a processor for a filter.
Engine = str | Callable[[Filter], Processor]

ENGINES: dict[str, Callable[[Filter], Processor]] = {
    "rtl": RtlProcessor,
    "model": Filter.model,
    "float": Filter.reference,
    "cocotb": CocotbProcessor,
}


def open_engine(filter: Filter | str, engine: Engine = "rtl") -> Processor:
    """A processor for `filter`, fresh from reset. Close it, or use it in a `with` block."""
    if isinstance(engine, str):
        if engine not in ENGINES:
            raise EcgateError(f"unknown engine {engine!r}; {suggestion(engine, ENGINES)}")
        engine = ENGINES[engine]
    return engine(parse_filter(filter) if isinstance(filter, str) else filter)
