"""One self-contained HTML page of facts, tables, plots and long zoomable signals."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from ecgate.model.host.files import write_text
from ecgate.model.host.plot import Plot
from ecgate.model.parts.fixed import Array

_MISSING, _LARGEST = -32768, 32767


@dataclass(frozen=True)
class Table:
    title: str
    head: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Panel:
    """Signals that share a vertical axis. `step` is their resolution, if they have one.

    `dots` are signals that are NaN but for the samples to mark. `shaded` are stretches of samples, each
    as (first, stop).
    """

    title: str
    unit: str
    signals: dict[str, Array]
    step: float = 0.0
    dots: dict[str, Array] = field(default_factory=dict)
    shaded: dict[str, list[tuple[int, int]]] = field(default_factory=dict)


@dataclass
class Section:
    """`panels` share a time axis that starts at `start` seconds and zoom together."""

    title: str
    verdict: tuple[str, bool] | None = None
    facts: list[tuple[str, str]] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)
    fs: float = 1.0
    start: float = 0.0
    plots: list[Plot] = field(default_factory=list)


def _packed(values: Array, step: float) -> dict[str, Any]:
    """A signal as 16-bit integers: exact if its steps fit, else to 1/65,000 of its range."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    step = max(step, (high - low) / (2 * _LARGEST)) or 1.0
    offset = low + _LARGEST * step
    codes = np.where(np.isfinite(values), np.rint((values - offset) / step), _MISSING).astype("<i2")
    return {"step": step, "offset": offset, "codes": base64.b64encode(codes.tobytes()).decode()}


def _numbers(values: Any) -> list[Any]:
    return [None if isinstance(v, float) and not np.isfinite(v) else v for v in np.asarray(values).tolist()]


def _drawing(section: Section) -> dict[str, Any]:
    panels = [
        {"title": p.title, "unit": p.unit, "shaded": list(p.shaded.items())}
        | {
            kind: [(n, _packed(v, p.step)) for n, v in getattr(p, kind).items()]
            for kind in ("signals", "dots")
        }
        for p in section.panels
    ]
    plots = [
        vars(plot) | {"curves": [(name, _numbers(x), _numbers(y)) for name, (x, y) in plot.curves.items()]}
        for plot in section.plots
    ]
    return {"fs": section.fs, "start": section.start, "panels": panels, "plots": plots}


def write_page(
    path: Path, title: str, lead: str, sections: Sequence[Section], protect: Iterable[Path] = ()
) -> None:
    here = Path(__file__).parent
    template = jinja2.Environment(autoescape=True).from_string((here / "page.html.j2").read_text("utf-8"))
    page = template.render(
        title=title,
        lead=lead,
        sections=sections,
        drawings=[_drawing(section) for section in sections],
        plotly=get_plotlyjs(),
        script=(here / "page.js").read_text("utf-8"),
        version=metadata.version("ecgate"),
    )
    write_text(path, page, protect)
