"""The FPGAs that the flow can target."""

from dataclasses import dataclass

from ecgate.model import EcgateError
from ecgate.model.parameters import suggestion


@dataclass(frozen=True)
class Device:
    name: str
    family: str
    synth_options: str
    nextpnr_options: tuple[str, ...]
    pins: int


_ALL = (
    Device("up5k", "ice40", "-dsp -spram", ("--up5k", "--package", "sg48"), 39),
    Device("hx8k", "ice40", "", ("--hx8k", "--package", "ct256"), 206),
    Device("ecp5-25k", "ecp5", "", ("--25k", "--package", "CABGA381", "--speed", "6"), 197),
)
DEVICES = {device.name: device for device in _ALL}


def find_device(name: str) -> Device:
    if name.lower() not in DEVICES:
        raise EcgateError(f"unknown device {name!r}; {suggestion(name, DEVICES)}")
    return DEVICES[name.lower()]
