"""Progress of long steps. The library reports; a front end such as the command line may display."""

import contextlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

Advance = Callable[[int], None]
Display = Callable[[str, int | None], AbstractContextManager[Advance]]

_displays: list[Display] = []


@contextlib.contextmanager
def task(title: str, total: int | None = None) -> Iterator[Advance]:
    """Mark a long step; call the yielded function with each amount of `total` that gets done."""
    with _displays[-1](title, total) if _displays else contextlib.nullcontext(lambda _: None) as advance:
        yield advance


@contextlib.contextmanager
def displayed_by(display: Display) -> Iterator[None]:
    _displays.append(display)
    try:
        yield
    finally:
        _displays.pop()
