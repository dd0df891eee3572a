"""The median, rank and mean-median cores, each on the sorter that its `arch` names."""

from ecgate.model import Mem
from ecgate.model.rank.order import OrderFilter

from ..core import SeriesCore, Stage
from ..parts.live import FIXED, Live, restored
from ..parts.memory_sorter import MemorySorter
from .auto_lambda import AutoLambda
from .blend import PipelinedBlend, SerialBlend
from .network import NetworkSorter
from .pairs import PairsSorter
from .systolic import SystolicSorter

_SORTERS = {
    "network": NetworkSorter,
    "pairs": PairsSorter,
    "systolic": SystolicSorter,
    "memory": MemorySorter,
}


def _sorter(filter: OrderFilter, summed: bool) -> Stage:
    sorter = _SORTERS[filter.architecture]
    return sorter(filter.width, filter.window, filter.index, summed=summed, channels=filter.channels)


class RankCore(SeriesCore):
    """y = the k-th smallest of the last N samples, signed `width` bits. Delay (N - 1) // 2.

    One clock per sample on a network, pairs or systolic sorter, N + 7 on the memory sorter.

    Ports: `i` and `o`, streams of signed `width` bits.
    """

    def __init__(self, filter: OrderFilter) -> None:
        super().__init__(filter, [_sorter(filter, summed=False)])


class MemCore(SeriesCore):
    """y = round((1 - lambda) mean + lambda median) of the last N samples, signed `width` bits. Delay N // 2.

    The sorter's own store of the window gives the sum too. With a fixed lambda the core keeps the sorter's
    rate, or about `width + 10` clocks per sample if that is slower and the sorter is the memory one.
    `lambda=auto` takes 11 width + 72 clocks.

    Ports: `i` and `o`, streams of signed `width` bits.
    """

    def __init__(self, filter: Mem, live: Live = FIXED) -> None:
        stages = [_sorter(filter, summed=True)]
        share = filter.fixed_share
        if live:
            share = restored(filter.live_settings[0], live["lambda"], filter.fixed_share or 0)
        if share is None:
            stages += [AutoLambda(filter), SerialBlend(filter)]
        elif filter.architecture == "memory":
            stages += [SerialBlend(filter, share)]
        else:
            stages += [PipelinedBlend(filter, share)]
        super().__init__(filter, stages)
