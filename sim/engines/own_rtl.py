"""A user's own Verilog with our stream ports: reading it, checking its ports, and running it."""

import contextlib
import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from amaranth import Shape

from ecgate.hdl import make_core
from ecgate.hdl.export import axi_ports
from ecgate.model import DesignError, EcgateError, Filter, Processor
from ecgate.model.parts.fixed import Array

from . import verilator, words

# A loop without a clock never returns, so only the wall clock can tell.
_SPIN_SECONDS = 20
_CLOSING_SECONDS = 2
_BATCH = 1024
_RESTART = -1
# The register port, and AXI4-Stream's optional signals. Like side inputs they are held low.
_MAY_IDLE = re.compile(r"s_axi_\w+|s_axis_t(id|dest|last|user)")


@dataclass(frozen=True)
class OwnRtl:
    """Verilog as one text without includes. `inputs` and `outputs` are the top's ports and their widths."""

    text: str
    top: str
    inputs: dict[str, int]
    outputs: dict[str, int]

    @classmethod
    def read(cls, files: Sequence[Path], top: str | None = None) -> "OwnRtl":
        """`top` may be left out if just one module is used by no other."""
        for file in files:
            if not file.is_file():
                raise EcgateError(f"there is no Verilog file {file}; check the path")
        # Without a time scale Icarus counts in seconds, and cannot make a clock.
        text = "`timescale 1ns / 1ps\n" + verilator.preprocess(files)
        top = _top_module(text, top)
        return cls(text, top, *verilator.ports(text, top))

    def processor(self, filter: Filter, vcd: Path | None = None) -> Processor:
        return OwnProcessor(filter, self, vcd)

    def idle_inputs(self, filter: Filter) -> list[str]:
        """The inputs to hold low. Refuses ports that are not those of `filter`'s core."""
        core = make_core(filter)
        wanted = {"clk": ("input", 1), "rst": ("input", 1)}
        for name, member in axi_ports(core).items():
            if name not in core.side_ports:
                direction = "input" if member.flow.name == "In" else "output"
                wanted[name] = (direction, Shape.cast(member.shape).width)
        found = {name: ("input", width) for name, width in self.inputs.items()}
        found |= {name: ("output", width) for name, width in self.outputs.items()}
        if missing := [name for name in wanted if name not in found]:
            raise EcgateError(
                f"module {self.top} has no port {', '.join(missing)}; "
                f"{filter.label} needs {', '.join(wanted)}"
            )
        for name, (direction, width) in wanted.items():
            if found[name] != (direction, width):
                raise EcgateError(
                    f"port {name} of {self.top} is an {found[name][0]} of {found[name][1]} bits; "
                    f"{filter.label} needs an {direction} of {width}"
                )
        others = [name for name in self.inputs if name not in wanted]
        if unknown := [
            name for name in others if name not in core.side_ports and not _MAY_IDLE.fullmatch(name)
        ]:
            raise EcgateError(
                f"nothing would drive {', '.join(unknown)} of {self.top}; tie it off in a module around it"
            )
        return others


def _top_module(text: str, top: str | None) -> str:
    code = re.sub(r'"(?:\\.|[^"\\\n])*"|/\*.*?\*/|\bendmodule\s*:\s*\w+', " ", text, flags=re.DOTALL)
    modules = re.findall(r"\bmodule\s+(?:automatic\s+)?(\w+)", code)
    if not modules:
        raise EcgateError("the Verilog has no module; name the files of your core")
    if top is None:
        # A module's name is followed by parameters, or by the name of an instance and its ports.
        used = r"(?<!\w){}(\s*#\s*\(|\s+[\w\\]\S*\s*(\[[^\]]*\]\s*)?\()"
        bodies = re.sub(r"\bmodule\s+(?:automatic\s+)?\w+", " ", code)
        unused = [name for name in dict.fromkeys(modules) if not re.search(used.format(name), bodies)]
        if len(unused) != 1:
            raise EcgateError(f"the top module may be {' or '.join(unused or modules)}; choose it with --top")
        return unused[0]
    if top not in modules:
        raise EcgateError(f"the Verilog has no module {top}; choose --top from {', '.join(modules)}")
    return top


