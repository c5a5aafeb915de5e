"""What every plot shares. Figures are plain dicts: plotly's checked objects cost a second a report."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dpmvs_dist.report.palette import FAINT, INK
from dpmvs_dist.report.text import short

if TYPE_CHECKING:
    from plotly import graph_objects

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

    def plotly(self, ids: Sequence[object]) -> "graph_objects.Figure":
        """The figure as the page draws it, for Python. `ids` are those of the table's rows."""
        from plotly import graph_objects

        traces = []
        for trace in map(dict, self.traces):
            if names := [label(ids[row], 60) for row in trace.pop("rows", ())]:
                paired = trace["type"] == "heatmap"
                trace["hovertext"] = [[f"{a} and {b}" for b in names] for a in names] if paired else names
            traces.append(trace)
        return graph_objects.Figure(traces, self.spec()["layout"] | {"template": "none"})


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


def intervals(name: str, colour: str, places: ArrayLike, figures: ArrayLike, upright: bool = False) -> Spec:
    """Points with error bars, from (points, 3) estimates, lower ends and upper ends."""
    estimate, lower, upper = np.asarray(figures, dtype=float).reshape(-1, 3).T
    along, across = ("y", "x") if upright else ("x", "y")
    bars = {"array": numbers(upper - estimate), "arrayminus": numbers(estimate - lower)}
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        along: numbers(estimate),
        across: numbers(places),
        f"error_{along}": {**bars, "color": colour, "width": 0, "thickness": 1.5},
        "marker": {"color": colour, "size": 8},
        "hovertemplate": f"%{{{along}:.3~r}}",
    }


def named_lines(names: list[str]) -> Spec:
    """The layout of a plot with a named line for each thing, from the top, every other one shaded."""
    count = len(names)
    return {
        "yaxis": axis(range=[count - 0.5, -0.5], showgrid=False, **ticks(range(count), names)),
        "shapes": [band(0, 1, line - 0.5, line + 0.5, xref="paper") for line in range(1, count, 2)],
    }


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
