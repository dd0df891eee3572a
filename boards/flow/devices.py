"""The FPGAs that the flow can target."""

import dataclasses
from dataclasses import dataclass

from ecgate.hdl.parts.memory import BULK
from ecgate.model import EcgateError
from ecgate.model.parameters import suggestion


@dataclass(frozen=True)
class Device:
    """Yosys runs `preparation`, and then the family's own script with `synth_options`."""

    name: str
    family: str
    nextpnr_options: tuple[str, ...]
    pins: int
    preparation: str = ""
    synth_options: str = ""


def _ice40(name: str, package: str, pins: int, ultra: bool) -> Device:
    options = "-dsp -spram" if ultra else ""
    steps = (
        # Left to itself Yosys spends every block RAM before it touches a single-port one.
        f'setattr -set ram_style "huge" a:{BULK}' if ultra else "",
        f"synth_ice40 {options} -run :map_ram",
        f"memory_libmap -lib +/ice40/brams.txt -lib +/ice40/spram.txt {'' if ultra else '-no-auto-huge'}",
        # Yosys 0.71 reorders a block RAM's contents with XORs, so undefined bits would spoil defined ones.
        "setundef -zero -params t:$__ICE40_RAM4K_",
    )
    preparation = "".join(f"{step}; " for step in steps if step)
    return Device(
        name, "ice40", (f"--{name}", "--package", package), pins, preparation, f"{options} -run map_ram:"
    )


_ALL = (
    _ice40("up5k", "sg48", 39, ultra=True),
    _ice40("hx8k", "ct256", 206, ultra=False),
    Device("ecp5-25k", "ecp5", ("--25k", "--package", "CABGA381", "--speed", "6"), 197),
)
DEVICES = {device.name: device for device in _ALL}


def ice40(part: str) -> Device:
    """The device that is synthesised as the part is, which goes by its DSP and single-port RAM blocks."""
    alike = DEVICES["up5k" if part.startswith("iCE40UP") else "hx8k"]
    if not part.endswith("1K"):
        return alike
    # Eight cells share one enable. With many enables of a few cells each, so small a part cannot be placed.
    return dataclasses.replace(alike, synth_options=f"-dffe_min_ce_use 4{alike.synth_options}")


def gowin(series: str) -> Device:
    """Only whole boards are built for these. Their platform chooses what goes into block RAM."""
    family = "gw2a" if series.startswith("GW2A") else "gw1n"
    return Device(family, "gowin", (), 0, synth_options=f"-family {family} -nobram -nowidelut")


def find_device(name: str) -> Device:
    if name.lower() not in DEVICES:
        raise EcgateError(f"unknown device {name!r}; {suggestion(name, DEVICES)}")
    return DEVICES[name.lower()]
