"""The `cocotb` engine: the exported Verilog, driven clock by clock by the bench's own driver."""

import multiprocessing
import tempfile
from pathlib import Path

from ecgate.hdl import to_verilog
from ecgate.hdl.export import DEFAULT_MODULE
from ecgate.model import DesignError, Filter, Processor
from ecgate.model.parts.fixed import Array

from . import cosim, words
from .job import Job


class CocotbProcessor(Processor):
    def __init__(self, filter: Filter, simulator: str = "verilator") -> None:
        super().__init__(filter, self._simulate, "RTL under cocotb", batch=1024 // filter.channels)
        self._scratch = tempfile.TemporaryDirectory()
        self._folder = Path(self._scratch.name)
        Job.of(filter).save(self._folder)
        self._connection, remote = multiprocessing.Pipe()
        with remote:
            link = {"env": {"ECGATE_CONNECTION": str(remote.fileno())}, "pass_fds": [remote.fileno()]}
            design = to_verilog(filter), DEFAULT_MODULE, "ecgate.sim.engines.server"
            self._process = cosim.start(*design, self._folder, simulator, **link)  # type: ignore[arg-type]

    def _restart(self) -> None:
        self._ask(None)

    def _simulate(self, chunk: Array) -> Array:
        return words.by_channel(self._ask(chunk), self.filter.channels)

    def _ask(self, chunk: Array | None) -> Array:
        try:
            self._connection.send(chunk)
            return self._connection.recv()
        except (EOFError, ConnectionError):
            reason = cosim.results(self._process, self._folder)["serve"]
            raise DesignError(f"the simulation of {self.filter.label} stopped: {reason}") from None

    def close(self) -> None:
        self._connection.close()
        self._process.kill()
        self._process.wait()
        self._scratch.cleanup()
