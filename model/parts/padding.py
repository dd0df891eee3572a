"""What goes before and after a whole signal, so that a filter gives an output for each of its samples."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .fixed import Array


def padded(
    chunks: Iterable[Array], delay: int, context: int, lead_in: Callable[[Array], Array]
) -> tuple[int, Iterator[tuple[Array, bool]]]:
    """How many outputs come before the first sample's, and the chunks to feed, with True for the signal's.

    `lead_in` makes a past from the first `context` samples, and from the last ones, backwards, a future.
    With no context there is no past, and the last sample is repeated.
    """
    rest, first = filter(len, chunks), list[Array]()
    while sum(map(len, first)) < context and (chunk := next(rest, None)) is not None:
        first.append(chunk)
    past = [lead_in(np.concatenate([each[:context] for each in first])[:context])] if first else []

    def pieces() -> Iterator[tuple[Array, bool]]:
        yield from ((chunk, False) for chunk in past)
        closing, kept = list[Array](), max(context, 1)
        for chunk in itertools.chain(first, rest):
            yield chunk, True
            closing = [np.concatenate([*closing, chunk[-kept:]])[-kept:]]
        for last in closing:
            future = lead_in(last[::-1])[::-1] if context else last
            yield future[np.arange(delay).clip(max=len(future) - 1)], False

    return delay + sum(map(len, past)), pieces()
