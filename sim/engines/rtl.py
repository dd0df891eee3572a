"""The `rtl` engine: the exported Verilog, compiled by Verilator, with no Python in the per-clock loop."""

import ctypes
import os
import weakref
from pathlib import Path

import numpy as np

from ecgate.hdl import make_core, to_verilog
from ecgate.hdl.export import DEFAULT_MODULE
from ecgate.model import DesignError, EcgateError, Filter, Processor
from ecgate.model.parts.fixed import Array

from . import verilator, words

# Between batches Python can show progress and see Ctrl-C.
_CLOCKS_PER_BATCH = 1 << 22


class RtlProcessor(Processor):
    """Runs `filter`'s Verilog, or `verilog` in its place. With `vcd` it records every signal there."""

    def __init__(self, filter: Filter, vcd: Path | None = None, verilog: str | None = None) -> None:
        verilator.compiler()
        self._core = make_core(filter)
        batch = max(_CLOCKS_PER_BATCH // (self._core.cycles_per_sample * filter.channels), 1)
        super().__init__(filter, self._simulate, "RTL", batch=batch)
        low = "".join(f"top->{name}=0;" for name in words.side_inputs(self._core))
        path = verilator.build(
            verilog or to_verilog(filter),
            DEFAULT_MODULE,
            Path(__file__).with_name("stream_harness.cpp"),
            output="stream.so",
            flags=["-shared", f"-DSIDE_INPUTS_LOW={low}"],
            trace=vcd is not None,
        )
        self._library = library = ctypes.CDLL(str(path))
        library.stream_open.restype = ctypes.c_void_p
        library.stream_run.restype = ctypes.c_int64
        library.stream_run.argtypes = [ctypes.c_void_p] * 3 + [ctypes.c_int64] * 2
        self._handle = ctypes.c_void_p(library.stream_open(os.fsencode(vcd) if vcd else None))
        self._release = weakref.finalize(self, library.stream_close, self._handle)

    def _open_handle(self) -> ctypes.c_void_p:
        if not self._release.alive:
            raise EcgateError("this simulation is closed; open a new one")
        return self._handle

    def _restart(self) -> None:
        self._library.stream_reset(self._open_handle())

    def _simulate(self, chunk: Array) -> Array:
        sent = words.pack(chunk, self.filter.width, self.filter.inputs)
        received = np.empty_like(sent)
        buffers, patience = (sent.ctypes.data, received.ctypes.data), words.patience(self._core)
        if self._library.stream_run(self._open_handle(), *buffers, len(sent), patience) < len(sent):
            raise DesignError(f"the RTL of {self.filter.label} gave no output for {patience} clocks")
        return words.by_channel(words.unpack(received, self.filter.width), self.filter.channels)

    def close(self) -> None:
        self._release()
