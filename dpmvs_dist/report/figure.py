"""What every plot shares. Figures are plain dicts: plotly's checked objects cost a second a report."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dpmvs_dist.report.palette import FAINT, INK
from dpmvs_dist.report.text import short

Spec = dict[str, Any]


@dataclass(frozen=True)
class Figure:
    """A plotly figure. A trace may name `rows` of the table, which draw.js turns into ids on hover."""

    traces: list[Spec]
    layout: Spec
    height: int

    def spec(self) -> Spec:
        layout = {
            "height": self.height,
            "margin": {"l": 50, "r": 12, "t": 30, "b": 40},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemsizing": "constant"},
            "hovermode": "closest",
        }
        return {"data": self.traces, "layout": layout | self.layout}


def label(text: object, most: int = 28) -> str:
    """The user's text for a plot. Plotly reads tags and links in any label, so they are escaped."""
    return html.escape(short(text, most), quote=False)


def axis(title: str = "", **more: Any) -> Spec:
    base = {"gridcolor": FAINT, "zeroline": False, "automargin": True, "exponentformat": "e"}
    return {**base, "title": {"text": title, "standoff": 6, "font": {"size": 12}}, **more}


def ticks(places: ArrayLike, texts: list[str]) -> Spec:
    """Labels at fixed places. A category axis would merge names that are shortened alike."""
    return {"tickmode": "array", "tickvals": np.asarray(places).tolist(), "ticktext": texts}


def numbers(values: ArrayLike) -> list[float | None]:
    """Values for JSON, with digits enough to resolve a ten-thousandth of their range."""
    array = np.asarray(values, dtype=float)
    finite = array[np.isfinite(array)]
    extent = np.ptp(finite) if len(finite) else 0
    digits = 6 if not extent else int(np.clip(5 + np.log10(np.abs(finite).max() / extent), 4, 17))
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in array]


def domain(place: int, count: int, gap: float) -> list[float]:
    """The share of a figure's width, or height, that one of `count` equal panels takes."""
    size = (1 - gap * (count - 1)) / count
    return [round(place * (size + gap), 4), round(min(1, place * (size + gap) + size), 4)]


def panel(number: int, x: Spec, y: Spec) -> tuple[Spec, Spec]:
    """Panel `number` (from 1) of a figure: what its traces say to land in it, and its part of the layout."""
    suffix = "" if number == 1 else str(number)
    layout = {
        f"xaxis{suffix}": {**x, "anchor": f"y{suffix}"},
        f"yaxis{suffix}": {**y, "anchor": f"x{suffix}"},
    }
    return {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}, layout


def stepped(colours: list[str]) -> Spec:
    """What makes a heat map show the whole numbers 0, 1, … each in its own colour."""
    scale = [
        [(index + edge) / len(colours), colour] for index, colour in enumerate(colours) for edge in (0, 1)
    ]
    return {
        "type": "heatmap",
        "colorscale": scale,
        "zmin": -0.5,
        "zmax": len(colours) - 0.5,
        "showscale": False,
    }


def line_shape(x0: float, x1: float, y0: float, y1: float, **more: Any) -> Spec:
    return {
        "type": "line",
        "x0": x0,
        "x1": x1,
        "y0": y0,
        "y1": y1,
        "line": {"color": INK, "width": 1},
        **more,
    }


def band(x0: float, x1: float, y0: float, y1: float, **more: Any) -> Spec:
    """A pale rectangle behind the data."""
    corners = {"type": "rect", "x0": x0, "x1": x1, "y0": y0, "y1": y1}
    return {**corners, "fillcolor": FAINT, "opacity": 0.5, "line": {"width": 0}, "layer": "below", **more}