class OwnProcessor(Processor):
    """Runs `rtl` in place of `filter`'s core, at any latency and rate. With `vcd` it records every signal."""

    def __init__(self, filter: Filter, rtl: OwnRtl, vcd: Path | None = None) -> None:
        super().__init__(filter, self._simulate, f"RTL of {rtl.top}", batch=_BATCH)
        low = "".join(f"top->{name}={{}};" for name in rtl.idle_inputs(filter))
        program = verilator.build(
            rtl.text,
            rtl.top,
            Path(__file__).with_name("own_harness.cpp"),
            output="stream",
            flags=[f"-DSIDE_INPUTS_LOW={low}", f"-DRESET_CLOCKS={words.OWN_RESET_CLOCKS}"],
            trace=vcd is not None,
        )
        self._top = rtl.top
        self._patience = words.own_patience(make_core(filter))
        self._done = 0
        self._printed = tempfile.TemporaryFile()  # noqa: SIM115 (`close` closes it)
        their_requests, requests = os.pipe()
        answers, their_answers = os.pipe()
        arguments = [their_requests, their_answers, self._patience, _SPIN_SECONDS, vcd or ""]
        self._process = subprocess.Popen(
            [program, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=self._printed,
            stderr=self._printed,
            pass_fds=[their_requests, their_answers],
        )
        os.close(their_requests)
        os.close(their_answers)
        self._requests = os.fdopen(requests, "wb")
        self._answers = os.fdopen(answers, "rb")

    def _restart(self) -> None:
        self._done = 0
        self._send(np.array([_RESTART]))

    def _simulate(self, chunk: Array) -> Array:
        sent = words.pack(chunk, self.filter.width, self.filter.inputs)
        self._send(np.concatenate([[len(sent)], sent]))
        taken, given = self._receive(2).tolist()
        received = self._receive(given)
        so_far = f"after {self._done + taken:,} inputs and {self._done + given:,} outputs"
        if given > taken:
            raise DesignError(f"{self._top} gave an output without an input, {so_far}; check m_axis_tvalid")
        if given < len(sent):
            port = "s_axis_tready" if given == taken else "m_axis_tvalid"
            raise DesignError(
                f"{self._top} hangs: {port} stayed low for {self._patience:,} clocks, {so_far}; "
                "each input must give one output without waiting for the next, and rst is active high"
            )
        self._done += given
        return words.by_channel(words.unpack(received, self.filter.width), self.filter.channels)

    def _send(self, values: Array) -> None:
        try:
            self._requests.write(values.astype(np.int64).tobytes())
            self._requests.flush()
        except BrokenPipeError:
            raise self._stopped() from None

    def _receive(self, count: int) -> Array:
        size = count * np.dtype(np.int64).itemsize
        data = self._answers.read(size)
        if len(data) < size:
            raise self._stopped()
        return np.frombuffer(data, np.int64)

    def _stopped(self) -> DesignError:
        if self._process.wait() == -signal.SIGALRM:
            return DesignError(f"{self._top} hangs within one clock; look for a loop that never ends")
        self._printed.seek(0)
        lines = self._printed.read().decode(errors="replace").splitlines() or ["no message"]
        reason = next((line for line in lines if "%Error" in line or "%Fatal" in line), lines[-1])
        return DesignError(f"the simulation of {self._top} stopped: {reason.strip()[:200]}")

    def close(self) -> None:
        # At the end of its requests the program finishes the waveform.
        with contextlib.suppress(BrokenPipeError):
            self._requests.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_CLOSING_SECONDS)
        self._process.kill()
        self._process.wait()
        self._answers.close()
        self._printed.close()
