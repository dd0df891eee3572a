"""Lets one channel's work use two cores."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Halves:
    """A step in two parts with no state in common, so that `first` may run ahead of `second`."""

    first: Callable[[Any], Any]
    second: Callable[[Any], Any]

    def __call__(self, chunk: Any) -> Any:
        return self.second(self.first(chunk))


def made_ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """The same items, none of which is None. A thread makes the next while the caller works on one."""
    # The first may have to compile, and Ctrl-C cannot stop that in a worker.
    item = next(items, None)
    with ThreadPoolExecutor(1) as worker:
        while item is not None:
            following = worker.submit(lambda: next(items, None))
            yield item
            item = following.result()
