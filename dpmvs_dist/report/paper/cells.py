"""What the tables and figures of these sections share."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dpmvs_dist.followup import wording
from dpmvs_dist.report.figure import Spec, intervals
from dpmvs_dist.report.palette import cluster_colour
from dpmvs_dist.report.tables import Cell, column
from dpmvs_dist.report.view import View

Line = Mapping[Any, Any]
Tables = Mapping[str, pd.DataFrame]  # the comparisons, by the name of the file
Form = Callable[[float, float, float], str]
FIGURES = ["estimate", "lower", "upper"]


def with_interval(line: Line, prefix: str, form: Form, none: str) -> Cell:
    """The `estimate`, or another figure such as `plain`, of a line of a result file."""
    keys = FIGURES if prefix == "estimate" else [prefix, f"{prefix}_lower", f"{prefix}_upper"]
    figures = [line[key] for key in keys]
    return Cell(none if pd.isna(figures[0]) else form(*figures), style="faint" * (prefix == "plain"))


def interval_column(head: str, table: pd.DataFrame, prefix: str, form: Form, none: str) -> list[Cell]:
    """No column if the file lacks that figure, as it does `adjusted` without covariates."""
    show = partial(with_interval, prefix=prefix, form=form, none=none)
    return column(head, table.to_dict("records"), show) if prefix in table else []


def p_column(head: str, table: pd.DataFrame, key: str) -> list[Cell]:
    return column(head, table[key], p_text) if key in table else []


def p_text(p: float | None) -> str:
    return "" if p is None or np.isnan(p) else wording.p_value(p)


def pair_column(head: str, view: View, table: pd.DataFrame, between: str) -> list[Cell]:
    pairs = table[["cluster", "versus"]].to_numpy()
    return column(head, pairs, lambda pair: between.join(map(view.summary.name, pair)))


def by_group(
    view: View, figures: Mapping[int, ArrayLike], width: float = 0.6, upright: bool = False
) -> list[Spec]:
    """Each group's (lines, 3) estimates and ends as points, those of one line spread over `width`."""
    traces = []
    for place, (k, own) in enumerate(figures.items(), 1):
        places = np.arange(np.shape(own)[0]) + width * (place - (len(figures) + 1) / 2) / len(figures)
        traces.append(intervals(view.label(k), cluster_colour(k), places, own, upright))
    return traces
