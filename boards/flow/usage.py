"""What nextpnr's log says about a design: its area and its speed after routing."""

import math
import re
from dataclasses import dataclass

from ecgate.model import DesignError

# nextpnr's cell types, with our name for each and what to do about having too many.
_SMALLER = "use a smaller window or width, a serial or memory architecture, or a larger device"
_CELLS = {
    "ICESTORM_LC": ("logic cells", _SMALLER),
    "TRELLIS_COMB": ("logic cells", _SMALLER),
    "LUT4": ("logic cells", _SMALLER),
    "DFF": ("flip-flops", _SMALLER),
    "RAM16SDP4": ("LUT RAMs", "use a smaller window, width or rate"),
    "BSRAM": ("block RAMs", "use a smaller window, width or rate, or fewer channels"),
    "TRELLIS_FF": ("flip-flops", _SMALLER),
    "ICESTORM_DSP": (
        "DSP blocks",
        "use fewer stages, a smaller width, a serial architecture or a larger device",
    ),
    "MULT18X18D": ("DSP blocks", "use fewer taps, a smaller width or a serial architecture"),
    "ICESTORM_RAM": ("block RAMs", "use a smaller window, width or rate, or a larger device"),
    "DP16KD": ("block RAMs", "use a smaller window, width or rate"),
    "ICESTORM_SPRAM": ("single-port RAMs", "use a smaller window, width or rate"),
}
# Gowin's multipliers come in three sizes, here as a share of one of 18 x 18 bits.
_GOWIN_MULTIPLIERS = {"MULT9X9": 0.5, "MULT18X18": 1, "MULT36X36": 4}
_CELLS |= dict.fromkeys(_GOWIN_MULTIPLIERS, _CELLS["MULT18X18D"])


@dataclass(frozen=True)
class Usage:
    """On the ECP5 and on Gowin a logic cell is a LUT4, or a flip-flop if those are more."""

    logic_cells: int
    dsp: int
    bram: int
    spram: int
    fmax_mhz: float

    @property
    def area(self) -> str:
        return f"{self.logic_cells:,} logic cells, {self.dsp} DSP, {self.bram} block RAM, {self.spram} SPRAM"


def _counts(log: str) -> list[tuple[str, int, int]]:
    rows = re.findall(r"(\w+):\s+(\d+)/\s*(\d+)\s+\d+%", log)
    return [(cell, int(used), int(available)) for cell, used, available in rows if cell in _CELLS]


def check_fit(log: str, design: str, device: str) -> None:
    """Raise `DesignError` if the log shows that the design is too large."""
    for cell, used, available in _counts(log):
        if used > available:
            name, remedy = _CELLS[cell]
            raise DesignError(
                f"{design} does not fit the {device}: {used:,} {name} of {available:,}; {remedy}"
            )
    if re.search(r"Unable to (find legal )?place|Failed to expand region", log):
        raise DesignError(f"{design} is too full to place on the {device}; {_SMALLER}")


def read_area(log: str) -> dict[str, int]:
    counts = {cell: count for cell, count, _ in _counts(log)}
    used = {_CELLS[cell][0]: count for cell, count in counts.items()}
    if "MULT18X18" in counts:
        used["DSP blocks"] = math.ceil(sum(counts[cell] * size for cell, size in _GOWIN_MULTIPLIERS.items()))
    blocks = {"dsp": "DSP blocks", "bram": "block RAMs", "spram": "single-port RAMs"}
    cells = max(used["logic cells"], used.get("flip-flops", 0))
    return {"logic_cells": cells} | {key: used.get(name, 0) for key, name in blocks.items()}


def read_speeds(log: str) -> list[float]:
    """The fastest that each clock may be after routing, in MHz, from the slowest up."""
    latest = dict(re.findall(r"Max frequency for clock +(.*): ([\d.]+) MHz", log))
    return sorted(map(float, latest.values()))


def read_usage(log: str) -> Usage:
    return Usage(**read_area(log), fmax_mhz=read_speeds(log)[0])
