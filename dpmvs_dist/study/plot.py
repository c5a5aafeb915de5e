"""ARI by case and method, as an SVG picture. Plotly could export one only through a browser."""

from typing import Any

import numpy as np
import pandas as pd

from dpmvs_dist.report.palette import COLOURS
from dpmvs_dist.study.methods import METHODS

LABELS, PANEL, GAP, LINE, HEAD, FOOT = 100, 190, 24, 20, 26, 30
PER_ROW = 4
KEY = "Adjusted Rand index. Small dots: replicates. Large dot: their mean. Diamond: the paper's mean."


def ari_plot(replicates: pd.DataFrame, table: pd.DataFrame) -> str:
    """A panel for each case, with a line for each method."""
    cases = list(dict.fromkeys(table["case"]))
    methods = [method for method in METHODS if method in set(table["method"])]
    step = HEAD + LINE * len(methods) + FOOT
    width = LABELS + max(3, min(PER_ROW, len(cases))) * (PANEL + GAP)
    height = step * -(-len(cases) // PER_ROW) + FOOT
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">',
        '<rect width="100%" height="100%" fill="white"/>',
        _text(LABELS, height - 12, KEY, "start"),
    ]
    for index, case in enumerate(cases):
        row, column = divmod(index, PER_ROW)
        parts.append(f'<g transform="translate({LABELS + column * (PANEL + GAP)} {row * step + HEAD})">')
        parts += _frame(case, methods, labelled=column == 0)
        for line in table[table["case"] == case].to_dict("records"):
            own = replicates[(replicates["case"] == case) & (replicates["method"] == line["method"])]
            parts += _marks(line, own["ari"].dropna(), LINE * (methods.index(line["method"]) + 0.5))
        parts.append("</g>")
    return "\n".join([*parts, "</svg>\n"])


def _frame(case: str, methods: list[str], labelled: bool) -> list[str]:
    bottom = LINE * len(methods)
    parts = [_text(PANEL / 2, -8, f"case {case}", "middle")]
    for tick in (0, 0.25, 0.5, 0.75, 1):
        parts.append(f'<path d="M{_x(tick)} 0V{bottom}" stroke="#ddd"/>')
        parts.append(_text(_x(tick), bottom + 14, f"{tick:g}", "middle"))
    if labelled:
        parts += [_text(-10, LINE * (place + 0.5) + 4, name, "end") for place, name in enumerate(methods)]
    return parts


def _marks(line: dict[Any, Any], values: pd.Series, y: float) -> list[str]:
    colour = COLOURS[list(METHODS).index(line["method"])]
    offsets = np.linspace(-5, 5, len(values) + 2)[1:-1]
    dots = "".join(f"M{_x(value)} {y + dy:.1f}h0" for value, dy in zip(values, offsets, strict=True))
    parts = [f'<path d="{dots}" stroke="{colour}" stroke-width="3" stroke-linecap="round" opacity="0.45"/>']
    if len(values):
        parts.append(f'<circle cx="{_x(line["ari"])}" cy="{y}" r="5" fill="{colour}" stroke="black"/>')
    if pd.notna(line["paper_ari"]):
        parts.append(f'<path d="M{_x(line["paper_ari"])} {y - 6}l5 6-5 6-5-6z" fill="none" stroke="black"/>')
    return parts


def _x(ari: float) -> float:
    return round(PANEL * max(ari, -0.04), 1)


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{text}</text>'
