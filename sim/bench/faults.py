"""Deliberate faults in the cores, to show that the conformance bench can fail."""

import subprocess
import sys
from dataclasses import dataclass
from typing import Any

from ecgate.hdl import parse_filter
from ecgate.model import EcgateError

from .conformance import conform


@dataclass(frozen=True)
class Fault:
    """`right` becomes `wrong` in `module` under `ecgate.hdl`; `spec` is a filter that uses it."""

    what: str
    spec: str
    module: str
    right: str
    wrong: str


_LMS, _MYRIAD, _WWD = (
    "lms:taps=3,mode=cancel,cost=square,mu=1",
    "myriad:window=3,weights=chebyshev,k=0.01",
    "wwd:levels=1",
)
FAULTS = (
    # Not the median: it is the same whichever way the window is sorted.
    Fault(
        "comparator flipped", "rank:window=5,k=2,arch=network", "rank.network", "above(a, b)", "above(b, a)"
    ),
    Fault(
        "first sample not spread",
        "median:arch=systolic",
        "rank.systolic",
        "takes_new = first |",
        "takes_new =",
    ),
    Fault("count off by one", "median:window=7", "parts.memory_sorter", "missing >= 0", "missing > 0"),
    Fault("RAM trusted after reset", "median:window=7", "parts.delay", "m.Elif(full)", "m.Elif(1)"),
    Fault("back-pressure ignored", "mean", "parts.control", "~stage.o.valid | stage.o.ready", "1"),
    Fault("rounding dropped", "mean", "rank.mean", " + window // 2", ""),
    Fault("rounding dropped", "mem", "parts.arithmetic", "(bits - 1) + 1)", "(bits - 1))"),
    Fault("coefficient wrong", "mem:window=5,lambda=auto", "rank.auto_lambda", "700 * one", "710 * one"),
    Fault("saturation removed", "savgol:window=9", "parts.arithmetic", "Mux(fits(value, width),", "Mux(1,"),
    Fault("weights wrap", _LMS, "adaptive.update", "return saturated(", "return (lambda value, _: value)("),
    Fault(
        "update one sample late",
        "lms:taps=2,arch=parallel",
        "adaptive.parallel_lms",
        "lateness - 3",
        "lateness - 2",
    ),
    Fault("steering reversed", "mains", "adaptive.mains", "& reverse", "& ~reverse"),
    Fault("worst candidate kept", _MYRIAD, "mestimator.lp", "(excess < 0)", "(excess > 0)"),
    Fault("lost signal counted", "fhr:window=3,xi=1", "mestimator.lp", "(sample != 0)", "1"),
    Fault(
        "tie broken downward",
        "wmedian:window=4",
        "mestimator.weighted_median",
        "below > whole",
        "below >= whole",
    ),
    Fault(
        "sum cut off, not rounded",
        "savgol:window=7",
        "mestimator.fir",
        "total.eq(1 << (bits - 1))",
        "total.eq(0)",
    ),
    Fault("noise level frozen", _WWD, "parts.program", "(steps.delayed(1) + direction)", "steps.delayed(1)"),
    Fault(
        "threshold an octave off",
        "mvt:levels=1,rr=0.03",
        "wavelet.cores",
        "(centre) - threshold",
        "(centre) - threshold - 32",
    ),
    Fault(
        "channels share their lines",
        "despike:channels=2",
        "parts.filter_bank",
        "eq(origin + Mux(wrapped",
        "eq(Mux(wrapped",
    ),
    Fault(
        "a channel takes up its neighbour's state",
        "mains:channels=2",
        "parts.state",
        "read.addr.eq(turn.upcoming)",
        "read.addr.eq(~turn.upcoming)",
    ),
    Fault(
        "every wait one sample short",
        "qrs:qrs=10",
        "beats.statements",
        "value + 1, least",
        "value + 2, least",
    ),
    Fault("bend of the flanks ignored", "despike", "rank.despike", ".at_least(curvature)", ""),
    Fault("steady signal taken for noise", "muscle:levels=2", "wavelet.muscle", "(plausible - each)", "each"),
    Fault("far samples pull in full", "drift", "baseline.drift", ".at_most(limit)", ""),
    Fault(
        "slow lines turn at every sample",
        "baseline:hz=1,up_to=1.5,reach=0.5,slow=on",
        "parts.filter_bank",
        " & (phase == 0)",
        "",
    ),
    Fault("steep flanks ignored", "hampel", "rank.hampel", "& ~steep", ""),
    Fault(
        "doubtful band kept twice",
        "baseline:hz=1,up_to=1.5,reach=0.5",
        "baseline.wander",
        "low + band -",
        "low -",
    ),
)

# The change is made as the module is imported, in a process of its own; no file is touched.
_EXPORT = """
import sys
from importlib.machinery import SourceFileLoader as Loader
spec, module, right, wrong = sys.argv[1:]
unchanged = Loader.get_code
def get_code(loader, name):
    if name != "ecgate.hdl." + module:
        return unchanged(loader, name)
    source = loader.get_source(name)
    if right not in source:
        sys.exit(f"{right!r} is no longer in {name}")
    return compile(source.replace(right, wrong), loader.path, "exec")
Loader.get_code = get_code
from ecgate.hdl import to_verilog
print(to_verilog(spec))
"""


def bench_fault(fault: Fault) -> dict[str, Any]:
    """The names of the checks that the broken core fails."""
    command = [sys.executable, "-c", _EXPORT, fault.spec, fault.module, fault.right, fault.wrong]
    broken = subprocess.run(command, capture_output=True, text=True)
    if broken.returncode:
        raise EcgateError(
            f"cannot make the fault {fault.what!r} ({broken.stderr.strip()[-200:]}); update its entry"
        )
    return {
        "failed": [
            check for check, why in conform(parse_filter(fault.spec), verilog=broken.stdout).items() if why
        ]
    }
