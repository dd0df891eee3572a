"""The FPGAs that the flow can target."""

from dataclasses import dataclass

from ecgate.hdl.delay import BULK
from ecgate.model import EcgateError
from ecgate.model.parameters import suggestion


@dataclass(frozen=True)
class Device:
    name: str
    family: str
    synth_options: str
    nextpnr_options: tuple[str, ...]
    pins: int
    # Yosys commands to run before synthesis.
    preparation: str = ""


# Left to itself Yosys spends every block RAM before it touches a single-port one.
_USE_SPRAM = f'setattr -set ram_style "huge" a:{BULK};'
_ALL = (
    Device("up5k", "ice40", "-dsp -spram", ("--up5k", "--package", "sg48"), 39, _USE_SPRAM),
    Device("hx8k", "ice40", "", ("--hx8k", "--package", "ct256"), 206),
    Device("ecp5-25k", "ecp5", "", ("--25k", "--package", "CABGA381", "--speed", "6"), 197),
)
DEVICES = {device.name: device for device in _ALL}


def find_device(name: str) -> Device:
    if name.lower() not in DEVICES:
        raise EcgateError(f"unknown device {name!r}; {suggestion(name, DEVICES)}")
    return DEVICES[name.lower()]
