"""How fast the engines and models run on this machine, each beside a peer timed in the same run."""

import time
from collections.abc import Callable, Iterator

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ecgate.model import EcgateError, Lms, Median, Scale, add_noise, synthetic_ecg
from ecgate.model.fixed import Array
from ecgate.sim import open_engine

# (what, figure, unit)
Row = tuple[str, float, str]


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


BENCHMARKS: dict[str, Callable[[], Iterator[Row]]] = {"engines": engines, "medians": medians, "lms": lms}
