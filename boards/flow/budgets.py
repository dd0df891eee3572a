"""The cores' area and speed budgets, and the table of them in the docs."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from .synthesis import Synthesis, synthesise

SEEDS = (1, 2, 3)
_COLUMNS = {
    "logic_cells": "logic cells",
    "dsp": "DSP",
    "bram": "block RAM",
    "spram": "single-port RAM",
    "fmax_mhz": "MHz",
    "cycles_per_sample": "clocks per sample",
}
TABLE_HEAD = f"| filter | device | {' | '.join(_COLUMNS.values())} |\n|---|---|{'--:|' * len(_COLUMNS)}"


@dataclass(frozen=True)
class Budget:
    filter: str
    device: str
    limits: dict[str, float]

    def measure(self) -> Synthesis:
        return synthesise(self.filter, self.device, SEEDS)

    def breaches(self, result: Synthesis) -> list[str]:
        return [
            f"{self.filter}: {getattr(result, key):g} {_COLUMNS[key]} against a budget of {limit:g}"
            for key, limit in self.limits.items()
            if (getattr(result, key) < limit if key == "fmax_mhz" else getattr(result, key) > limit)
        ]

    def row(self, result: Synthesis) -> str:
        cells = [
            f"{getattr(result, key):,.0f}" + (f" ({self.limits[key]:,})" if key in self.limits else "")
            for key in _COLUMNS
        ]
        return f"| `{self.filter}` | {self.device} | {' | '.join(cells)} |"


def load_budgets() -> list[Budget]:
    entries = tomllib.loads(Path(__file__).with_name("budgets.toml").read_text())["budget"]
    return [Budget(entry.pop("filter"), entry.pop("device"), entry) for entry in entries]
