"""How fast the engines and models run on this machine, each beside a peer timed in the same run."""

import time
from collections.abc import Callable, Iterator

import scipy

from ecgate.model import Median, Scale, add_noise, synthetic_ecg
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


BENCHMARKS: dict[str, Callable[[], Iterator[Row]]] = {"engines": engines, "medians": medians}
