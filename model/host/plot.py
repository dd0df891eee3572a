"""A line plot, described without any plotting library."""

from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    # name -> (x, y)
    curves: dict[str, tuple[ArrayLike, ArrayLike]]
    lines: bool = True
