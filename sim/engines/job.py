"""What a cocotb test module is told about the design it runs on."""

import dataclasses
import pickle
from dataclasses import dataclass
from pathlib import Path

from ecgate.hdl.export import exported_core
from ecgate.model import Filter

from . import words

_FILE = "job.pickle"


@dataclass(frozen=True)
class Job:
    filter: Filter
    latency: int
    cycles_per_sample: int
    patience: int
    side_inputs: list[str]
    seed: int
    # A user's own RTL, whose timing is its own affair.
    own: bool = False

    @classmethod
    def of(cls, filter: Filter, seed: int = 0, *, registers: bool = False, skid: bool = False) -> "Job":
        core = exported_core(filter, registers=registers, skid=skid)
        return cls(
            filter, core.latency, core.cycles_per_sample, words.patience(core), words.side_inputs(core), seed
        )

    def for_own_rtl(self, idle_inputs: list[str]) -> "Job":
        patience = words.own_patience(exported_core(self.filter))
        return dataclasses.replace(self, patience=patience, side_inputs=idle_inputs, own=True)

    def save(self, folder: Path) -> None:
        (folder / _FILE).write_bytes(pickle.dumps(self))

    @staticmethod
    def load() -> "Job":
        """The job in the simulator's working folder, which is private to the run that wrote it."""
        return pickle.loads(Path(_FILE).read_bytes())
