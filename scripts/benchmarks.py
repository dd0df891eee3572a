"""How fast the engines and models run on this machine, each beside a peer timed in the same run."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ecgate.model import EcgateError, Lms, Median, Recording, Scale, add_noise, synthetic_ecg, write_recording
from ecgate.model.parts.fixed import Array
from ecgate.sim import open_engine

# (what, figure, unit)
Row = tuple[str, float, str]
# The kernel's other count of peak memory includes the parent's.
_PEAK_MEMORY = """
import re, sys
from ecgate.scripts.cli import run
status = run(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
sys.exit(status)
"""


def _ecg(samples: int) -> Array:
    return Scale().encode(add_noise(synthetic_ecg(samples / 500), 500, ["impulses"]))


def _rate(run: Callable[[Array], object], codes: Array) -> float:
    """Samples per second, the best of five runs."""
    times = []
    for _ in range(5):
        start = time.perf_counter()
        run(codes)
        times.append(time.perf_counter() - start)
    return len(codes) / min(times)


def engines() -> Iterator[Row]:
    median, codes = Median(window=21, arch="systolic"), _ecg(650_000)
    with open_engine(median, "rtl") as rtl, open_engine(median, "cocotb") as cocotb:
        fast, slow = _rate(rtl.process, codes), _rate(cocotb.process, codes[:5000])
    yield "rtl engine, systolic median of 21", fast, "samples/s"
    yield "cocotb engine, the same", slow, "samples/s"
    yield "rtl over cocotb", fast / slow, "times"


def medians() -> Iterator[Row]:
    codes = _ecg(650_000)
    for window in (21, 401):
        ours = _rate(lambda x, n=window: Median(window=n).model().apply(x), codes)  # type: ignore[misc]
        theirs = _rate(lambda x, n=window: scipy.ndimage.median_filter(x, n, mode="nearest"), codes)  # type: ignore[misc]
        yield f"golden median of {window}", ours, "samples/s"
        yield "its time over SciPy's", theirs / ours, "times"


def lms() -> Iterator[Row]:
    try:
        import padasip
    except ImportError:
        raise EcgateError("this benchmark runs padasip beside ours; pip install padasip") from None
    codes = _ecg(100_000)
    rows = sliding_window_view(np.pad(codes / 2000, (8, 0), "edge"), 9)
    ours = _rate(lambda x: Lms().model().apply(np.column_stack([x, x])), codes)
    theirs = _rate(lambda x: padasip.filters.FilterLMS(9, mu=1e-4, w="zeros").run(x / 2000, rows), codes)
    yield "golden LMS, 9 taps", ours, "samples/s"
    yield "its time over padasip's", theirs / ours, "times"


def long_record() -> Iterator[Row]:
    """`ecgate filter -f mem` from WFDB to CSV, in a process of its own."""
    minute = np.column_stack([synthetic_ecg(60), synthetic_ecg(60, seed=1)])
    open_engine("mem").close()
    for hours in (2.4, 24):
        with tempfile.TemporaryDirectory() as folder:
            write_recording(
                Path(folder, "long.hea"), Recording.from_array(minute, 500), [minute] * round(60 * hours)
            )
            arguments = ["filter", "long", "-f", "mem", "--channel", "0", "--channel", "1", "-o", "long.csv"]
            start = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-c", _PEAK_MEMORY, *arguments], cwd=folder, capture_output=True, text=True
            )
            seconds = time.perf_counter() - start
        if done.returncode:
            raise EcgateError(
                f"the {hours:g} h run failed ({done.stderr.strip()[-200:]}); it needs 3 GB of temporary space"
            )
        yield f"filter -f mem on {hours:g} h of two channels at 500 Hz", seconds, "s"
        yield "its peak memory", int(done.stdout.split()[-1]) / 1000, "MB"


BENCHMARKS: dict[str, Callable[[], Iterator[Row]]] = {
    "engines": engines,
    "medians": medians,
    "lms": lms,
    "long": long_record,
}
