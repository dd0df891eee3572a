"""The papers' experiments and the benchmarks of quality."""

from collections.abc import Callable

from . import beats, detection, fhr, lms, mem, mixed, myriad, repair, shapes, wavelet
from .study import Findings, Study

STUDIES: dict[str, Callable[[Study], Findings]] = {
    module.__name__.rpartition(".")[2]: module.run
    for module in (mem, myriad, wavelet, lms, fhr, mixed, shapes, repair, beats, detection)
}
"""Each study by the name that `ecgate study` takes: a function from a `Study` to its findings."""
