"""The FPGA's pins behind a platform's resources and connectors."""

from collections.abc import Iterator
from typing import Any

from amaranth.build import DiffPairs, Pins


def fpga_pin(platform: Any, name: str) -> str:
    """`name` is a pin of the FPGA, or CONNECTOR_NUMBER:PIN. A connector may in turn be on another."""
    if ":" not in name:
        return name
    connector, _, pin = name.partition(":")
    kind, _, number = connector.rpartition("_")
    return fpga_pin(platform, platform.connectors[kind, int(number)].mapping[pin])


def pins_of(platform: Any, resource: Any) -> Iterator[str]:
    if isinstance(resource, Pins):
        yield from (fpga_pin(platform, name) for name in resource.names)
    else:
        for part in (resource.p, resource.n) if isinstance(resource, DiffPairs) else resource.ios:
            yield from pins_of(platform, part)


def taken_pins(platform: Any) -> dict[str, str]:
    """The pins that every design needs, each with the name of its resource."""
    names = [
        name
        for name in (platform.default_clk, platform.default_rst, "uart")
        if (name, 0) in platform.resources
    ]
    return {pin: name for name in names for pin in pins_of(platform, platform.lookup(name))}
